"""Whether a flight's motion has ended, or is dying away. Only the flown states are consulted."""

import math

from ..codes import ASSUMED, OPEN, SETTLED
from ..layout import Pointer, Workspace
from ..numerics.vectors import copy, fill
from ..primitives import called, inlined, size, stack
from .stop_rule import find_direct, stopped_at_horizon
from .tolerances import DEAD, DYING, ROUNDING, SHRINKING, STILL, TAIL, WINDOWS


@inlined
def start_measuring(work: Workspace, h: Pointer) -> None:
    for record in (work.path, work.travel, work.peak):
        fill(size.states, 0.0, record)
    for record in (work.h_travel, work.h_peak, work.h_rise, work.h_bend):
        fill(size.barriers, 0.0, record)
    copy(size.barriers, h, work.h_mark)
    work.activity = 1.0


@inlined
def measure_step(
    work: Workspace, watched: Pointer, before: Pointer, x: Pointer, h_before: Pointer, h: Pointer
) -> bool:
    """Add a step to the record, and return whether everything that is watched stood still."""
    still = True
    for i in range(size.states):
        moved = abs(x[i] - before[i])
        if watched[i] and moved > STILL + ROUNDING * abs(x[i]):
            work.path[i] += moved
            work.travel[i] += moved
            still = False
    for barrier in range(size.barriers):
        work.h_travel[barrier] += abs(h[barrier] - h_before[barrier])
        work.h_peak[barrier] = max(work.h_peak[barrier], work.h_travel[barrier])
    return still


@called
def close_window(work: Workspace, time: float, at_horizon: bool, x: Pointer, h: Pointer) -> int:
    """Return the ending that the window just flown shows, and begin the next."""
    direct = stack(size.barriers)
    activity, stopped = 0.0, at_horizon
    for i in range(size.states):
        work.peak[i] = max(work.peak[i], work.travel[i])
        if work.travel[i] > 0.0:
            activity = max(activity, work.travel[i] / work.peak[i])
    dying = activity <= min(SHRINKING * work.activity, DYING if at_horizon else DEAD)
    for barrier in range(size.barriers):  # if what is left decides the verdict, fly on and see
        left = TAIL * activity * work.h_peak[barrier]
        dying &= at_horizon or h[barrier] - left >= min(work.lowest[barrier], 0.0)
    work.activity = activity
    fill(size.states, 0.0, work.travel)

    if at_horizon:
        find_direct(work, x, direct)
    for barrier in range(size.barriers):
        rise = h[barrier] - work.h_mark[barrier]
        bend = rise - work.h_rise[barrier]
        if at_horizon:
            # Time is counted in windows here. Over whole steps, a bend fades by a fixed ratio.
            jerk = (bend - work.h_bend[barrier]) * abs(bend / work.h_bend[barrier])
            rate = min(rise, rise + 0.5 * bend)  # at the window's end
            rises = stopped_at_horizon(float(WINDOWS), direct[barrier] != 0.0, rate, bend, jerk)
            work.ended[barrier] = rises or work.h_travel[barrier] <= DEAD * work.h_peak[barrier]
            stopped &= work.ended[barrier] != 0.0
        least = h[barrier] - TAIL * activity * work.h_peak[barrier] if dying else math.inf
        if least < work.lowest[barrier]:
            work.lowest[barrier], work.lowest_time[barrier] = least, time
        work.h_mark[barrier], work.h_travel[barrier] = h[barrier], 0.0
        work.h_rise[barrier], work.h_bend[barrier] = rise, bend
    return SETTLED if dying else ASSUMED if stopped else OPEN
