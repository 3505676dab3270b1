"""Software in the loop: aircraft filters against JSBSim, a simulator that they know nothing of."""

from pbcbf_fast.sil._flight import Flight
from pbcbf_fast.sil._model import UnsuitableModelError, models
from pbcbf_fast.sil._rig import Rig

__all__ = ["Flight", "Rig", "UnsuitableModelError", "models"]
