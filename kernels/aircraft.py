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

# What a filter is built around, by its number of states. The elevator's travel goes into its input
# limits, and with no actuator in the state, nothing would read that actuator's rate or lag.
FIXED = {
    4: (ELEVATOR_MIN, ELEVATOR_MAX, ELEVATOR_RATE, ELEVATOR_LAG),
    5: (ELEVATOR_MIN, ELEVATOR_MAX),
}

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
    rate = math.copysign(limit, rate) if abs(rate) > limit else rate  # a NaN stays NaN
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
    accelerations, so alpha needs no sine or cosine. Alpha takes longest to compute, so each rate
    is put as ``rest + slope * alpha``, with the rest and the slope worked out meanwhile.
    """
    forward, down, pitch_rate = x[0], x[1], x[2]
    sin_theta, cos_theta = sincos(x[3])
    speed_squared = forward * forward + down * down
    speed = math.sqrt(speed_squared)
    alpha = atan2(down, forward)

    # Thrust and gravity: along the body axes, and the rate at which they alone would change alpha.
    push_x = p[MAX_THRUST] / (FULL_THROTTLE * p[MASS]) * throttle - GRAVITY * sin_theta
    push_z = GRAVITY * cos_theta
    per_speed_squared = 1.0 / speed_squared
    drift = (forward * per_speed_squared) * push_z - (down * per_speed_squared) * push_x

    half_density_area = 0.5 * p[DENSITY] * p[WING_AREA]
    force_scale = half_density_area / p[MASS]
    moment_scale = half_density_area * p[CHORD] / p[IYY]
    flight = (speed, speed_squared, pitch_rate, elevator, drift)
    lift, lift_slope = _load(LIFT, force_scale, force_scale, flight, p)
    drag, drag_slope = _load(DRAG, force_scale, force_scale, flight, p)
    moment, moment_slope = _load(MOMENT, moment_scale, force_scale, flight, p)

    rest_x = (push_x - pitch_rate * down) + (lift * down - drag * forward)
    rest_z = (push_z + pitch_rate * forward) - (lift * forward + drag * down)
    return (
        rest_x + (lift_slope * down - drag_slope * forward) * speed * alpha,
        rest_z - (lift_slope * forward + drag_slope * down) * speed * alpha,
        moment * speed + moment_slope * speed_squared * alpha,
        pitch_rate,
    )


def _load(
    block: int,
    scale: float,
    force_scale: float,
    flight: tuple[float, float, float, float, float],
    p: Vector,
) -> tuple[float, float]:
    """Return ``scale * V * coefficient`` at zero alpha, and its slope by ``V * alpha``.

    alphadot = Q + drift - L / mV, where the lift holds alphadot again, but with a constant factor.
    Solving that (the inverse in Eq. 62) takes a fixed share of each lift term from the same term of
    this coefficient. The shares depend on ``p`` alone, so the compiler moves them out of a rollout.
    """
    speed, speed_squared, pitch_rate, elevator, drift = flight
    half_chord = 0.5 * p[CHORD]
    per_mass_ratio = 1.0 / (1.0 + force_scale * half_chord * p[LIFT + PER_ALPHADOT])
    per_drift = p[block + PER_ALPHADOT] * half_chord * per_mass_ratio
    share = force_scale * per_drift

    constant = scale * (p[block + CONSTANT] - share * p[LIFT + CONSTANT])
    per_alpha = scale * (p[block + PER_ALPHA] - share * p[LIFT + PER_ALPHA])
    per_q = scale * (half_chord * (p[block + PER_Q] - share * p[LIFT + PER_Q]) + per_drift)
    per_elevator = scale * (p[block + PER_ELEVATOR] - share * p[LIFT + PER_ELEVATOR])
    per_speed = scale * (p[block + PER_SPEED] - share * p[LIFT + PER_SPEED])

    load = per_q * pitch_rate + per_speed * (1.0 / p[SPEED]) * speed_squared
    load += (constant - per_speed + per_elevator * elevator) * speed
    return load + scale * per_drift * drift, per_alpha
