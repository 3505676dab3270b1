"""The model's error that is left after adapting, and the margin that covers it."""

import math
from collections.abc import Sequence

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.sil._flight import Flight

ADAPT_S, GAMMA = 0.1, 5.0
TRIAL_MARGIN = math.radians(0.5)
TRIALS = (("pull", 12.0), ("doublet", 8.0), ("random", 8.0))  # and their seconds
TRIAL_SEED = 2**32  # unlikely to be the one that is then tested
_NEAR = math.radians(1.0)  # to where alpha is held; farther off, an error has time to be learnt


def left_over(flights: Sequence[Flight], limit: float) -> tuple[Array, float]:
    """A bound for each state's rate near the limit, and how fast that moves alpha, in rad/s."""
    alpha = np.concatenate([flight.alpha for flight in flights])
    near = alpha >= min(limit - TRIAL_MARGIN, alpha.max()) - _NEAR
    x = np.vstack([flight._x for flight in flights])[near]
    errors = np.abs(np.vstack([flight._unlearnt for flight in flights])[near])
    # An error of the pitch acceleration acts on alpha until it has been learnt.
    forward, down = np.abs(x[:, :2].T)
    rates = (forward * errors[:, 1] + down * errors[:, 0]) / (forward**2 + down**2)
    return errors.max(axis=0), float((rates + ADAPT_S * errors[:, 2]).max())
