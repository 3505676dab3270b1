"""The ground: 30 x 32 km of the Cumberland Mountains, Tennessee, from Matplotlib's sample data.

Map coordinates are metres east and north of the south-west corner, in proportion to longitude and
latitude. Heights are metres above sea level.
"""

import numpy as np
from matplotlib.cbook import get_sample_data
from numpy.typing import NDArray
from scipy.interpolate import RegularGridInterpolator

Array = NDArray[np.float64]

with get_sample_data("jacksboro_fault_dem.npz") as _survey:
    HEIGHTS = _survey["elevation"][::-1].T.astype(float)  # [east, north]; its first row is north
    _CELL_DEG = np.array([_survey["dx"], _survey["dy"]])
    # The middle of the first cell. The file has ymin and ymax swapped.
    CORNER_DEG = np.array([_survey["xmin"], min(_survey["ymin"], _survey["ymax"])]) + _CELL_DEG / 2

METRES_PER_DEG = np.array([89_490.0, 110_970.0])  # of longitude and latitude, at 36.6 deg north
CELL = _CELL_DEG * METRES_PER_DEG
SIZE = CELL * (np.array(HEIGHTS.shape) - 1)
VALLEY, SUMMIT = float(HEIGHTS.min()), float(HEIGHTS.max())
RIM = 1500.0  # m

EAST, NORTH = (cell * np.arange(count) for cell, count in zip(CELL, HEIGHTS.shape, strict=True))
_surface = RegularGridInterpolator((EAST, NORTH), HEIGHTS, bounds_error=False, fill_value=SUMMIT)


def ground(points: Array) -> Array:
    """The height under each row of (east, north, ...). Off the map, it is the summit's.

    Flights are judged by this, which shares no code with the filter's own look-up.
    """
    return _surface(points[..., :2])


def on_map(points: Array) -> NDArray[np.bool_]:
    """Whether each row of (east, north, ...) is over surveyed ground."""
    return ((points[..., :2] >= 0.0) & (points[..., :2] <= SIZE)).all(axis=-1)


def chart() -> Array:
    """The filter's map. Its rim rises to the summit's height, which is assumed for all beyond.

    An aircraft cannot stop at the edge, so it is given a slope on which to climb out.
    """
    inside = np.minimum.outer(np.minimum(EAST, SIZE[0] - EAST), np.minimum(NORTH, SIZE[1] - NORTH))
    return HEIGHTS + (SUMMIT - HEIGHTS) * np.clip(1.0 - inside / RIM, 0.0, 1.0)
