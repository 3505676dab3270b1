"""The equations of motion with tables over alpha, a drag polar and a bank angle.

They run inside a tick, and extend those of `kernels.aircraft`: ``x`` and ``u`` are the same, and
``p`` begins the same. `NAMES` follow. If there are tables, they are the last entries of ``p``.
"""

from math import copysign, sqrt
from typing import NamedTuple

from pbcbf_fast.kernels import aircraft
from pbcbf_fast.kernels.aircraft import (
    CHORD,
    CONSTANT,
    DENSITY,
    DRAG,
    ELEVATOR_LAG,
    ELEVATOR_RATE,
    FULL_THROTTLE,
    GRAVITY,
    IYY,
    LIFT,
    MASS,
    MAX_THRUST,
    MOMENT,
    PER_ALPHA,
    PER_ALPHADOT,
    PER_ELEVATOR,
    PER_Q,
    PER_SPEED,
    SPEED,
    WING_AREA,
    Vector,
)
from pbcbf_fast.kernels.trigonometry import atan2, sincos

NAMES = ("CD_CL2", "CL_table_scale", "CD_table_scale", "Cm_table_scale", "cos_bank")
POLAR, LIFT_SCALE, DRAG_SCALE, MOMENT_SCALE, COS_BANK = (
    len(aircraft.PARAMETER_NAMES) + place for place in range(len(NAMES))
)

PLAIN = (0.0, 1.0, 1.0, 1.0, 1.0)  # their values with no polar, and wings level

HALVINGS = 6
KNOTS = 2**HALVINGS  # every table is padded to this, so that one compiled tick serves them all
TABLES = 4 * KNOTS  # alpha in radians, then CL, CD and Cm


class Motion(NamedTuple):
    """What the loads do to the aircraft. Speeds are in m/s, and angles in radians."""

    speed: float
    alpha: float
    climb: float  # the sine of the flight path's angle
    load: float  # lift over weight
    forward_rate: float
    down_rate: float
    pitch_acceleration: float
    pitch_rate: float  # of theta, which in a bank is not Q
    alpha_rate: float


def tabulated(alpha: float, p: Vector) -> tuple[float, float, float]:
    """Return what the tables give CL, CD and Cm. Beyond its ends, a table holds its last value."""
    if len(p) < TABLES:
        return 0.0, 0.0, 0.0
    knot, stride = len(p) - TABLES, KNOTS
    for _ in range(HALVINGS):
        stride //= 2
        knot += stride if alpha >= p[knot + stride] else 0
    knot = min(knot, len(p) - TABLES + KNOTS - 2)
    share = min(max((alpha - p[knot]) / (p[knot + 1] - p[knot]), 0.0), 1.0)
    return (
        p[LIFT_SCALE] * _between(knot + KNOTS, share, p),
        p[DRAG_SCALE] * _between(knot + 2 * KNOTS, share, p),
        p[MOMENT_SCALE] * _between(knot + 3 * KNOTS, share, p),
    )


def _between(knot: int, share: float, p: Vector) -> float:
    value: float = p[knot] + share * (p[knot + 1] - p[knot])
    return value


def motion(
    x: Vector, elevator: float, throttle: float, tables: tuple[float, float, float], p: Vector
) -> Motion:
    """Solve Eq. 42-63, given what is `tabulated`. A bank is taken to be a coordinated turn."""
    forward, down, body_rate = x[0], x[1], x[2]
    sin_theta, cos_theta = sincos(x[3])
    alpha, speed = atan2(down, forward), sqrt(forward * forward + down * down)
    per_speed, cos_bank = 1.0 / speed, p[COS_BANK]
    reduced = 0.5 * p[CHORD] * per_speed
    terms = alpha, body_rate * reduced, elevator, speed * (1.0 / p[SPEED]) - 1.0

    # Thrust and gravity, along the body axes.
    push_x = p[MAX_THRUST] / (FULL_THROTTLE * p[MASS]) * throttle - GRAVITY * sin_theta
    push_z = GRAVITY * cos_theta * cos_bank

    # Lift turns the flight path, and so changes alphadot, on which it depends in turn (Eq. 62).
    air = 0.5 * p[DENSITY] * p[WING_AREA]
    turning = air / p[MASS] * speed  # rad/s for each unit of CL
    lift = tables[0] + _linear(LIFT, terms, p)
    alpha_rate = body_rate + (forward * push_z - down * push_x) * per_speed * per_speed
    alpha_rate -= turning * lift
    alpha_rate *= 1.0 / (1.0 + air / p[MASS] * 0.5 * p[CHORD] * p[LIFT + PER_ALPHADOT])

    wing = tables[0] + p[LIFT + CONSTANT] + p[LIFT + PER_ALPHA] * alpha
    lift += p[LIFT + PER_ALPHADOT] * reduced * alpha_rate
    drag = tables[1] + _linear(DRAG, terms, p) + p[POLAR] * wing * wing
    drag += p[DRAG + PER_ALPHADOT] * reduced * alpha_rate
    moment = tables[2] + _linear(MOMENT, terms, p) + p[MOMENT + PER_ALPHADOT] * reduced * alpha_rate
    return Motion(
        speed,
        alpha,
        (forward * sin_theta - down * cos_theta * cos_bank) * per_speed,
        turning * speed * lift * (1.0 / GRAVITY),
        push_x - body_rate * down + turning * (lift * down - drag * forward),
        push_z + body_rate * forward - turning * (lift * forward + drag * down),
        air * p[CHORD] / p[IYY] * speed * speed * moment,
        body_rate * cos_bank - GRAVITY * (1.0 - cos_bank * cos_bank) * cos_theta * per_speed,
        alpha_rate,
    )


def _linear(block: int, terms: tuple[float, float, float, float], p: Vector) -> float:
    """Return a coefficient, but for its table and its alphadot term."""
    alpha, pitch_rate, elevator, departure = terms
    rest = p[block + CONSTANT] + p[block + PER_Q] * pitch_rate
    rest += p[block + PER_ELEVATOR] * elevator + p[block + PER_SPEED] * departure
    value: float = rest + p[block + PER_ALPHA] * alpha
    return value


def dynamics(x: Vector, u: Vector, p: Vector) -> tuple[float, float, float, float]:
    """Return xdot, for an elevator that follows its command at once."""
    now = motion(x, u[0], u[1], tabulated(atan2(x[1], x[0]), p), p)
    return now.forward_rate, now.down_rate, now.pitch_acceleration, now.pitch_rate


def elevator_rate(x: Vector, u: Vector, p: Vector) -> float:
    """Return how fast the elevator follows its command, through a rate-limited lag."""
    limit = p[ELEVATOR_RATE]
    rate: float = (u[0] - x[4]) * (1.0 / p[ELEVATOR_LAG])
    return copysign(limit, rate) if abs(rate) > limit else rate  # a NaN stays NaN


def actuated_dynamics(x: Vector, u: Vector, p: Vector) -> tuple[float, ...]:
    """Return xdot, with the elevator's position as a fifth state."""
    now = motion(x, x[4], u[1], tabulated(atan2(x[1], x[0]), p), p)
    elevator = elevator_rate(x, u, p)
    return now.forward_rate, now.down_rate, now.pitch_acceleration, now.pitch_rate, elevator
