"""The paper's stall case: an elevator doublet on an aircraft with stability augmentation."""

import math
import os
from typing import Any

from pbcbf_fast._support import Array
from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.kernels.aircraft import LIFT, PARAMETER_NAMES, SPEED
from pbcbf_fast.scenarios._scenario import Scenario

# The gains of Eq. 64, which the paper does not give: radians of elevator, and percent of throttle.
KP_ALPHA, KD_THETA, KP_THETA, KI_THETA = 0.2, 0.5, 0.5, 0.02
KP_SPEED, KI_SPEED, KD_SPEED = -3.0, -0.1, -0.5
SPEED_FILTER_S = 0.2  # the derivative term needs some lag to be realisable

PUSH, PULL, PULSE_S = math.radians(10.0), math.radians(-20.0), 5.0
REPEAT_S = 60.0  # so that a long loop keeps the filter at work

LEAST_SPEED = 0.6  # of trim; much slower, no elevator can hold the boundary

# The controller's memory. Trim is in it, so that one compiled controller serves every aircraft.
TRIM_U, TRIM_W, TRIM_THETA, TRIM_ELEVATOR, TRIM_THROTTLE = range(5)
LAST_TIME, PITCH_INTEGRAL, SPEED_INTEGRAL, LAGGED_SPEED = range(5, 9)

UNITS = {"U": "m/s", "W": "m/s", "Q": "rad/s", "throttle": "%"} | dict.fromkeys(
    ("theta", "elevator_position", "elevator", "alpha_max", "alpha_min"), "rad"
)


def doublet(t: float) -> float:
    """The elevator disturbance, in radians."""
    phase = t - REPEAT_S * math.floor(t / REPEAT_S)
    if phase < PULSE_S:
        return PUSH
    return PULL if phase < 2.0 * PULSE_S else 0.0


def autopilot(t: float, x: Array, p: Array, memory: Array) -> tuple[float, float]:
    """Stability augmentation and autothrottle (Eq. 64), plus the doublet."""
    elapsed = t - memory[LAST_TIME]
    pitch_error, speed_error = x[3] - memory[TRIM_THETA], x[0] - memory[TRIM_U]
    acceleration = (speed_error - memory[LAGGED_SPEED]) / (SPEED_FILTER_S + elapsed)
    memory[LAST_TIME] = t
    memory[PITCH_INTEGRAL] += pitch_error * elapsed
    memory[SPEED_INTEGRAL] += speed_error * elapsed
    memory[LAGGED_SPEED] += acceleration * elapsed

    elevator = KP_ALPHA * (x[1] - memory[TRIM_W]) / memory[TRIM_U] + KD_THETA * x[2]
    elevator += KP_THETA * pitch_error + KI_THETA * memory[PITCH_INTEGRAL]
    throttle = KP_SPEED * speed_error + KI_SPEED * memory[SPEED_INTEGRAL] + KD_SPEED * acceleration
    return memory[TRIM_ELEVATOR] + elevator + doublet(t), memory[TRIM_THROTTLE] + throttle


def spare_airspeed(x: Array, p: Array) -> float:
    """In m/s."""
    return math.sqrt(x[0] * x[0] + x[1] * x[1]) - LEAST_SPEED * float(p[SPEED])


def _region(plane: Aircraft, trim_theta: float) -> tuple[list[float], list[float]]:
    """All of the alpha range, with pitch rates that would cross half of it in a radian."""
    speeds = [0.7 * plane.speed_m_s, 1.3 * plane.speed_m_s]
    alphas = [math.radians(plane.alpha_min_deg), math.radians(plane.alpha_max_deg)]
    pitch_rate = 0.5 * (alphas[1] - alphas[0]) * abs(plane.modes().short_period.poles[0])
    spans = [
        speeds,
        [speed * math.sin(alpha) for speed in speeds for alpha in alphas],
        [-pitch_rate, pitch_rate],
        [trim_theta - math.radians(30.0), trim_theta + math.radians(30.0)],
        [math.radians(plane.elevator_min_deg), math.radians(plane.elevator_max_deg)],
    ][: plane.n_states]
    return [min(span) for span in spans], [max(span) for span in spans]


def stall(aircraft: Aircraft | str | os.PathLike[str] = "f104", **options: Any) -> Scenario:
    """The doublet from trim, at 100 Hz with gamma 10. ``options`` go to the stall filter."""
    plane = aircraft if isinstance(aircraft, Aircraft) else Aircraft.load(aircraft)
    x, u = plane.trim()
    return Scenario(
        plane.stall_filter(**({"dt": 0.01, "gamma": 10.0} | options)),
        autopilot,
        x,
        seconds=15.0,
        memory=[x[0], x[1], x[3], *u, 0.0, 0.0, 0.0, 0.0],
        name=plane.name,
        state_names=("U", "W", "Q", "theta", "elevator_position")[: plane.n_states],
        input_names=("elevator", "throttle"),
        region=_region(plane, x[3]),
        valid=spare_airspeed,
        valid_range=f"airspeed over {LEAST_SPEED * plane.speed_m_s:.1f} m/s, {LEAST_SPEED} of trim",
        uncertain=range(LIFT, len(PARAMETER_NAMES)),  # the aerodynamic coefficients
        gusty=(0, 1),
        units=UNITS,
    )
