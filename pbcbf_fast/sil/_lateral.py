"""Keeping the flight in the vertical plane, which is all that `Aircraft` knows, or in a turn."""

import math

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.kernels.aircraft import GRAVITY
from pbcbf_fast.sil._simulator import FOOT, Simulator

_CONTROLS = ("fcs/aileron-cmd-norm", "fcs/rudder-cmd-norm")
_FREQUENCY = 3.0  # rad/s, in roll and in yaw, critically damped
_NUDGE = 0.2


def _accelerations(simulator: Simulator, speed: float, alpha: float, commands: Array) -> Array:
    for control, command in zip(_CONTROLS, commands, strict=True):
        simulator[control] = command
    simulator.place(speed, alpha)
    return np.array([simulator[f"accelerations/{axis}dot-rad_sec2"] for axis in "pr"])


class WingsLevel:
    """Aileron against bank and rudder against sideslip, scaled by their measured power."""

    def __init__(self, simulator: Simulator, speed: float, alpha: float) -> None:
        nudged = [_accelerations(simulator, speed, alpha, nudge) for nudge in _NUDGE * np.eye(2)]
        rest = _accelerations(simulator, speed, alpha, np.zeros(2))  # as from a propeller's torque
        self._rest = rest
        self._per_acceleration = np.linalg.pinv((nudged - rest).T / _NUDGE, rcond=1e-3)

    def steer(self, simulator: Simulator, bank: float = 0.0) -> None:
        """Set the aileron and rudder for this tick, to hold that bank, in radians."""
        angle, upright = simulator["attitude/phi-rad"], math.cos(simulator["attitude/theta-rad"])
        # Inverted counts as level too, so that a loop is not met with a half roll.
        error, turn_rate = 0.5 * math.sin(2.0 * angle), 0.0
        if bank:
            speed = simulator["velocities/vt-fps"] * FOOT
            error, turn_rate = math.sin(angle - bank), GRAVITY * math.sin(angle) * upright / speed
        roll = -_FREQUENCY * (error * upright) - 2.0 * simulator["velocities/p-rad_sec"]
        yaw = _FREQUENCY * simulator["aero/beta-rad"]
        yaw -= 2.0 * (simulator["velocities/r-rad_sec"] - turn_rate)
        commands = self._per_acceleration @ (_FREQUENCY * np.array([roll, yaw]) - self._rest)
        for control, command in zip(_CONTROLS, commands.tolist(), strict=True):
            simulator[control] = max(-1.0, min(command, 1.0))
