"""The paper's case (Definition 3): fly one barrier's backup until its h stops falling.

The first lane is the trajectory itself and takes every decision. The others, if any, start a
little way off and are read at the same instant, which gives derivatives of h_P: the stopping time
needs none, because hdot is zero there.
"""

import math

from ..certify.stop_rule import keeps_rising, stopped_at_horizon
from ..codes import PAPER
from ..escapes.backup import backup_lanes, is_bang_bang
from ..escapes.integrate import HELD, fly_segment, interpolate, rk4
from ..layout import Pointer, Workspace
from ..meter import afford, left
from ..model import SHORT_SHARE, dynamics, height, slope
from ..numerics.lanes import copy_rows, take_lane
from ..numerics.vectors import all_finite
from ..primitives import called, inlined, size, stack
from .dip import lowest_in_step
from .switch import FINE_STEPS, RESOLVED_SWITCHES, resolve_switch

AT_REST = 1e-8  # at a switch of the backup, h has stopped within about this of its turning point


@inlined
def _coast(
    work: Workspace,
    barrier: int,
    lanes: int,
    span: float,
    limit: int,
    rising_stops: bool,
    known_slope: float,
    segment: Pointer,
    u: Pointer,
) -> tuple[int, bool, float, float]:
    """Step on from the segment's end while h falls: the loop where a tick spends its time.

    Leaves the last step in ``segment`` and its first input in ``u``. Returns the number of steps,
    whether the backup switched in the last, and hdot at both its ends. Unless ``known_slope`` is
    NaN, it and the segment's last rate still hold.
    """
    x, rate = stack(size.states * size.lanes), stack(size.states * size.lanes)
    ahead, ahead_rate = stack(size.states * size.lanes), stack(size.states * size.lanes)
    first_input, next_input = stack(size.inputs * size.lanes), stack(size.inputs * size.lanes)
    count = size.states * lanes
    copy_rows(size.states, lanes, segment + 2 * count, ahead)
    backup_lanes(work, barrier, lanes, ahead, next_input)
    share = SHORT_SHARE * work.difference_scale  # rounding would otherwise show in the stop's time
    steps, switched, start_slope, end_slope = 0, False, 0.0, known_slope
    for steps in range(limit + 1):
        if steps > 0 or size.feedback or math.isnan(known_slope):
            dynamics(work, lanes, ahead, next_input, ahead_rate)
            start_slope = end_slope
            end_slope = slope(work, barrier, lanes, ahead, ahead_rate, share)
        else:
            copy_rows(size.states, lanes, segment + 3 * count, ahead_rate)
        turned = not end_slope < 0.0 and (steps > 0 or rising_stops)
        if switched or steps == limit or turned:
            break
        copy_rows(size.states, lanes, ahead, x)
        copy_rows(size.states, lanes, ahead_rate, rate)
        copy_rows(size.inputs, lanes, next_input, first_input)
        switched = rk4(work, barrier, True, lanes, span, x, first_input, rate, ahead)
        if size.feedback:
            backup_lanes(work, barrier, lanes, ahead, next_input)
        if is_bang_bang(work, barrier):
            for j in range(size.inputs):
                switched |= next_input[j * lanes] != first_input[j * lanes]
    if steps > 0:
        copy_rows(size.states, lanes, x, segment)
        copy_rows(size.states, lanes, rate, segment + count)
        copy_rows(size.states, lanes, ahead, segment + 2 * count)
        copy_rows(size.states, lanes, ahead_rate, segment + 3 * count)
        copy_rows(size.inputs, lanes, first_input, u)
    return steps, switched, start_slope, end_slope


@inlined
def _predict(
    work: Workspace, barrier: int, direct: bool, lanes: int, x: Pointer
) -> tuple[float, float, bool]:
    segment, u = stack(4 * size.states * size.lanes), stack(size.inputs * size.lanes)
    state, ends = stack(size.states), stack(4)
    count, step = size.states * lanes, work.prediction_step
    end = segment + 2 * count
    earliest = 0.0 if work.method == PAPER else work.min_horizon
    opposing = int(work.opposing[barrier])
    laws = 1 if is_bang_bang(work, barrier) else 4 * min(lanes, size.inputs + 2) * size.feedback
    cost = (work.lanes_cost if lanes > 1 else work.step_cost) + laws * work.law_cost[barrier]

    copy_rows(size.states, lanes, x, end)
    take_lane(size.states, lanes, x, state)
    lowest = ends[1] = height(work, barrier, state)
    time, lowest_time, end_slope, hddot, last_hddot = 0.0, 0.0, math.nan, math.inf, math.inf
    steps_left, short_left = work.stop_steps, work.short_steps
    switches_left, jumps = RESOLVED_SWITCHES, True
    for _ in range(work.stop_steps + RESOLVED_SWITCHES):
        limit, rising_stops = (
            int(min(steps_left, left(work) / cost - 1.0)),
            direct and time >= earliest,
        )
        if limit < 1:
            return lowest, lowest_time, False
        if not size.feedback:
            step = work.prediction_step * (1.0 if short_left > 0 else work.growth)
            limit = min(limit, short_left) if short_left > 0 else limit
        steps, switched, start_slope, end_slope = _coast(
            work, barrier, lanes, step, limit, rising_stops, end_slope, segment, u
        )
        afford(work, (steps + 0.25) * cost)
        if steps == 0:
            return lowest if math.isfinite(end_slope) else math.nan, lowest_time, True
        work.rk4_steps += steps
        steps_left, short_left = steps_left - steps, short_left - steps
        span, cut = step, False
        resolves = size.feedback and switched and (switches_left > 0 or jumps)
        if resolves and afford(work, cost * (FINE_STEPS + 6 if switches_left > 0 else 1)):
            fly_segment(work, HELD, lanes, step, u, segment)
            if switches_left > 0:
                kept, jumps = resolve_switch(work, barrier, lanes, u, segment)
                span, cut = kept * step, jumps
                switches_left -= 1
                steps_left += jumps
            share = SHORT_SHARE * work.difference_scale
            end_slope = slope(work, barrier, lanes, end, end + count, share)
        time += (steps - 1) * step + span
        last_hddot, hddot = hddot if steps == 1 else math.inf, (end_slope - start_slope) / span

        take_lane(size.states, lanes, segment, state)
        ends[0] = ends[1] if steps == 1 else height(work, barrier, state)
        ends[2], ends[3] = span * start_slope, span * end_slope
        take_lane(size.states, lanes, end, state)
        ends[1] = height(work, barrier, state)
        value, share = lowest_in_step(work, barrier, lanes, segment, span, ends)
        if not (math.isfinite(value + end_slope) and all_finite(size.states, state)):
            return math.nan, math.nan, True
        if value < lowest:
            lowest, lowest_time = value, time - (1.0 - share) * span
            if lanes > 1:
                interpolate(lanes, 1, segment, span, share, x)

        done = end_slope >= 0.0 and (
            direct
            or keeps_rising(
                work, barrier, work.prediction_step, value, end_slope, hddot, last_hddot
            )
        )
        # A brake that switches off at rest would dither there for ever.
        done |= cut and not work.deep[barrier] and end_slope**2 < AT_REST * hddot
        done &= time >= earliest
        if opposing >= 0 and end_slope >= 0.0 and not done:
            # Past the opposing barrier, that one's backup would have taken over.
            done = height(work, opposing, state) < 0.0
        if done:
            return lowest, lowest_time, True
        if steps_left == 0:
            break
    jerk = (hddot - last_hddot) / step
    return lowest, lowest_time, stopped_at_horizon(time, direct, end_slope, hddot, jerk)


@called
def predict(work: Workspace, barrier: int, direct: bool, x: Pointer) -> tuple[float, float, bool]:
    """Return h_P (NaN if the model fails), the time at which it occurs, and whether h stopped."""
    return _predict(work, barrier, direct, 1, x)


@called
def predict_lanes(
    work: Workspace, barrier: int, direct: bool, x: Pointer
) -> tuple[float, float, bool]:
    """As `predict`, and move every lane of ``x`` on to the time of h_P."""
    return _predict(work, barrier, direct, size.lanes, x)
