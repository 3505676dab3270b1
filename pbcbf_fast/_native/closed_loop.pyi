from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pbcbf_fast import SafetyFilter
from pbcbf_fast._native.timing import Histogram
from pbcbf_fast._support import Array

class ClosedLoop:
    ticks: int
    deadline_misses: int
    skipped: int
    slowest_tick: int
    step_times: Histogram
    lateness: Histogram
    lowest_h: Array
    statuses: NDArray[np.int64]
    slowest_inputs: Array
    def __init__(
        self,
        flt: SafetyFilter,
        controller: int,
        start: Array,
        memory: Array,
        undeclared_delay: int,
        changing: Sequence[int],
    ) -> None: ...
    def stop(self) -> None: ...
    def simulate(self, log: Array, filtered: bool) -> None: ...
    def pace(self, ticks: int, skip_late: bool, spin: int) -> None: ...

def time_ticks(tick: SafetyFilter, states: Array, nominals: Array, count: int) -> Histogram: ...
