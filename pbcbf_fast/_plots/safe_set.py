"""The safe set of a filter, over two of its states."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from pbcbf_fast._compiler.program import Program
from pbcbf_fast._plots.figure import drawing
from pbcbf_fast._support import Array, checked
from pbcbf_fast.errors import InvalidValueError

GRID = 121
SHADES = ("#0072B2", "#9CCBEA", "#E3E3E3")  # from the innermost set outward


def sample_margins(
    program: Program, horizontal: Any, vertical: Any, x: ArrayLike | None
) -> tuple[Array, Array, Array, Array]:
    """Both axes' values, then the least h and the least certified h_P on their grid."""
    n = program.sizes.states
    state = np.zeros(n) if x is None else checked.vector("x", x, n, finite=True)
    (across, columns), (up, rows) = (
        _axis("horizontal", horizontal, n),
        _axis("vertical", vertical, n),
    )
    if across == up:
        raise InvalidValueError(f"both axes are state {up}; choose two different states")
    h, h_p = np.empty((GRID, GRID)), np.empty((GRID, GRID))
    for row, column in np.ndindex(GRID, GRID):
        state[across], state[up] = columns[column], rows[row]
        found = program.forecast(state, gradient=False)
        h[row, column] = found.h.min()
        h_p[row, column] = np.where(found.stopped, found.h_p, -np.abs(found.h_p)).min()
    return columns, rows, h, h_p


def _axis(name: str, given: Any, n: int) -> tuple[int, Array]:
    _, start, stop = checked.vector(f"{name} = (state index, from, to)", given, 3, finite=True)
    if not start < stop:
        raise InvalidValueError(f"{name} must run from a lower value to a higher, not {given}")
    return checked.whole(f"the {name} state", given[0], 0, n - 1), np.linspace(start, stop, GRID)


def shade(axes: Any, columns: Array, rows: Array, sets: Sequence[tuple[str, Array]]) -> None:
    """Fill in where each of some nested functions is positive. The innermost comes first."""
    for (_, values), colour in reversed(list(zip(sets, SHADES, strict=False))):
        axes.contourf(columns, rows, values, levels=[0.0, np.inf], colors=[colour])
    keys = [Patch(color=c, label=name) for (name, _), c in zip(sets, SHADES, strict=False)]
    axes.legend(handles=keys, loc="lower left", bbox_to_anchor=(0.0, 1.0), ncols=len(sets))


def plot_safe_set(
    program: Program,
    path: str | os.PathLike[str] | None,
    horizontal: tuple[int, float, float],
    vertical: tuple[int, float, float],
    x: ArrayLike | None,
) -> Figure:
    columns, rows, h, h_p = sample_margins(program, horizontal, vertical, x)
    with drawing(path, 6.0, 5.0) as figure:
        axes = figure.subplots()
        shade(axes, columns, rows, [("h_P ≥ 0: can still stop", h_p), ("h ≥ 0: safe now", h)])
        axes.set(xlabel=f"x[{horizontal[0]}]", ylabel=f"x[{vertical[0]}]")
    return figure
