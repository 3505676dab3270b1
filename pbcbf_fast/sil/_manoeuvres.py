"""Hostile stick inputs, from -1 (full aft) to 1 (full forward)."""

import math

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.sil._trim import Trim

MANOEUVRES = ("pull", "doublet", "random")

_PULSE_S = 2.0
_HOLDS_S = (0.2, 2.5)
_ZOOM = 0.7  # of trim speed, over the ground and still climbing


def _history(manoeuvre: str, t: Array, seed: int, at_trim: float) -> Array:
    """The stick at each time. A longer flight begins as a shorter one does."""
    if manoeuvre == "pull":
        return np.full(len(t), -1.0)
    if manoeuvre == "doublet":  # the push first winds up the pitch motion for the pull
        return np.asarray(np.take([1.0, -1.0, at_trim], (t // _PULSE_S).astype(int) % 3))
    draws = np.random.default_rng(seed).random((int(t[-1] / _HOLDS_S[0]) + 1, 2))
    draws[3::8] = 1.0, 0.0  # whatever the seed, some holds are long pulls
    ends = np.cumsum(np.interp(draws[:, 0], (0.0, 1.0), _HOLDS_S))
    # Half of all holds are on a stop, and most of those on the aft one.
    positions = np.interp(draws[:, 1], (0.35, 0.85), (-1.0, 1.0))
    return np.asarray(positions[np.searchsorted(ends, t, side="right")])


class Pilot:
    """Plays a manoeuvre. Except in the pull, it may break off to push out of a zoom.

    A steep climb ends in a tail slide, where alpha passes any limit whatever the elevator does.
    """

    def __init__(
        self, manoeuvre: str, t: Array, seed: int, trim: Trim, recover: bool, bank: float
    ) -> None:
        self.manoeuvre, self.t, self.bank, self.recovery_ticks = manoeuvre, t, bank, 0
        self._sticks = _history(manoeuvre, t, seed, trim.stick)
        self._least_speed = _ZOOM * trim.speed if recover and manoeuvre != "pull" else 0.0

    def stick(self, tick: int, x: Array) -> float:
        """The stick at this tick, in the state ``x``."""
        speed, path = math.hypot(x[0], x[1]), x[3] - math.atan2(x[1], x[0])
        if math.sin(path) > 0.0 and speed * abs(math.cos(path)) < self._least_speed:
            self.recovery_ticks += 1
            return math.copysign(1.0, math.cos(path))  # on its back, a pull brings the nose down
        return float(self._sticks[tick])
