import numpy as np
from numpy.typing import ArrayLike, NDArray

class ProxQP:
    warm_start: NDArray[np.float64]
    def __init__(self, hessian: ArrayLike, max_rows: int) -> None: ...
    @property
    def function(self) -> int: ...
    @property
    def reset_function(self) -> int: ...
    @property
    def context(self) -> int: ...
    @property
    def iteration_cap(self) -> int: ...
    def reset(self) -> None: ...
    def solve(
        self,
        target: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        rows: ArrayLike,
        bounds: ArrayLike,
        exhaust: bool = False,
    ) -> tuple[int, NDArray[np.float64], NDArray[np.float64]]: ...
