"""Interpolation on a regular grid, by the same code in Python and in a tick."""

import itertools
import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbcbf_fast.errors import InvalidValueError

EDGE = 1e-9  # cells; a point that only rounding puts beyond the edge is on it

visits: ContextVar[list[Any]] = ContextVar("visits")
"""If set, it collects each point that is asked for, as a share of the way across its grid."""


def interpolate(
    values: ArrayLike,
    point: ArrayLike,
    origin: ArrayLike = 0.0,
    spacing: ArrayLike = 1.0,
    outside: float | None = None,
) -> Any:
    """The value at a point of a regular grid, linear along each axis. It also works in a tick.

    Args:
        values: The grid. ``values[i, j]`` lies at ``origin + spacing * (i, j)``.
        point: One coordinate for each axis. Several points go in rows, and give an array.
        origin: The coordinates of ``values[0, 0]``.
        spacing: Between neighbours, for all axes or for each. It may be negative.
        outside: The value off the grid. By default NaN, and no escape that goes there is certified.
    """
    grid = np.asarray(values)
    place = in_cells(grid, *(np.asarray(v, dtype=np.float64) for v in (point, origin, spacing)))
    visits.get([]).append(place / (np.array(grid.shape) - 1))
    with np.errstate(invalid="ignore"):
        known = ~np.isnan(place).any(axis=-1)
        return np.where(known, blend(grid, np.nan_to_num(place), outside), math.nan)[()]


def in_cells(grid: Any, point: Any, origin: Any, spacing: Any) -> Any:
    """A point's coordinates, in cells from the origin."""
    if grid.ndim == 1 and point.shape[-1:] != (1,):
        point = point.reshape((*point.shape, 1))
    if point.shape[-1:] != (grid.ndim,) or min(grid.shape) < 2:
        raise InvalidValueError(
            f"interpolate needs 2 or more values along each axis, and a coordinate for each axis, "
            f"but values has shape {grid.shape} and point {point.shape}"
        )
    return (point - origin) / spacing


def weigh(grid: Any, place: Any) -> Any:
    """Weigh the corners of the cell that holds each place on the grid."""
    cell = np.minimum(np.floor(place), np.array(grid.shape) - 2)
    share, first = place - cell, cell.astype(int)
    corners = [
        1.0 * grid[tuple(first[..., axis] + step for axis, step in enumerate(steps))]
        for steps in itertools.product((0, 1), repeat=grid.ndim)
    ]
    for axis in reversed(range(grid.ndim)):
        pairs = zip(corners[::2], corners[1::2], strict=True)
        corners = [low + share[..., axis] * (high - low) for low, high in pairs]
    return corners[0]


def blend(grid: Any, place: Any, outside: Any, on_grid: Callable[[Any, Any], Any] = weigh) -> Any:
    """The value at each place, on the grid or off it."""
    last = np.array(grid.shape) - 1
    inside = np.all((place >= -EDGE) & (place <= last + EDGE), axis=-1)
    value = on_grid(grid, np.clip(place, 0, last))
    if outside is None:
        return value + np.where(inside, 0.0, math.nan)
    return np.where(inside, value, outside)
