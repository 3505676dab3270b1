"""Longitudinal aircraft models, and stall protection for them."""

from pbcbf_fast.aircraft._aircraft import Aircraft
from pbcbf_fast.aircraft._linear import Mode, Modes

__all__ = ["Aircraft", "Mode", "Modes"]
