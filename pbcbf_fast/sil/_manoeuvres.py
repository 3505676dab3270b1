"""Hostile stick inputs, from -1 (full aft) to 1 (full forward)."""

import math

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.sil._trim import Trim

MANOEUVRES = ("pull", "push", "doublet", "random")

_PULSE_S = 2.0
_HOLDS_S = (0.2, 2.5)
_THROTTLE_HOLDS_S = (1.0, 12.0)
_ZOOM = 0.7  # of trim speed, over the ground and still climbing


def _history(manoeuvre: str, t: Array, seed: int, at_trim: float) -> Array:
    """The stick at each time. A longer flight begins as a shorter one does."""
    if manoeuvre in ("pull", "push"):
        return np.full(len(t), -1.0 if manoeuvre == "pull" else 1.0)
    if manoeuvre == "doublet":  # the push first winds up the pitch motion for the pull
        return np.asarray(np.take([1.0, -1.0, at_trim], (t // _PULSE_S).astype(int) % 3))
    draws = np.random.default_rng(seed).random((int(t[-1] / _HOLDS_S[0]) + 1, 2))
    draws[3::8] = 1.0, 0.0  # whatever the seed, some holds are long pulls
    ends = np.cumsum(np.interp(draws[:, 0], (0.0, 1.0), _HOLDS_S))
    # Half of all holds are on a stop, and most of those on the aft one.
    positions = np.interp(draws[:, 1], (0.35, 0.85), (-1.0, 1.0))
    return np.asarray(positions[np.searchsorted(ends, t, side="right")])


def _throttles(manoeuvre: str, t: Array, seed: int, at_trim: float) -> Array:
    """From 0 to 100, against the speed limit that the stick is making for."""
    if manoeuvre != "random":
        return np.full(len(t), {"pull": 0.0, "push": 100.0}.get(manoeuvre, at_trim))
    draws = np.random.default_rng([seed, 1]).random((int(t[-1] / _THROTTLE_HOLDS_S[0]) + 1, 2))
    ends = np.cumsum(np.interp(draws[:, 0], (0.0, 1.0), _THROTTLE_HOLDS_S))
    positions = np.interp(draws[:, 1], (0.35, 0.65), (0.0, 100.0))
    return np.asarray(positions[np.searchsorted(ends, t, side="right")])


class Pilot:
    """Plays a manoeuvre. Except in the pull, it may break off to push out of a zoom.

    A steep climb ends in a tail slide, where alpha passes any limit whatever the elevator does.
    """

    def __init__(
        self,
        manoeuvre: str,
        t: Array,
        seed: int,
        trim: Trim,
        recover: bool,
        bank: float,
        throttle: float,
        whole: bool,
    ) -> None:
        """``throttle`` is trim's. For the ``whole`` envelope it moves too, with no break-off."""
        self.manoeuvre, self.t, self.bank, self.recovery_ticks = manoeuvre, t, bank, 0
        self._sticks = _history(manoeuvre, t, seed, trim.stick)
        self.throttle = _throttles(manoeuvre if whole else "", t, seed, throttle)
        breaks_off = recover and not whole and manoeuvre != "pull"
        self._least_speed = _ZOOM * trim.speed if breaks_off else 0.0

    def stick(self, tick: int, x: Array) -> float:
        """The stick at this tick, in the state ``x``."""
        speed, path = math.hypot(x[0], x[1]), x[3] - math.atan2(x[1], x[0])
        if math.sin(path) > 0.0 and speed * abs(math.cos(path)) < self._least_speed:
            self.recovery_ticks += 1
            return math.copysign(1.0, math.cos(path))  # on its back, a pull brings the nose down
        return float(self._sticks[tick])
