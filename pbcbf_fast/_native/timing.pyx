# cython: language_level=3, auto_pickle=False
"""A histogram of durations whose size does not depend on how many it holds."""

import numpy as np


cdef class Histogram:
    """Durations in nanoseconds, to under 1%. The longest is kept exactly."""

    def add(self, int64_t nanoseconds):
        record(self, nanoseconds)

    def buckets(self):
        """The upper edge, in nanoseconds, and the count of each bucket that is in use."""
        counts = np.array(<int64_t[:BUCKETS]> &self.counts[0])
        used = np.flatnonzero(counts)
        shift = np.maximum((used >> FINE_BITS) - 1, 0)
        edges = ((used - (shift << FINE_BITS) + 1) << shift) - 1
        return np.minimum(edges, self.longest), counts[used]
