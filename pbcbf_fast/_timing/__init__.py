"""Running in real time, and reporting how long things took."""

from pbcbf_fast._timing.durations import Timing, count_statuses, summarise

__all__ = ["Timing", "count_statuses", "summarise"]
