"""The margins that the envelope filter needs in the simulator, from trial flights."""

from collections.abc import Callable

import numpy as np

from pbcbf_fast import SafetyFilter
from pbcbf_fast._support import Array
from pbcbf_fast.aircraft import Aircraft, _limits
from pbcbf_fast.aircraft._recovery import BARRIERS, SIDES
from pbcbf_fast.sil._flight import Flight
from pbcbf_fast.sil._margin import TRIAL_SEED

ADAPT_S, GAMMA = 0.2, 2.0  # a recovery lasts seconds, so a quicker estimate would shake it about
TRIALS = (("pull", 12.0), ("push", 12.0), ("random", 30.0))  # and their seconds
_LEAST = 0.025  # of each range
_SPARE = 2.0  # a long flight meets worse corners than a short trial


def measure(
    build: Callable[[Array], SafetyFilter], fly: Callable[..., Flight], plane: Aircraft
) -> Array:
    """One for each barrier, from how far the trials passed the filter's aim on either side."""
    limits = np.array([limit.si for limit in _limits.limits(plane).values()])
    least = _LEAST * np.repeat(abs(limits[::2] - limits[1::2]), 2)
    flt = build(least)
    flights = [fly(name, flt, seconds=seconds, seed=TRIAL_SEED) for name, seconds in TRIALS]
    reached = np.array([[flight.extremes[name] for name in BARRIERS] for flight in flights])
    past = (np.array(SIDES) * (reached - limits) + least).max(axis=0)
    return np.asarray(least + _SPARE * np.repeat(past.reshape(-1, 2).max(axis=1).clip(0.0), 2))
