"""Several trajectories flown side by side, one to a lane.

Component ``i`` of lane ``k`` is at ``i * lanes + k``, so that one vector instruction serves a whole
*row*: one component in every lane. ``lanes`` is always either 1 or ``size.lanes``.
"""

from ..layout import Pointer
from ..primitives import inlined, linked, size
from .vectors import add_scaled, clamp, copy, fill

# Linking supplies these three as vector instructions of the right width. Left to itself, LLVM
# regroups the components, and spends more time shuffling them than computing.


@linked
def copy_row(source: Pointer, result: Pointer) -> None:
    """Copy one row."""


@linked
def add_scaled_row(start: Pointer, factor: float, step: Pointer, result: Pointer) -> None:
    """Write ``start + factor * step`` for one row."""


@linked
def confine_row(lower: float, upper: float, reach: float, row: Pointer) -> None:
    """Clamp a row. A lane that lies over ``reach`` from the first takes the first's value."""


@inlined
def copy_rows(rows: int, lanes: int, source: Pointer, result: Pointer) -> None:
    if lanes == 1:
        copy(rows, source, result)
    else:
        for i in range(rows):
            copy_row(source + i * lanes, result + i * lanes)


@inlined
def add_scaled_rows(
    rows: int, lanes: int, start: Pointer, factor: float, step: Pointer, result: Pointer
) -> None:
    if lanes == 1:
        add_scaled(rows, start, factor, step, result)
    else:
        for i in range(rows):
            add_scaled_row(start + i * lanes, factor, step + i * lanes, result + i * lanes)


@inlined
def confine(lanes: int, lower: float, upper: float, reach: float, row: Pointer) -> None:
    if lanes == 1:
        row[0] = clamp(row[0], lower, upper)
    else:
        confine_row(lower, upper, reach, row)


@inlined
def take_lane(rows: int, lanes: int, wide: Pointer, result: Pointer) -> None:
    """Copy out the lane that ``wide`` points at."""
    for i in range(rows):
        result[i] = wide[i * lanes]


@inlined
def spread(rows: int, source: Pointer, wide: Pointer) -> None:
    """Put one vector in every lane."""
    for i in range(rows):
        fill(size.lanes, source[i], wide + i * size.lanes)
