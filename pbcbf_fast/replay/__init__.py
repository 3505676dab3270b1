"""Running a recorded flight past a filter, to see what it would have done."""

from pbcbf_fast.replay._replay import replay
from pbcbf_fast.replay._report import Report

__all__ = ["Report", "replay"]
