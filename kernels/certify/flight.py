"""Flying one escape, against every barrier, until it ends."""

import math

from ..codes import ASSUMED, FAILED, OPEN, SETTLED
from ..escapes.held import held_input
from ..layout import Pointer, Workspace
from ..model import settled
from ..numerics.vectors import all_finite, copy, fill
from ..primitives import called, inlined, size, stack
from .hold import hold
from .motion import close_window, measure_step, start_measuring, window_steps
from .orbit import closes_orbit, start_mark
from .tolerances import PATIENCE
from .tube import has_tube, steer_others


@inlined
def _declared_settled(
    work: Workspace, escape: int, steps_left: int, x: Pointer, h_before: Pointer, h: Pointer
) -> bool:
    """The user's own test. It waits while some h is falling fast enough to be lost in this flight.

    Such a test is often exact for the law as written, which brakes a little better than one held.
    """
    value = stack(1)
    value[0] = -math.inf
    settled(escape, x, work.params, value)
    declared = value[0] >= 0.0
    for other in range(size.others if declared and has_tube(work) else 0):
        settled(escape, work.others + other * size.states, work.params, value)
        declared &= value[0] >= 0.0
    for barrier in range(size.barriers if declared and not work.proven[escape] else 0):
        declared &= h[barrier] + max(steps_left, 0) * (h[barrier] - h_before[barrier]) >= 0.0
    return declared


@called
def fly_escape(
    work: Workspace, escape: int, promised: int, time: float, x: Pointer, h: Pointer
) -> int:
    """Fly on from ``x`` at ``time``, and return the ending.

    An ending that the last tick was ``promised`` is waited for beyond the horizon.
    """
    before, h_before, u = stack(size.states), stack(size.barriers), stack(size.inputs)
    first_mark = stack(size.states + size.inputs + 1)
    late_mark = stack(size.states + size.inputs + 1)
    n, horizon, span = size.states, work.escape_steps, work.step_ticks * work.dt
    watched, window = work.watched + escape * n, window_steps(work)
    start_measuring(work, h)
    ending, closed = OPEN, False
    for step in range(PATIENCE * horizon if promised >= ASSUMED else horizon):
        if ending >= max(promised, ASSUMED) and not work.exhaust:
            break
        held_input(work, escape, span, x, u)
        if has_tube(work):
            steer_others(work, escape, span)
        if step in (0, horizon // 2):  # an orbit may take a while to enter
            start_mark(work, x, u, first_mark if step == 0 else late_mark)
        copy(n, x, before)
        copy(size.barriers, h, h_before)
        finite = hold(work, time, span, work.hold_steps, x, u, h) and all_finite(n, x)
        if not (finite or work.exhaust):
            return FAILED
        if work.scans > work.scan_limit and not work.exhaust:  # some step went unexamined
            fill(size.barriers, False, work.ended)
            return OPEN
        time += span

        done = measure_step(work, watched, before, x, h_before, h)
        if closed and size.biased and work.uncertain and not work.exhaust:
            fill(size.barriers, True, work.ended)  # the next lap may have drifted
            return ASSUMED
        done |= closed  # a step late, so that all of the lap has been watched
        closed = closes_orbit(work, watched, first_mark, before, x, u)
        closed |= step > horizon // 2 and closes_orbit(work, watched, late_mark, before, x, u)
        if done or _declared_settled(work, escape, horizon - 1 - step, x, h_before, h):
            ending = SETTLED
        elif (step + 1 - horizon) % window == 0:
            ending = close_window(work, time, step + 1 >= horizon, x, h_before, h)
    return ending
