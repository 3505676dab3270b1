"""The marks that every run's plot has: where a limit is passed, and where a tick is uncertified."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbcbf_fast._plots.figure import VIOLATION_COLOUR
from pbcbf_fast._support import Array
from pbcbf_fast.kernels.codes import BACKUP

Mask = NDArray[np.bool_]

TOLERANCE = 1e-6
MOST_MARKS = 2000


def violations(h: Array, lowest: float) -> Mask:
    """The ticks at which one barrier is lost. One lost only between ticks has the nearest."""
    lost = h < -TOLERANCE
    if lowest < -TOLERANCE and not lost.any() and np.isfinite(h).any():
        lost[np.nanargmin(h)] = True
    return lost


def uncertified(status: NDArray[np.int64]) -> Mask:
    return status > BACKUP


def _some(mask: Mask) -> NDArray[np.intp]:
    """Few enough to draw, with both ends of every stretch."""
    ends = mask & ~(np.append(mask[1:], False) & np.append(False, mask[:-1]))
    ticks = np.flatnonzero(mask)
    return np.union1d(ticks[:: 1 + ticks.size // MOST_MARKS], np.flatnonzero(ends))


def mark_violations(axes: Any, across: Array, up: Array, lost: Mask) -> None:
    """A halo under the trace."""
    if (ticks := _some(lost)).size:
        style = {"color": VIOLATION_COLOUR, "markersize": 5.0, "zorder": 1.5}
        axes.plot(across[ticks], up[ticks], "o", **style, markeredgewidth=0, label="violation")


def mark_uncertified(axes: Any, t: Array, mask: Mask, colour: str, name: str, row: int) -> None:
    """A bar along the top of a panel over time, in a row of its own for each run."""
    if (ticks := _some(mask)).size:
        heights = np.full(ticks.size, 0.97 - 0.06 * row)
        style = {"color": colour, "markersize": 5.0, "transform": axes.get_xaxis_transform()}
        axes.plot(t[ticks], heights, "|", **style, label=f"not certified ({name})")
