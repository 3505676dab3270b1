"""What every part uses: checks on arguments, the limits on sizes, and atomic files."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
