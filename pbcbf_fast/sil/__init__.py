"""Software in the loop: the stall filter against JSBSim, a simulator that it knows nothing of."""

from pbcbf_fast.sil._flight import Flight
from pbcbf_fast.sil._model import UnsuitableModelError, models
from pbcbf_fast.sil._rig import Rig

__all__ = ["Flight", "Rig", "UnsuitableModelError", "models"]
