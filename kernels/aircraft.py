"""Longitudinal flight of a rigid aircraft (Eq. 42-63), its alpha barriers and their backups.

    x = [U, W, Q, theta]        body velocities (m/s), pitch rate (rad/s) and pitch angle (rad)
    u = [elevator, throttle]    rad, positive nose down; 0 to 100

With an actuator, ``x[4]`` is the elevator's position and ``u[0]`` its command. Everything that
tells one aircraft from another is in ``p``, so one compiled kernel serves them all.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .trigonometry import atan2, sincos

Vector = NDArray[np.float64]

GRAVITY = 9.80665
FULL_THROTTLE = 100.0

# fmt: off
PARAMETER_NAMES = (
    "mass", "iyy", "wing_area", "chord", "max_thrust", "speed", "density",
    "elevator_min", "elevator_max", "alpha_min", "alpha_max",
    "elevator_rate", "elevator_lag", "trim_throttle",
    "CL0", "CL_alpha", "CL_q", "CL_alphadot", "CL_de", "CL_u",
    "CD0", "CD_alpha", "CD_q", "CD_alphadot", "CD_de", "CD_u",
    "Cm0", "Cm_alpha", "Cm_q", "Cm_alphadot", "Cm_de", "Cm_u",
)
"""The entries of ``p``, in order. All are SI, with angles in radians."""
# fmt: on

_index = PARAMETER_NAMES.index
MASS, IYY, MAX_THRUST = _index("mass"), _index("iyy"), _index("max_thrust")
WING_AREA, CHORD = _index("wing_area"), _index("chord")
SPEED, DENSITY, TRIM_THROTTLE = _index("speed"), _index("density"), _index("trim_throttle")
ELEVATOR_MIN, ELEVATOR_MAX = _index("elevator_min"), _index("elevator_max")
ELEVATOR_RATE, ELEVATOR_LAG = _index("elevator_rate"), _index("elevator_lag")
ALPHA_MIN, ALPHA_MAX = _index("alpha_min"), _index("alpha_max")

# Each coefficient is a block of six terms: p[LIFT + PER_Q] is CL_q.
LIFT, DRAG, MOMENT = _index("CL0"), _index("CD0"), _index("Cm0")
CONSTANT, PER_ALPHA, PER_Q, PER_ALPHADOT, PER_ELEVATOR, PER_SPEED = range(6)


def dynamics(x: Vector, u: Vector, p: Vector) -> tuple[float, float, float, float]:
    """Return xdot, for an elevator that follows its command at once."""
    return _rigid_body(x, u[0], u[1], p)


def actuated_dynamics(x: Vector, u: Vector, p: Vector) -> tuple[float, float, float, float, float]:
    """Return xdot, for an elevator that follows its command through a rate-limited lag."""
    u_dot, w_dot, q_dot, theta_dot = _rigid_body(x, x[4], u[1], p)
    limit = p[ELEVATOR_RATE]
    rate = (u[0] - x[4]) * (1.0 / p[ELEVATOR_LAG])
    rate = limit if rate > limit else rate  # unlike min and max, this always keeps a NaN
    rate = -limit if rate < -limit else rate
    return u_dot, w_dot, q_dot, theta_dot, rate


def angle_of_attack(x: Vector) -> float:
    """Return alpha in radians (Eq. 43), or NaN at zero airspeed."""
    return atan2(x[1], x[0])


def below_alpha_max(x: Vector, p: Vector) -> float:
    """Return the barrier of Eq. 69, in radians."""
    limit: float = p[ALPHA_MAX]
    return limit - angle_of_attack(x)


def above_alpha_min(x: Vector, p: Vector) -> float:
    """Return the barrier of Eq. 70, in radians."""
    limit: float = p[ALPHA_MIN]
    return angle_of_attack(x) - limit


def nose_down(x: Vector, p: Vector) -> tuple[float, float]:
    """Return the backup of `below_alpha_max`: full elevator, with the throttle at trim."""
    return p[ELEVATOR_MAX], p[TRIM_THROTTLE]


def nose_up(x: Vector, p: Vector) -> tuple[float, float]:
    """Return the backup of `above_alpha_min`: full elevator, with the throttle at trim."""
    return p[ELEVATOR_MIN], p[TRIM_THROTTLE]


def _rigid_body(
    x: Vector, elevator: float, throttle: float, p: Vector
) -> tuple[float, float, float, float]:
    """Return the rates of U, W, Q and theta.

    Lift and drag are carried per unit momentum, L / mV and D / mV. Times W or U they are body-axis
    accelerations, so alpha needs no sine or cosine. And alphadot = Q + (forces across the path)
    / mV is then linear in itself with a constant factor, which inverts Eq. 58 in closed form.
    """
    forward, down, pitch_rate = x[0], x[1], x[2]
    alpha = atan2(down, forward)
    sin_theta, cos_theta = sincos(x[3])
    speed_squared = forward * forward + down * down
    speed = math.sqrt(speed_squared)

    per_mass = 1.0 / p[MASS]
    force_scale = 0.5 * p[DENSITY] * p[WING_AREA] * per_mass
    moment_scale = 0.5 * p[DENSITY] * p[WING_AREA] * p[CHORD] / p[IYY]
    lift, lift_slope, lift_lag = _load(LIFT, force_scale, speed, pitch_rate, elevator, p)
    drag, drag_slope, drag_lag = _load(DRAG, force_scale, speed, pitch_rate, elevator, p)
    moment, moment_slope, moment_lag = _load(MOMENT, moment_scale, speed, pitch_rate, elevator, p)

    # Thrust and gravity, along the body axes.
    push_x = p[MAX_THRUST] * per_mass * (1.0 / FULL_THROTTLE) * throttle - GRAVITY * sin_theta
    push_z = GRAVITY * cos_theta

    turn = (forward * push_z - down * push_x) * (1.0 / speed_squared) + pitch_rate
    lift += lift_slope * alpha
    alpha_dot = (turn - lift) * (1.0 / (1.0 + lift_lag))
    lift += lift_lag * alpha_dot
    drag += drag_slope * alpha + drag_lag * alpha_dot
    moment += moment_slope * alpha + moment_lag * alpha_dot
    return (
        (push_x - pitch_rate * down) + (lift * down - drag * forward),
        (push_z + pitch_rate * forward) - (lift * forward + drag * down),
        moment * speed,
        pitch_rate,
    )


def _load(
    block: int, scale: float, speed: float, pitch_rate: float, elevator: float, p: Vector
) -> tuple[float, float, float]:
    """Split ``scale * speed * coefficient`` into (the rest, per alpha, per alphadot)."""
    per_rate = scale * (0.5 * p[CHORD])
    per_speed = p[block + PER_SPEED]
    steady = scale * (p[block + CONSTANT] - per_speed + p[block + PER_ELEVATOR] * elevator)
    steady += scale * per_speed * (1.0 / p[SPEED]) * speed
    return (
        steady * speed + per_rate * p[block + PER_Q] * pitch_rate,
        scale * p[block + PER_ALPHA] * speed,
        per_rate * p[block + PER_ALPHADOT],
    )
