from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbcbf_fast import SafetyFilter
from pbcbf_fast._native.closed_loop import ClosedLoop
from pbcbf_fast._support import Array
from pbcbf_fast.verify._plan import Plan

class Ending(IntEnum):
    STOPPED = 0
    FINISHED = 1
    LEFT_RANGE = 2
    NOT_FINITE = 3
    NO_START = 4

class Limits(IntEnum):
    MOST_DRAWS = ...

class Runner(ClosedLoop):
    replayed: int
    def __init__(self, flt: SafetyFilter, controller: int, valid: int, plan: Plan) -> None: ...
    def fly_runs(
        self, indices: NDArray[np.int64], given_starts: Array | None = None
    ) -> dict[str, NDArray[Any]]: ...
