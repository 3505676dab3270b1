"""Level flight in the simulator.

JSBSim's own trim can run for many seconds, deaf to Ctrl-C, and does not say what it lacked.
"""

import math
from typing import NamedTuple

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.sil._elevator import STICK
from pbcbf_fast.sil._simulator import Simulator

_ACCELERATIONS = ("udot-ft_sec2", "wdot-ft_sec2", "qdot-rad_sec2")
_TOLERANCES = np.array([1e-2, 1e-2, 1e-4])
_NUDGES = np.array([1e-3, 1e-2, 2e-2])  # of alpha, stick and throttle
_STRIDES = np.array([0.05, 0.3, 0.25])
_LEAST_ALPHA = math.radians(-10.0)
_MOST_ITERATIONS = 20
_MOST_UNSETTLED = 12


class Trim(NamedTuple):
    """True speed in m/s, alpha in radians, and JSBSim's normalised commands."""

    speed: float
    alpha: float
    stick: float
    throttle: float

    def apply(self, simulator: Simulator) -> None:
        """Put the simulator, whose engines are running, in this state."""
        simulator[STICK] = self.stick
        simulator.set_throttle(self.throttle)
        simulator.settle(self.speed, self.alpha)


def find_trim(simulator: Simulator, speed: float, most_alpha: float) -> Trim | str:
    """Newton's method on alpha, stick and throttle. Returns the trim, or why there is none."""

    def accelerations(guess: Array) -> Array:
        Trim(speed, *guess).apply(simulator)
        return np.array([simulator[f"accelerations/{name}"] for name in _ACCELERATIONS])

    simulator.start_engines(speed)
    simulator.unsettled = 0
    lowest, highest = np.array([_LEAST_ALPHA, -1.0, 0.0]), np.array([most_alpha, 1.0, 1.0])
    guess = np.array([0.5 * most_alpha, 0.0, 0.7])
    for _ in range(_MOST_ITERATIONS):
        error = accelerations(guess)
        if (abs(error) < _TOLERANCES).all():
            return Trim(speed, *guess.tolist())
        if simulator.unsettled > _MOST_UNSETTLED:
            return "its thrust does not settle"
        nudges = np.where(guess + _NUDGES > highest, -_NUDGES, _NUDGES)
        slopes = np.array([accelerations(guess + nudge) - error for nudge in np.diag(nudges)]).T
        if not np.isfinite(slopes).all():
            return "its accelerations are not finite"
        change = -np.linalg.lstsq(slopes, error, rcond=1e-9)[0] * nudges
        guess, last = np.clip(guess + np.clip(change, -_STRIDES, _STRIDES), lowest, highest), guess
        if abs(guess - last).max() < 1e-6:
            break

    if guess[0] == most_alpha:
        return f"it needs an alpha over {math.degrees(most_alpha):.1f} deg"
    if abs(guess[1]) == 1.0:
        return "it needs more than full elevator"
    if guess[2] == 1.0 or simulator.thrust <= 0.0:
        return "its engines give too little thrust"
    return "no alpha, elevator and throttle were found that balance it"
