"""Whether a flight's motion has ended, or is dying away. Only the flown states are consulted."""

from ..codes import ASSUMED, OPEN, SETTLED
from ..layout import Pointer, Workspace
from ..numerics.vectors import copy, fill
from ..primitives import called, inlined, size, stack
from .stop_rule import find_direct, stopped_at_horizon
from .tolerances import DEAD, DYING, ROUNDING, SHRINKING, STILL, TAIL, WINDOWS


@inlined
def window_steps(work: Workspace) -> int:
    return max(work.escape_steps // WINDOWS, 1)


@inlined
def start_measuring(work: Workspace, h: Pointer) -> None:
    for record in (work.path, work.travel, work.peak):
        fill(size.states, 0.0, record)
    for record in (work.h_travel, work.h_peak, work.h_rise, work.h_bend):
        fill(size.barriers, 0.0, record)
    copy(size.barriers, h, work.h_mark)
    fill(size.states * size.bounded, 0.0, work.stir)
    work.activity = 1.0


@inlined
def measure_step(
    work: Workspace, watched: Pointer, before: Pointer, x: Pointer, h_before: Pointer, h: Pointer
) -> bool:
    """Add a step to the record, and return whether everything that is watched stood still."""
    still = True
    for i in range(size.states):
        moved = abs(x[i] - before[i])
        if size.bounded:
            moved, work.stir[i] = max(moved, work.stir[i]), 0.0
        if watched[i] and moved > STILL + ROUNDING * abs(x[i]):
            work.path[i] += moved
            work.travel[i] += moved
            still = False
    for barrier in range(size.barriers):
        work.h_travel[barrier] += abs(h[barrier] - h_before[barrier])
        work.h_peak[barrier] = max(work.h_peak[barrier], work.h_travel[barrier])
    return still


@inlined
def _dying_away(work: Workspace, time: float, at_horizon: bool, h: Pointer) -> bool:
    """Whether every watched state is. If so, what is left of the motion is taken off each h."""
    activity = 0.0
    for i in range(size.states):
        work.peak[i] = max(work.peak[i], work.travel[i])
        if work.travel[i] > 0.0:
            activity = max(activity, work.travel[i] / work.peak[i])
    dying = activity <= min(SHRINKING * work.activity, DYING if at_horizon else DEAD)
    work.activity = activity
    for barrier in range(size.barriers):  # if what is left decides the verdict, fly on and see
        least = h[barrier] - TAIL * activity * work.h_peak[barrier]
        dying &= at_horizon or least >= min(work.lowest[barrier], 0.0)
    for barrier in range(size.barriers if dying else 0):
        least = h[barrier] - TAIL * activity * work.h_peak[barrier]
        if least < work.lowest[barrier]:
            work.lowest[barrier], work.lowest_time[barrier] = least, time
    return dying


@inlined
def _all_stopped(work: Workspace, x: Pointer, h_before: Pointer, h: Pointer) -> bool:
    """The stop rule for every barrier, with time counted in windows."""
    direct = stack(size.barriers)
    stopped, steps = True, window_steps(work)
    may_creep = size.biased != 0 and work.uncertain * work.may_creep[work.checked_escape] != 0.0
    find_direct(work, x, direct)
    for barrier in range(size.barriers):
        rise = h[barrier] - work.h_mark[barrier]
        bend = rise - work.h_rise[barrier]
        rate = min(rise, steps * (h[barrier] - h_before[barrier]))
        jerk = (bend - work.h_bend[barrier]) * abs(bend / work.h_bend[barrier])  # if it decays
        rises = stopped_at_horizon(float(WINDOWS), direct[barrier] != 0.0, rate, bend, jerk)
        # A push makes a law that only damps creep for ever. h_P has counted a horizon of that.
        creeps = may_creep and abs(bend) <= DYING * abs(rise)
        dead = work.h_travel[barrier] <= DEAD * work.h_peak[barrier]
        work.ended[barrier] = rises or dead or creeps
        stopped &= work.ended[barrier] != 0.0
    return stopped


@called
def close_window(
    work: Workspace, time: float, at_horizon: bool, x: Pointer, h_before: Pointer, h: Pointer
) -> int:
    """Return the ending that the window just flown shows, and begin the next."""
    ending = OPEN
    if _dying_away(work, time, at_horizon, h):
        ending = SETTLED
    elif at_horizon and _all_stopped(work, x, h_before, h):
        ending = ASSUMED
    fill(size.states, 0.0, work.travel)
    for barrier in range(size.barriers):
        rise = h[barrier] - work.h_mark[barrier]
        work.h_bend[barrier], work.h_rise[barrier] = rise - work.h_rise[barrier], rise
        work.h_mark[barrier], work.h_travel[barrier] = h[barrier], 0.0
    return ending
