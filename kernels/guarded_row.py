"""The guarded method's row: ``d/dt level + alpha(level) >= 0``, with the true gradient of h_P.

The *level* is h_P less the margin and a cushion. Against chatter, it also counts the change in h
over the next few ticks with the input held: to first order, that is ``h_P + tau hdot``.
"""

import math

from .codes import CUSHION, CUSHION_PER_FALL
from .integrate import HELD, fly_segment
from .layout import Pointer, Workspace
from .model import barrier_lanes, class_k, slope_lanes
from .predict import predict_lanes
from .primitives import inlined, size, stack
from .secants import ANCHOR, FIRST_PROBE, backup_value, fit_plane, highest_value, store_row
from .vectors import copy

LOOK_AHEAD_TICKS = 3
DISTURBED = 1e-6  # h_P this far under its margin is beyond integration error
SLIP = 0.5
NUDGE_SHARE = 1e-4  # lanes start this share of a prediction step apart


@inlined
def guard_level(work: Workspace, barrier: int, h: float, h_p: float) -> float:
    """What the guard keeps above zero."""
    return h_p - work.margin[barrier] - 0.5 * (CUSHION + CUSHION_PER_FALL * (h - h_p))


@inlined
def _floor(work: Workspace, barrier: int, stop_time: float) -> float:
    """The lowest level that the guard lets this tick end on."""
    h_p, margin = work.h_p[barrier], work.margin[barrier]
    level = guard_level(work, barrier, work.h[barrier], h_p)
    # Only a disturbance or a wrong model puts the plant inside its margin, or at rest beyond the
    # boundary. The row brings it back; to forbid the least slip there would make the input chatter.
    depth = min(margin - h_p - DISTURBED, level + margin)
    if h_p < 0.0 and stop_time <= LOOK_AHEAD_TICKS * work.dt:
        depth = -h_p - DISTURBED
    return min(level, 0.0) - SLIP * max(depth, 0.0)


@inlined
def look_ahead(work: Workspace, u: Pointer, now: Pointer, segment: Pointer) -> None:
    """Hold each lane's input for a few ticks, from its state and rate ``now``."""
    count = size.states * size.lanes
    ahead = LOOK_AHEAD_TICKS * work.dt
    steps = max(1, int(ahead / work.prediction_step + 0.5))
    for step in range(steps):
        copy(2 * count, segment + 2 * count if step > 0 else now, segment)
        fly_segment(work, HELD, size.lanes, ahead / steps, u, segment)


@inlined
def _predict_rates(
    work: Workspace, barrier: int, now: Pointer, backup_rate: Pointer, hdot: Pointer, rates: Pointer
) -> float:
    """Store h_P, write its rate under each lane's input, and return the stopping time.

    h_P is constant along the backup, so its rate is its derivative along ``xdot(u) - xdot(u0)``.
    """
    nudged, lowest = stack(size.states * size.lanes), stack(size.lanes)
    lanes, count = size.lanes, size.states * size.lanes
    nudge = NUDGE_SHARE * work.prediction_step
    for i in range(size.states):
        for lane in range(lanes):
            away = now[count + i * lanes + lane] - backup_rate[i] if lane > 0 else 0.0
            nudged[i * lanes + lane] = now[i * lanes + lane] + nudge * away
    h_p, stop_time, stopped = predict_lanes(work, barrier, nudged)
    work.h_p[barrier], work.unfinished[barrier] = h_p, not stopped
    copy(lanes, hdot, rates)
    if stop_time > 0.0:
        barrier_lanes(barrier, nudged, work.params, lowest)
        for lane in range(lanes):
            rates[lane] = (lowest[lane] - lowest[0]) * (1.0 / nudge)
    return stop_time


@inlined
def _heed(work: Workspace, barrier: int, hdot: Pointer, later_hdot: Pointer) -> float:
    """The weight of the look-ahead. It fades where the input acts on hdot at once."""
    if not work.direct[barrier]:
        return 1.0
    at_once, delayed = 0.0, 0.0
    for lane in range(FIRST_PROBE, FIRST_PROBE + size.inputs):
        change = hdot[lane] - hdot[ANCHOR]
        at_once += abs(change)
        delayed += abs(later_hdot[lane] - later_hdot[ANCHOR] - change)
    return delayed / (at_once + delayed) if delayed > 0.0 else 0.0


@inlined
def _bound_for_guard(work: Workspace, barrier: int, rates: Pointer, allowance: float) -> float:
    """The bound at which the row also keeps h_P itself from falling faster than ``allowance``.

    Behind an actuator, h may rise now and dip later, and the look-ahead alone is too hopeful.
    """
    plane = stack(size.inputs)
    row = work.rows + barrier * size.inputs
    fit_plane(work, rates, plane)
    row_gain, rate_gain = 0.0, 0.0
    for j in range(size.inputs):  # in the direction that the QP will move
        if (work.high[j] if row[j] > 0.0 else work.low[j]) != 0.0:
            move = row[j] / work.hessian[j * size.inputs + j]
            row_gain, rate_gain = row_gain + row[j] * move, rate_gain + plane[j] * move
    return -(rates[ANCHOR] + allowance) * row_gain / rate_gain if rate_gain > 0.0 else -math.inf


@inlined
def guarded_row(
    work: Workspace,
    barrier: int,
    x: Pointer,
    now: Pointer,
    later: Pointer,
    backup_rate: Pointer,
    h: Pointer,
    hdot: Pointer,
) -> bool:
    """Store a barrier's h_P, row, bound and need. False if they are not finite."""
    rates, value = stack(size.lanes), stack(size.lanes)
    later_h, later_hdot = stack(size.lanes), stack(size.lanes)
    stop_time = _predict_rates(work, barrier, now, backup_rate, hdot, rates)
    slope_lanes(work, barrier, later, later + size.states * size.lanes, later_h, later_hdot)
    h_p, heed = work.h_p[barrier], _heed(work, barrier, hdot, later_hdot)
    level = h_p - work.margin[barrier] - CUSHION - work.reserve[barrier] * (work.h[barrier] - h_p)
    for lane in range(size.lanes):
        rate = rates[lane] - work.reserve[barrier] * (hdot[lane] - rates[lane])
        alpha = work.gamma * class_k(level + heed * (later_h[lane] - h[lane]))
        value[lane] = rate + heed * (later_hdot[lane] - hdot[lane]) + alpha
    per_value = store_row(work, barrier, value)
    work.floor[barrier] = _floor(work, barrier, stop_time)

    # gamma sets the pace that is wanted. Safety needs only that the guard's level lasts a while.
    pace = work.gamma * class_k(level)
    lasting = guard_level(work, barrier, work.h[barrier], h_p) / (LOOK_AHEAD_TICKS * work.dt)
    wanted = work.bounds[barrier]
    needed = wanted - max(lasting - pace, 0.0) * per_value
    if stop_time > 0.0 and work.sluggish[barrier]:
        least = _bound_for_guard(work, barrier, rates, lasting)
        wanted, needed = max(wanted, least), max(needed, least)

    # One barrier alone must never make the QP infeasible. During a stop, the backup is enough.
    # Near rest it may be a mere brake, which does nothing to hold or regain the boundary.
    stopping = stop_time > LOOK_AHEAD_TICKS * work.dt and h_p >= 0.0
    by_backup = backup_value(work, barrier, x)
    most = highest_value(work, work.rows + barrier * size.inputs)
    if work.unfinished[barrier]:
        wanted = by_backup
    work.bounds[barrier] = min(wanted, by_backup if stopping else most)
    work.needs[barrier] = min(needed, by_backup if h_p >= 0.0 else most)
    return not math.isnan(per_value)
