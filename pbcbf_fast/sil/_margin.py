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
_SPARE = 1.25
_NEAR = math.radians(1.0)  # to where alpha is held; farther off, an error has time to be learnt


def measure(flights: Sequence[Flight], aim: float) -> tuple[Array, float]:
    """From trials that held alpha at ``aim``: a bound on each rate there, and a margin in rad."""
    alpha = np.concatenate([flight.alpha for flight in flights])
    near = alpha >= min(aim, alpha.max()) - _NEAR
    x = np.vstack([flight._x for flight in flights])[near]
    errors = np.abs(np.vstack([flight._unlearnt for flight in flights])[near])
    # An error of the pitch acceleration acts on alpha until it has been learnt.
    forward, down = np.abs(x[:, :2].T)
    rates = (forward * errors[:, 1] + down * errors[:, 0]) / (forward**2 + down**2)
    lasting = (rates + ADAPT_S * errors[:, 2]).max() / GAMMA
    # Where the elevator ran out, alpha went farther than any error explains.
    return errors.max(axis=0), float(max(lasting, _SPARE * (alpha.max() - aim)))
