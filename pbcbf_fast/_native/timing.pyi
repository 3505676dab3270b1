import numpy as np
from numpy.typing import NDArray

class Histogram:
    count: int
    longest: int
    def add(self, nanoseconds: int) -> None: ...
    def buckets(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
