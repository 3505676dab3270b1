"""What every part uses: checks on arguments, the limits on sizes, and atomic files."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def read_only(array: Array) -> Array:
    """A view that is safe to hand to a user's function, where a copy could be a whole map."""
    view = array.view()
    view.flags.writeable = False
    return view
