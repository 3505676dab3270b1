"""The QP's constraint rows, one per barrier.

Each method is a condition ``value(u) >= 0``. It is evaluated for several inputs at once, one to a
lane, and the row is the plane through those values:

    lane 0        the backup's own trajectory, when predicting
    lane 1        the anchor
    lane 2 + j    the anchor, with input j at its probe
"""

import math

from .backup import backup_input
from .codes import BASIC, GUARDED, PAPER
from .integrate import hold_step
from .layout import Pointer, Workspace
from .model import barrier_lanes, class_k, derivative, derivative_lanes, height, slope, slope_lanes
from .predict import predict, predict_lanes
from .primitives import called, inlined, size, stack
from .secants import choose_probes, to_variable
from .vectors import all_finite, copy, dot, fill, spread

ANCHOR, FIRST_PROBE = 1, 2

# The rows aim above the boundary by this cushion, and the guard insists on half of it. That absorbs
# integration error, which grows with the predicted fall, and vanishes with it at the boundary.
CUSHION = 1e-7
CUSHION_PER_FALL = 1e-3

LOOK_AHEAD_TICKS = 3
NUDGE_SHARE = 1e-4  # lanes start this share of a prediction step apart


@inlined
def guard_level(work: Workspace, barrier: int, h: float, h_p: float) -> float:
    """What the guard keeps above zero."""
    return h_p - work.margin[barrier] - 0.5 * (CUSHION + CUSHION_PER_FALL * (h - h_p))


@inlined
def highest_value(work: Workspace, row: Pointer) -> float:
    """The most that ``row v`` can be within the limits."""
    if size.ball:
        return dot(size.inputs, row, work.centre) + 0.5 * math.sqrt(dot(size.inputs, row, row))
    total = 0.0
    for j in range(size.inputs):
        if row[j] != 0.0:
            total += row[j] * (work.high[j] if row[j] > 0.0 else work.low[j])
    return total


@called
def backup_value(work: Workspace, barrier: int, x: Pointer) -> float:
    """``row v`` for the barrier's backup input."""
    v = stack(size.inputs)
    to_variable(work, x, work.backups + barrier * size.inputs, v)
    return dot(size.inputs, work.rows + barrier * size.inputs, v)


@inlined
def _sample_inputs(work: Workspace, x: Pointer, now: Pointer, later: Pointer) -> None:
    """Write each lane's state and rate now, and a segment that ends a few ticks of it later."""
    u = stack(size.inputs * size.lanes)
    count = size.states * size.lanes
    choose_probes(work, x)
    spread(size.inputs, work.anchor, u)
    for j in range(size.inputs):
        u[j * size.lanes + FIRST_PROBE + j] = work.probe[j]
    spread(size.states, x, now)
    derivative_lanes(work, now, u, now + count)
    if work.method == GUARDED:
        ahead = LOOK_AHEAD_TICKS * work.dt
        steps = max(1, int(ahead / work.prediction_step + 0.5))
        for step in range(steps):
            copy(2 * count, later + 2 * count if step > 0 else now, later)
            hold_step(work, size.lanes, ahead / steps, u, later)


@inlined
def _guarded_values(
    work: Workspace,
    barrier: int,
    now: Pointer,
    later: Pointer,
    backup_rate: Pointer,
    value: Pointer,
) -> tuple[float, float]:
    """Turn each lane's hdot in ``value`` into the guarded condition. Returns h_P and T."""
    nudged = stack(size.states * size.lanes)
    lowest, later_h, later_slope = stack(size.lanes), stack(size.lanes), stack(size.lanes)
    lanes, count = size.lanes, size.states * size.lanes
    nudge = NUDGE_SHARE * work.prediction_step
    for i in range(size.states):
        for lane in range(lanes):
            away = now[count + i * lanes + lane] - backup_rate[i] if lane > 0 else 0.0
            nudged[i * lanes + lane] = now[i * lanes + lane] + nudge * away
    h_p, stop_time, stopped = predict_lanes(work, barrier, nudged)
    if stop_time > 0.0:
        barrier_lanes(barrier, nudged, work.params, lowest)
    slope_lanes(work, barrier, later + 2 * count, later + 3 * count, later_h, later_slope)

    # Against chatter, the row also heeds what the input does to h over the next few ticks. That
    # fades out where the input acts on hdot directly, since the plain row is smooth there.
    heed = 1.0
    if work.direct[barrier]:
        at_once, delayed = 0.0, 0.0
        for lane in range(FIRST_PROBE, FIRST_PROBE + size.inputs):
            change = value[lane] - value[ANCHOR]
            at_once += abs(change)
            delayed += abs(later_slope[lane] - later_slope[ANCHOR] - change)
        heed = delayed / (at_once + delayed) if delayed > 0.0 else 0.0

    h = work.h[barrier]
    level = h_p - work.margin[barrier] - CUSHION - CUSHION_PER_FALL * (h - h_p)
    for lane in range(ANCHOR, FIRST_PROBE + size.inputs):
        hdot = value[lane]
        h_p_rate = (lowest[lane] - lowest[0]) * (1.0 / nudge) if stop_time > 0.0 else hdot
        level_rate = h_p_rate - CUSHION_PER_FALL * (hdot - h_p_rate)
        alpha = work.gamma * class_k(level + heed * (later_h[lane] - h))
        value[lane] = level_rate + heed * (later_slope[lane] - hdot) + alpha
    work.level[barrier] = guard_level(work, barrier, h, h_p)
    work.unfinished[barrier] = not stopped
    return h_p, stop_time


@inlined
def _fit_row(work: Workspace, barrier: int, value: Pointer) -> bool:
    """Store the plane through the lanes' values, with unit norm. False if it is not finite."""
    row = work.rows + barrier * size.inputs
    largest = 0.0
    for j in range(size.inputs):
        reach = work.probe[j] - work.anchor[j]
        row[j] = (value[FIRST_PROBE + j] - value[ANCHOR]) * work.scale[j] / reach if reach else 0.0
        largest = max(largest, abs(row[j]))
    if not (all_finite(size.inputs, row) and math.isfinite(value[ANCHOR])):
        return False
    work.bounds[barrier] = -value[ANCHOR]
    if largest > 1e-150:
        length = math.sqrt(dot(size.inputs, row, row)) if largest < 1e150 else largest
        for j in range(size.inputs):
            row[j] /= length
        work.bounds[barrier] /= length
    else:
        fill(size.inputs, 0.0, row)
    return True


@inlined
def _ask_what_can_be_done(work: Workspace, barrier: int, x: Pointer, stop_time: float) -> None:
    """Limit a guarded row's demand, so that one barrier alone never makes the QP infeasible."""
    if work.unfinished[barrier]:
        work.bounds[barrier] = backup_value(work, barrier, x)
    elif stop_time > 0.0 or work.h_p[barrier] >= work.margin[barrier]:
        work.bounds[barrier] = min(work.bounds[barrier], backup_value(work, barrier, x))
    else:  # at rest on the wrong side, where a backup that only brakes would stay
        highest = highest_value(work, work.rows + barrier * size.inputs)
        work.bounds[barrier] = min(work.bounds[barrier], highest)


@called
def build_rows(work: Workspace, x: Pointer) -> bool:
    """Predict from ``x``, and store h, h_P and the rows. False if the model is not finite."""
    now, later = stack(2 * size.states * size.lanes), stack(4 * size.states * size.lanes)
    backup_rate, value, unused = stack(size.states), stack(size.lanes), stack(size.lanes)
    count = size.states * size.lanes
    _sample_inputs(work, x, now, later)
    finite = all_finite(count, now + count)
    for barrier in range(size.barriers):
        work.h[barrier] = h_p = height(work, barrier, x)
        work.unfinished[barrier] = stop_time = 0.0
        slope_lanes(work, barrier, now, now + count, unused, value)
        if work.method != BASIC:
            backup_input(work, barrier, x, work.backups + barrier * size.inputs)
            derivative(work, x, work.backups + barrier * size.inputs, backup_rate)
        if work.method == GUARDED:
            h_p, stop_time = _guarded_values(work, barrier, now, later, backup_rate, value)
        else:
            offset = 0.0  # Eq. 5
            if work.method == PAPER:  # Eq. 19
                h_p, stop_time, stopped = predict(work, barrier, x)
                work.unfinished[barrier] = not stopped
                offset = -slope(work, barrier, 1, x, backup_rate)
            offset += work.gamma * class_k(h_p - work.margin[barrier])
            for lane in range(size.lanes):
                value[lane] += offset
        work.h_p[barrier] = h_p
        finite &= _fit_row(work, barrier, value) and math.isfinite(h_p)
        if work.method == GUARDED:
            _ask_what_can_be_done(work, barrier, x, stop_time)
    return finite
