"""The checker, which alone decides whether a tick is certified.

`check` flies an input and then an escape, and records its verdict. `keep` makes that record the
tick's answer. The tick sends the input that was kept, and is certified only by the verdict that was
kept with it. So the search can choose among checked flights, and can do nothing else.
"""

import math

from ..codes import ASSUMED, FAILED, NO_ESCAPE, OPEN, SETTLED
from ..escapes.held import held_input
from ..layout import Pointer, Workspace
from ..numerics.limits import clip
from ..numerics.vectors import add_scaled, all_finite, copy, fill
from ..primitives import called, inlined, size, stack
from .bounded_stop import predict_in_tube
from .flight import fly_escape
from .hold import hold, start_watching
from .stop import predict
from .stop_rule import find_direct
from .tolerances import LOST, PATIENCE
from .tube import has_tube, rewind_tube, share_input, start_tube


@inlined
def all_safe(values: Pointer) -> bool:
    """Whether no barrier is lost. NaN is not safe."""
    safe = True
    for barrier in range(size.barriers):
        safe &= values[barrier] >= LOST
    return safe


@inlined
def forget(work: Workspace) -> None:
    """Drop the last certificate."""
    work.kept_verdict, work.kept_escape, work.kept_ticks = FAILED, NO_ESCAPE, 0


@inlined
def begin(work: Workspace, delay: int, x: Pointer, h: Pointer, on_the_way: Pointer) -> bool:
    """Fly ``x`` through the inputs under way, to where this tick's can act, and write its ``h``.

    ``on_the_way`` gets each barrier's lowest value so far. Returns whether those are finite.
    """
    start_watching(work, x, h)
    copy(size.barriers, h, work.h)
    work.wide = work.uncertain
    if has_tube(work):
        start_tube(work, x, h)
    copy(size.barriers, h, work.lowest)
    finite = all_finite(size.barriers, h)
    for waiting in range(delay):
        under_way = work.queue + waiting * size.inputs
        share_input(work, under_way)
        finite &= hold(work, 0.0, work.dt, work.hold_steps, x, under_way, h)
    copy(size.tube, work.others, work.first_tube)
    copy(size.barriers, work.lowest, on_the_way)
    work.safe_so_far = finite and all_safe(on_the_way)
    work.kept_verdict, work.in_hand = FAILED, work.authority_in_hand
    return finite


@inlined
def _stop_each(work: Workspace, time: float, x: Pointer) -> int:
    """The paper's case: a barrier, or each of an opposing pair, is stopped by its own backup."""
    direct, tube = stack(size.barriers), stack(size.tube)
    copy(size.tube, work.others, tube)
    ending, first_step, work.checked_escape = ASSUMED, work.rk4_steps, 0
    find_direct(work, x, direct)
    for barrier in range(size.barriers):
        spent = work.rk4_steps - first_step
        if has_tube(work):
            copy(size.tube, tube, work.others)
            h_p, stop_time, stopped = predict_in_tube(work, barrier, direct[barrier] != 0.0, x)
        else:
            h_p, stop_time, stopped = predict(work, barrier, direct[barrier] != 0.0, spent, x)
        work.ended[barrier] = stopped
        ending = min(ending, FAILED if math.isnan(h_p) else ASSUMED if stopped else OPEN)
        if not h_p >= work.lowest[barrier]:
            work.lowest[barrier], work.lowest_time[barrier] = h_p, time + stop_time
        if work.lowest[barrier] < work.lowest[work.checked_escape]:
            work.checked_escape = barrier
    return ending


@called
def check(
    work: Workspace, start: Pointer, u: Pointer, ticks: int, escape: int, promised: int
) -> int:
    """Hold ``u`` for some ticks, and then fly an escape. Returns the ending, whatever h did."""
    x, h = stack(size.states), stack(size.barriers)
    seconds = ticks * work.dt
    work.checked_escape, work.checked_ticks = escape, ticks
    copy(size.inputs, u, work.checked_input)
    clip(work, work.checked_input)
    copy(size.states, start, x)
    start_watching(work, x, h)
    if size.joint:
        work.scan_limit = work.scans + work.scan_budget * (PATIENCE if promised >= ASSUMED else 1)
    if has_tube(work):
        rewind_tube(work)
        share_input(work, work.checked_input)
        add_scaled(size.barriers, h, -1.0, work.loss, h)
    finite = hold(work, 0.0, seconds, work.hold_steps, x, work.checked_input, h)
    copy(size.states * size.joint, x, work.held_state)
    copy(size.barriers, h, work.held_h)
    if size.joint:
        ending = fly_escape(work, escape, promised, seconds, x, h)
        if ending in (SETTLED, FAILED):
            fill(size.barriers, ending == SETTLED, work.ended)
    else:
        ending = _stop_each(work, seconds, x)
    if not (finite and all_finite(size.inputs, work.checked_input)):
        ending = FAILED
    work.checked_verdict = ending if work.safe_so_far and all_safe(work.lowest) else FAILED
    return ending


@inlined
def keep(work: Workspace) -> None:
    """Make the flight that was checked last the tick's answer."""
    work.kept_verdict, work.kept_escape = work.checked_verdict, work.checked_escape
    work.kept_ticks = work.checked_ticks
    copy(size.inputs, work.checked_input, work.kept_input)
    copy(size.barriers, work.lowest, work.kept_lowest)


@called
def fall_back(
    work: Workspace, x: Pointer, u: Pointer, ticks: int, escape: int, promised: int
) -> None:
    """Check the rest of the last tick's flight, which held ``u`` for ``ticks``. Keep it if good.

    On an exact model it is, so a certified run always has a certified input left. An unstable plant
    can magnify even rounding into a fall. So its flights leave a little of each limit in hand, and
    here that may be spent.
    """
    for in_hand in (work.authority_in_hand, 0.0):
        work.in_hand = in_hand
        if ticks <= 1:
            held_input(work, escape, work.step_ticks * work.dt, x, u)
        check(work, x, u, ticks - 1 if ticks > 1 else work.step_ticks, escape, promised)
        if work.checked_verdict >= max(work.kept_verdict, ASSUMED):
            keep(work)
        if in_hand == 0.0 or (work.checked_verdict >= promised and not work.exhaust):
            break
