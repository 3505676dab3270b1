"""`SafetyFilter`, and the steps that build one."""

from pbcbf_fast._filter.filter import Prediction, SafetyFilter, _restore

__all__ = ["Prediction", "SafetyFilter", "_restore"]  # pickles of format 1 call `_restore`
