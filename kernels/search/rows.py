"""The QP's constraint rows, one per barrier.

Each method is a condition ``value(u) >= 0``. It is evaluated for several inputs at once, one to a
lane (see `secants`), and the row is the plane through those values.
"""

import math

from ..certify.tube import has_tube
from ..codes import EVERY, GUARDED, PAPER
from ..escapes.backup import backup_input
from ..layout import Pointer, Workspace
from ..meter import afford
from ..model import DIFFERENCE_SHARE, class_k, derivative, derivative_lanes, slope
from ..numerics.lanes import spread
from ..numerics.vectors import all_finite
from ..paper.stop import predict
from ..primitives import called, inlined, size, stack
from .bounds import find_push_rates, stop_in_tube
from .guarded_row import guarded_row, look_ahead, seconds_ahead
from .optimal import optimise
from .remote import has_many, set_aside_remote
from .secants import ANCHOR, FIRST_PROBE, sample_inputs, slope_lanes, store_row, straddle, to_variable
from .sensitivity import allow_for_noise, escape_rates, rates_at_stop, stop_rates, take_off_pushes


@inlined
def _backup_rate(work: Workspace, barrier: int, x: Pointer, rate: Pointer) -> None:
    if not has_tube(work):
        optimise(work, barrier, x)
    backup_input(work, barrier, x, work.backups + barrier * size.inputs)
    derivative(work, x, work.backups + barrier * size.inputs, rate)


@inlined
def _printed_row(work: Workspace, barrier: int, x: Pointer, hdot: Pointer) -> bool:
    """Eq. 5 for the basic method, and Eq. 19 for the paper's."""
    rate = stack(size.states)
    h_p, stopped, offset = work.h[barrier], True, 0.0
    if work.method == PAPER:
        _backup_rate(work, barrier, x, rate)
        h_p, _stop_time, stopped = predict(work, barrier, True, x)
        offset = -slope(work, barrier, 1, x, rate, DIFFERENCE_SHARE)
    work.h_p[barrier], work.unfinished[barrier] = h_p, not stopped
    offset += work.gamma * class_k(h_p - work.margin[barrier])
    for lane in range(size.lanes):
        hdot[lane] += offset
    return not math.isnan(store_row(work, barrier, hdot))


@inlined
def _is_direct(work: Workspace, barrier: int, hdot: Pointer) -> bool:
    """As the checker's `is_direct`, from the lanes that the rows have already."""
    direct = True
    for j in range(size.inputs):
        acts = hdot[FIRST_PROBE + j] != hdot[ANCHOR]
        direct &= acts or not work.relevant[barrier * size.inputs + j]
    return direct


@called
def build_rows(work: Workspace, x: Pointer) -> bool:
    """Store the rows, and in the paper's case h_P. False if not finite, or `starved`."""
    now, later = stack(2 * size.states * size.lanes), stack(4 * size.states * size.lanes)
    u, backup_rate = stack(size.inputs * size.lanes), stack(size.states)
    h, hdot = stack(size.lanes), stack(size.lanes)
    rates, remote = stack(size.barriers * size.lanes), stack(size.barriers)
    pairs, backup = stack(6 * size.states * size.lanes), stack(size.inputs)
    count, ahead = size.states * size.lanes, seconds_ahead(work, 0)
    work.starved = False
    if not afford(work, work.rows_cost):
        return False
    sample_inputs(work, x, u)
    spread(size.states, x, now)
    derivative_lanes(work, now, u, now + count)
    finite = all_finite(count, now + count)
    straddle(work, now, now + count, pairs)
    if work.method == GUARDED:
        look_ahead(work, ahead, u, now, later, pairs + 2 * count)
        if size.pushes:
            find_push_rates(work, x)
        if size.joint:
            escape_rates(work, now, rates)
            to_variable(work, x, work.backups, backup)
        if size.joint and size.pushes:
            take_off_pushes(work, x, rates)
        if size.joint and size.channels > size.pushes:
            allow_for_noise(work, EVERY, x)
        if not size.joint and has_tube(work):
            for barrier in range(size.barriers):
                optimise(work, barrier, x)
            stop_in_tube(work, x)
    if has_many():
        set_aside_remote(work, later + 2 * count, rates, remote)
    for barrier in range(size.barriers):
        if has_many() and remote[barrier]:
            continue
        slope_lanes(work, barrier, pairs, h, hdot)
        own_rates = rates + barrier * size.lanes
        if not size.joint and work.method != GUARDED:
            finite &= _printed_row(work, barrier, x, hdot)
            continue
        if not size.joint:
            _backup_rate(work, barrier, x, backup_rate)
            to_variable(work, x, work.backups + barrier * size.inputs, backup)
            if has_tube(work):
                rates_at_stop(work, barrier, now, backup_rate, own_rates)
                allow_for_noise(work, barrier, x)
            else:
                direct = _is_direct(work, barrier, hdot)
                stop_rates(work, barrier, direct, now, backup_rate, own_rates)
        elif seconds_ahead(work, barrier) != ahead:
            ahead = seconds_ahead(work, barrier)
            look_ahead(work, ahead, u, now, later, pairs + 2 * count)
        finite &= guarded_row(
            work, barrier, backup, pairs + 2 * count, pairs + 4 * count, h, hdot, own_rates
        )
    # The paper's prediction reports its own shortage, as a horizon.
    return finite and all_finite(size.barriers, work.h_p) and not (size.joint and work.starved)
