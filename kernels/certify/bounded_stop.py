"""The paper's case under declared bounds: fly a backup until its tube's least h stops falling.

All of the flights take the nominal one's inputs, which the plant can always be given.
"""

import math

from ..escapes.backup import SWITCH_SHARE, backup_input
from ..escapes.integrate import HELD, fly_segment
from ..layout import Pointer, Workspace
from ..model import SHORT_SHARE, derivative, height, slope
from ..numerics.vectors import add_scaled, copy
from ..primitives import called, inlined, size, stack
from .dip import lowest_in_step
from .stop_rule import keeps_rising, stopped_at_horizon
from .tube import NOMINAL, loss_at, push, share_input, widen


@inlined
def _input_for_step(work: Workspace, barrier: int, x: Pointer, u: Pointer) -> None:
    """The backup as it is halfway through the step, unless it switches before then."""
    halfway, later = stack(size.states), stack(size.inputs)
    backup_input(work, barrier, x, u)
    if size.feedback:
        derivative(work, x, u, halfway)
        add_scaled(size.states, x, 0.5 * work.prediction_step, halfway, halfway)
        backup_input(work, barrier, halfway, later)
        for j in range(size.inputs):
            u[j] = later[j] if abs(later[j] - u[j]) <= SWITCH_SHARE * work.scale[j] else u[j]


@inlined
def _input_for_others(work: Workspace, barrier: int, u: Pointer) -> None:
    """If the lowest of the other flights would go on falling, take the backup for that one."""
    rate = stack(size.states)
    gaps, worst = work.gaps + barrier, 0
    for other in range(size.others):
        worst = other if gaps[other * size.barriers] < gaps[worst * size.barriers] else worst
    state = work.others + worst * size.states
    push(work, worst)
    derivative(work, state, u, rate)
    push(work, NOMINAL)
    if slope(work, barrier, 1, state, rate, SHORT_SHARE * work.blur) < 0.0:
        backup_input(work, barrier, state, u)


@called
def predict_in_tube(
    work: Workspace, barrier: int, direct: bool, x: Pointer
) -> tuple[float, float, bool]:
    """As `stop.predict`. It also writes the barrier's `lowest_spare`."""
    segment, u, ends = stack(4 * size.states), stack(size.inputs), stack(4)
    n, step, opposing = size.states, work.prediction_step, int(work.opposing[barrier])
    end, share = segment + 2 * n, SHORT_SHARE * work.blur
    copy(n, x, end)
    lowest = ends[1] = height(work, barrier, x) - work.loss[barrier]
    work.lowest_spare[barrier] = work.spare[barrier]
    time, lowest_time, rate, own_rate, bend, last_bend = 0.0, 0.0, 0.0, -1.0, math.inf, math.inf
    may_scan, turned = True, False
    for _ in range(work.horizon_steps):
        copy(n, end, segment)
        # A brake may let go when the nominal flight stops, but a pushed one has yet to.
        if own_rate < 0.0 or work.exhaust:
            _input_for_step(work, barrier, segment, u)
        if size.feedback and (own_rate >= 0.0 or work.exhaust):
            _input_for_others(work, barrier, u)
        derivative(work, segment, u, segment + n)
        fly_segment(work, HELD, 1, step, u, segment)
        share_input(work, u)
        widen(work, segment, step)
        own_rate = slope(work, barrier, 1, end, end + n, share)
        ends[0], ends[1] = ends[1], height(work, barrier, end) - work.loss[barrier]
        ends[2] = step * slope(work, barrier, 1, segment, segment + n, share)
        turned |= own_rate >= 0.0 or (direct and ends[2] >= 0.0)
        ends[2] -= loss_at(work, barrier, 0.0)[1]
        ends[3] = step * own_rate - loss_at(work, barrier, 1.0)[1]
        value, place, scanned = lowest_in_step(work, barrier, 1, segment, step, ends, may_scan)
        may_scan &= not scanned
        if not (math.isfinite(value + ends[3]) or work.exhaust):
            return math.nan, math.nan, True
        if value < lowest:
            lowest, lowest_time = value, time + place * step
            work.lowest_spare[barrier] = work.spare[barrier]
        time += step

        rate, last_bend, bend = ends[3] / step, bend, (ends[3] - ends[2]) / (step * step)
        done = direct or keeps_rising(work, barrier, value, rate, bend, last_bend)
        done &= rate >= 0.0 and time >= work.min_horizon
        if opposing >= 0 and turned:  # at the opposing barrier, that one's backup would take over
            done |= height(work, opposing, end) < work.loss[opposing]
        if done and not work.exhaust:
            return lowest, lowest_time, True
    return (
        lowest,
        lowest_time,
        stopped_at_horizon(time, direct, rate, bend, (bend - last_bend) / step),
    )
