import numpy as np
from numpy.typing import NDArray

from pbcbf_fast import SafetyFilter
from pbcbf_fast._native.timing import Histogram

class Server:
    counts: dict[str, int]
    step_times: Histogram
    statuses: NDArray[np.int64]
    request_bytes: int
    reply_bytes: int
    n_params: int
    def __init__(self, flt: SafetyFilter, status_codes: int) -> None: ...
    def stop(self) -> None: ...
    def serve(self, socket: int, nanoseconds: int) -> None: ...
