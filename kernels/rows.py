"""The QP's constraint rows, one per barrier.

Each method is a condition ``value(u) >= 0``. It is evaluated for several inputs at once, one to a
lane (see `secants`), and the row is the plane through those values.
"""

import math

from .backup import backup_input
from .codes import GUARDED, PAPER
from .guarded_row import guarded_row, look_ahead
from .lanes import spread
from .layout import Pointer, Workspace
from .model import (
    DIFFERENCE_SHARE,
    class_k,
    derivative,
    derivative_lanes,
    height,
    slope,
    slope_lanes,
)
from .predict import predict
from .primitives import called, inlined, size, stack
from .secants import sample_inputs, store_row
from .vectors import all_finite


@inlined
def _backup_rate(work: Workspace, barrier: int, x: Pointer, rate: Pointer) -> None:
    backup_input(work, barrier, x, work.backups + barrier * size.inputs)
    derivative(work, x, work.backups + barrier * size.inputs, rate)


@inlined
def _printed_row(work: Workspace, barrier: int, x: Pointer, hdot: Pointer) -> bool:
    """Eq. 5 for the basic method, and Eq. 19 for the paper's."""
    rate = stack(size.states)
    h_p, stopped, offset = work.h[barrier], True, 0.0
    if work.method == PAPER:
        _backup_rate(work, barrier, x, rate)
        h_p, _stop_time, stopped = predict(work, barrier, x)
        offset = -slope(work, barrier, 1, x, rate, DIFFERENCE_SHARE)
    work.h_p[barrier], work.unfinished[barrier] = h_p, not stopped
    offset += work.gamma * class_k(h_p - work.margin[barrier])
    for lane in range(size.lanes):
        hdot[lane] += offset
    return not math.isnan(store_row(work, barrier, hdot))


@called
def build_rows(work: Workspace, x: Pointer) -> bool:
    """Predict from ``x``, and store h, h_P and the rows. False if the model is not finite."""
    now, later = stack(2 * size.states * size.lanes), stack(4 * size.states * size.lanes)
    u, backup_rate = stack(size.inputs * size.lanes), stack(size.states)
    h, hdot = stack(size.lanes), stack(size.lanes)
    count = size.states * size.lanes
    sample_inputs(work, x, u)
    spread(size.states, x, now)
    derivative_lanes(work, now, u, now + count)
    finite = all_finite(count, now + count)
    if work.method == GUARDED:
        look_ahead(work, u, now, later)
    for barrier in range(size.barriers):
        work.h[barrier] = height(work, barrier, x)
        slope_lanes(work, barrier, now, now + count, h, hdot)
        if work.method == GUARDED:
            _backup_rate(work, barrier, x, backup_rate)
            finite &= guarded_row(work, barrier, x, now, later + 2 * count, backup_rate, h, hdot)
        else:
            finite &= _printed_row(work, barrier, x, hdot)
    return finite and all_finite(size.barriers, work.h_p)
