"""What an envelope filter runs in a tick: eight barriers, the recovery, and where that is settled.

``x[4]`` is the elevator's position. If the engine lags, ``x[5]`` is its thrust in percent.
``p`` is that of `_flight`, with `NAMES` before any tables.
"""

from math import pi, sqrt
from typing import NamedTuple

from pbcbf_fast.aircraft._flight import COS_BANK, Motion, elevator_rate, motion, tabulated
from pbcbf_fast.kernels.aircraft import (
    ALPHA_MAX,
    ALPHA_MIN,
    CHORD,
    DENSITY,
    FULL_THROTTLE,
    GRAVITY,
    IYY,
    LIFT,
    MASS,
    MAX_THRUST,
    MOMENT,
    PER_ALPHADOT,
    PER_ELEVATOR,
    WING_AREA,
    Vector,
    angle_of_attack,
)

# fmt: off
BARRIERS = (
    "alpha_max", "alpha_min", "load_max", "load_min",
    "speed_min", "speed_max", "pitch_max", "pitch_min",
)
NAMES = (
    *BARRIERS[2:], "engine_lag",
    # The recovery.
    "inset_alpha_max", "inset_alpha_min", "inset_load_max", "inset_load_min",
    "inset_pitch_max", "inset_pitch_min",
    "lift_slope", "pitch_frequency", "path_gain", "home_speed", "speed_span", "climb", "dive",
    "spare_throttle",
    # Where it is settled.
    "settled_size", "settled_speed", "settled_climb", "settled_alpha", "settled_pitch_rate",
    "settled_elevator", "settled_thrust", *(f"reached_{name}" for name in BARRIERS),
)
(
    LOAD_MAX, LOAD_MIN, SPEED_MIN, SPEED_MAX, PITCH_MAX, PITCH_MIN, ENGINE_LAG,
    INSET_ALPHA_MAX, INSET_ALPHA_MIN, INSET_LOAD_MAX, INSET_LOAD_MIN,
    INSET_PITCH_MAX, INSET_PITCH_MIN,
    LIFT_SLOPE, PITCH_FREQUENCY, PATH_GAIN, HOME_SPEED, SPEED_SPAN, CLIMB, DIVE,
    SPARE_THROTTLE,
    SETTLED_SIZE, SETTLED_SPEED, SETTLED_CLIMB, SETTLED_ALPHA, SETTLED_PITCH_RATE,
    SETTLED_ELEVATOR, SETTLED_THRUST, REACHED,
) = range(COS_BANK + 1, COS_BANK + 2 + len(NAMES) - len(BARRIERS))
# fmt: on
PLACE = {name: COS_BANK + 1 + place for place, name in enumerate(NAMES)}
LIMITS = (ALPHA_MAX, ALPHA_MIN, LOAD_MAX, LOAD_MIN, SPEED_MIN, SPEED_MAX, PITCH_MAX, PITCH_MIN)
SIDES = (1.0, -1.0, 1.0, -1.0, -1.0, 1.0, 1.0, -1.0)  # each h is side * (limit - value)

DAMPING = 0.9  # of the pitch motion
THROTTLE_LEAD = 2.0  # time constants of the path; the throttle heeds the speed that they will bring


def dynamics_with_engine(x: Vector, u: Vector, p: Vector) -> tuple[float, ...]:
    """Return xdot, for a thrust that follows the throttle through a lag."""
    now = motion(x, x[4], x[5], tabulated(angle_of_attack(x), p), p)
    elevator, engine = elevator_rate(x, u, p), (u[1] - x[5]) * (1.0 / p[ENGINE_LAG])
    return now.forward_rate, now.down_rate, now.pitch_acceleration, now.pitch_rate, elevator, engine


def _load_range(x: Vector, tables: tuple[float, float, float], p: Vector) -> tuple[float, float]:
    """Return the least and the most lift over weight, whatever the throttle.

    Thrust turns the flight path, and so moves the lift a little through CL_alphadot.
    """
    load = motion(x, x[4], 0.5 * FULL_THROTTLE, tables, p).load
    air = 0.25 * p[DENSITY] * p[WING_AREA] * p[CHORD] * p[LIFT + PER_ALPHADOT]
    per_radian = air / (p[MASS] + air) * 0.5 * p[MAX_THRUST] / (p[MASS] * GRAVITY)
    doubt = sqrt(per_radian**2 * (p[ALPHA_MAX] ** 2 + p[ALPHA_MIN] ** 2))
    return load - doubt, load + doubt


# A table makes a barrier rough, which costs time. So each limit on the load comes in two forms.
def below_load_max(x: Vector, p: Vector) -> float:
    return float(p[LOAD_MAX]) - _load_range(x, (0.0, 0.0, 0.0), p)[1]


def above_load_min(x: Vector, p: Vector) -> float:
    return _load_range(x, (0.0, 0.0, 0.0), p)[0] - float(p[LOAD_MIN])


def below_tabulated_load_max(x: Vector, p: Vector) -> float:
    return float(p[LOAD_MAX]) - _load_range(x, tabulated(angle_of_attack(x), p), p)[1]


def above_tabulated_load_min(x: Vector, p: Vector) -> float:
    return _load_range(x, tabulated(angle_of_attack(x), p), p)[0] - float(p[LOAD_MIN])


def above_speed_min(x: Vector, p: Vector) -> float:
    return sqrt(x[0] * x[0] + x[1] * x[1]) - float(p[SPEED_MIN])


def below_speed_max(x: Vector, p: Vector) -> float:
    return float(p[SPEED_MAX]) - sqrt(x[0] * x[0] + x[1] * x[1])


def below_pitch_max(x: Vector, p: Vector) -> float:
    return float(p[PITCH_MAX] - x[3])


def above_pitch_min(x: Vector, p: Vector) -> float:
    return float(x[3] - p[PITCH_MIN])


class Situation(NamedTuple):
    """What the recovery goes by."""

    now: Motion
    throttle: float
    reached: float  # by the engine
    climb_error: float  # the sine of the path's angle that is wanted, less the present one
    level_load: float  # the load that keeps the path straight
    steady_load: float  # the present one, if the elevator just held the pitch rate
    load_per_alpha: float
    elevator_power: float  # rad/s^2 for each radian


def _clip(value: float, low: float, high: float) -> float:
    value = high if value > high else value
    return low if value < low else value


def _ease(start: float, change: float, low: float, high: float) -> float:
    """Add a change that levels off toward the limits.

    Clipped, the recovery's own swing toward the far limit would grow suddenly, and the filter would
    fight that.
    """
    start = _clip(start, low, high)
    room = high - start if change > 0.0 else start - low
    return start + change * room / sqrt(room * room + change * change + 1e-30)


def situation(x: Vector, p: Vector) -> Situation:
    """Speed is traded for height, and the throttle helps."""
    tables = tabulated(angle_of_attack(x), p)
    gliding = motion(x, x[4], 0.0, tables, p)
    speed, climb = gliding.speed, gliding.climb
    excess = (speed - p[HOME_SPEED]) / p[SPEED_SPAN]
    coming = excess - THROTTLE_LEAD * GRAVITY * climb / (p[PATH_GAIN] * p[SPEED_SPAN])
    throttle = FULL_THROTTLE * _clip(0.5 - coming, p[SPARE_THROTTLE], 1.0 - p[SPARE_THROTTLE])
    reached = x[-1] if len(x) > 5 else throttle
    now = motion(x, x[4], reached, tables, p)

    pressure_force = 0.5 * p[DENSITY] * p[WING_AREA] * speed * speed
    load_per_lift = pressure_force / (p[MASS] * GRAVITY)
    elevator_power = pressure_force * (p[CHORD] / p[IYY] * p[MOMENT + PER_ELEVATOR])
    thrust = p[MAX_THRUST] / (FULL_THROTTLE * p[MASS] * GRAVITY) * reached
    spare_elevator = now.pitch_acceleration / elevator_power
    return Situation(
        now,
        throttle,
        reached,
        _clip(excess * p[CLIMB], -p[DIVE], p[CLIMB]) - climb,
        sqrt(1.0 - 0.999 * climb * climb) / p[COS_BANK] - thrust * x[1] / speed,
        now.load - load_per_lift * p[LIFT + PER_ELEVATOR] * spare_elevator,
        load_per_lift * p[LIFT_SLOPE],
        elevator_power,
    )


def recover(x: Vector, p: Vector) -> tuple[float, float]:
    """Return the escape's elevator and throttle.

    The speed sets a flight path, which sets a load, an alpha, a pitch rate and at last the
    elevator. Each is kept just inside its limits.
    """
    seen = situation(x, p)
    now, per_speed = seen.now, 1.0 / seen.now.speed
    per_load = 1.0 / seen.load_per_alpha
    unloaded = now.alpha - seen.steady_load * per_load
    lowest, highest = p[ALPHA_MIN] + p[INSET_ALPHA_MIN], p[ALPHA_MAX] - p[INSET_ALPHA_MAX]
    alpha = _ease(
        unloaded + seen.level_load * per_load,
        p[PATH_GAIN] * seen.climb_error * now.speed * per_load / (GRAVITY * p[COS_BANK]),
        _clip(unloaded + (p[LOAD_MIN] + p[INSET_LOAD_MIN]) * per_load, lowest, highest),
        _clip(unloaded + (p[LOAD_MAX] - p[INSET_LOAD_MAX]) * per_load, lowest, highest),
    )

    gain = p[PITCH_FREQUENCY] * (0.5 / DAMPING)
    steady_alpha_rate = now.alpha_rate + (now.load - seen.steady_load) * GRAVITY * per_speed
    pitch_change = gain * (alpha - now.alpha) - steady_alpha_rate
    pitch_change = _clip(
        pitch_change,
        gain * (p[PITCH_MIN] + p[INSET_PITCH_MIN] - x[3]) - now.pitch_rate,
        gain * (p[PITCH_MAX] - p[INSET_PITCH_MAX] - x[3]) - now.pitch_rate,
    )
    acceleration = 2.0 * DAMPING * p[PITCH_FREQUENCY] * pitch_change
    return x[4] + (acceleration - now.pitch_acceleration) / seen.elevator_power, seen.throttle


def departures(x: Vector, p: Vector) -> tuple[float, float, float, float, float, float]:
    """Return how far speed, path, alpha, pitch rate, elevator and engine are from being steady."""
    seen = situation(x, p)
    return (
        seen.now.speed - p[HOME_SPEED],
        -seen.climb_error,
        (seen.steady_load - seen.level_load) / seen.load_per_alpha,
        seen.now.pitch_rate,
        seen.now.pitch_acceleration / seen.elevator_power,
        seen.reached - seen.throttle,
    )


def settled(x: Vector, p: Vector) -> float:
    """At or above zero within the terminal set that was checked, unless a limit now cuts it."""
    speed, climb, alpha, pitch_rate, elevator, thrust = departures(x, p)
    rest = (climb / p[SETTLED_CLIMB]) ** 2 + (alpha / p[SETTLED_ALPHA]) ** 2
    rest += (pitch_rate / p[SETTLED_PITCH_RATE]) ** 2 + (elevator / p[SETTLED_ELEVATOR]) ** 2
    rest += (thrust / p[SETTLED_THRUST]) ** 2
    room: float = p[SETTLED_SIZE] ** 2 * (1.0 - (speed / p[SETTLED_SPEED]) ** 4) - rest
    # On its back, or past the peak of a lift table, the departures can be small too.
    angle = angle_of_attack(x)
    cut = abs(x[3] - angle) > 0.5 * pi or angle > p[ALPHA_MAX] - p[INSET_ALPHA_MAX]
    cut |= angle < p[ALPHA_MIN] + p[INSET_ALPHA_MIN]
    for barrier in range(len(LIMITS)):
        cut |= SIDES[barrier] * (p[LIMITS[barrier]] - p[REACHED + barrier]) < 0.0
    return -1.0 if cut else room
