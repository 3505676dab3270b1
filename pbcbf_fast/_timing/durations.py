"""Durations as they are reported."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pbcbf_fast._native.timing import Histogram
from pbcbf_fast.kernels.codes import Status


@dataclass(frozen=True)
class Timing:
    """Durations in microseconds. Percentiles are rounded up by under 1%. NaN if none was taken."""

    p50: float
    p99: float
    p99_9: float
    max: float
    _edges: NDArray[np.float64] = field(repr=False, compare=False)
    _counts: NDArray[np.int64] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, float]:
        """The four figures, by name."""
        return {"p50": self.p50, "p99": self.p99, "p99_9": self.p99_9, "max": self.max}


def summarise(histogram: Histogram) -> Timing:
    """Read the percentiles off a histogram."""
    nanoseconds, counts = histogram.buckets()
    edges = nanoseconds / 1e3
    ranks = np.ceil(np.array([0.5, 0.99, 0.999, 1.0]) * histogram.count)
    found = edges[np.searchsorted(np.cumsum(counts), ranks)] if counts.size else [np.nan] * 4
    p50, p99, p99_9, longest = map(float, found)
    return Timing(p50, p99, p99_9, longest, edges, counts)


def count_statuses(counts: Sequence[int] | NDArray[np.int64]) -> dict[str, int]:
    """Name the counts, indexed by status code, that are not zero."""
    return {s.name: int(counts[s]) for s in Status if s < len(counts) and counts[s]}
