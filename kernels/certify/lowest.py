"""Each barrier's lowest value along a flight, and the proof that none lies much lower.

`lowest` is the least that has been seen. A batch of steps is then bounded from below, and halved in
time for as long as its bound is under the `goal`. Far from a limit, one interval settles it all.
"""

import math

from ..codes import CENTRE, EVERY, FORM, HIGH, LOW, RADIUS
from ..layout import Pointer, Workspace
from ..meter import afford
from ..model import barrier_values, height
from ..numerics.tape import bound
from ..numerics.taylor import flatten, set_interval, value_at
from ..primitives import called, inlined, size, stack
from .tolerances import FAR_GAP, FINEST_PIECE, LOST, NEAR_GAP
from .tube import extent, has_tube


@inlined
def wider(place: float, width: float, widest: float) -> float:
    """Twice the width, if a piece of that size can start here."""
    turns = place / (2.0 * width)
    return 2.0 * width if width < widest and turns == math.floor(turns) else width


@inlined
def goal(work: Workspace, barrier: int) -> float:
    """What a bound must reach. It is safe if all that has been seen is."""
    least = min(work.lowest[barrier], work.first_h[barrier])
    gap = max(FAR_GAP * (least - work.margin[barrier]), NEAR_GAP * abs(least), -0.5 * LOST)
    return max(least - gap, LOST) if least >= LOST else least - gap


@called
def at_instant(work: Workspace, barrier: int, forms: Pointer, t: float) -> float:
    """The least h in the box at one instant of a step. With no tape, it is to first order."""
    if not size.untraced or work.tape_start[barrier] < work.tape_end[barrier]:
        return bound(work, barrier, forms, 0, t, 0.0, math.inf)[0]
    x = stack(size.states)
    for i in range(size.states):
        x[i] = value_at(forms + (i * FORM + CENTRE), t)
    least = middle = height(work, barrier, x) if afford(work, work.tape_cost[barrier]) else math.nan
    for i in range(size.states if has_tube(work) else 0):
        radius, centre = value_at(forms + (i * FORM + RADIUS), t), x[i]
        x[i] = centre - radius
        below, x[i] = height(work, barrier, x), centre + radius
        least, x[i] = least - max(middle - below, middle - height(work, barrier, x), 0.0), centre
    return least


@called
def set_box(work: Workspace, x: Pointer, more: Pointer, factor: float, box: Pointer) -> None:
    """Write forms that hold the flight's state now, widened by ``factor`` times ``more``."""
    for i in range(size.states):
        below, above = extent(work, x, i) if has_tube(work) else (0.0, 0.0)
        radius = work.tube[2 * size.states + i] + (factor * more[i] if factor > 0.0 else 0.0)
        set_interval(x[i] - below - radius, x[i] + above + radius, box + i * FORM)
        flatten(box + i * FORM)


@inlined
def _see(work: Workspace, barrier: int, value: float, time: float) -> None:
    if -math.inf < value < work.lowest[barrier]:
        work.lowest[barrier], work.lowest_time[barrier] = value, time


@called
def heights(work: Workspace, watch: int, x: Pointer, h: Pointer) -> None:
    """Write each h at ``x``, or its least value in the tube there."""
    box = stack(size.states * FORM * size.bounded)
    barrier_values(x, work.params, h)
    if has_tube(work):
        set_box(work, x, x, 0.0, box)
        for barrier in range(size.barriers):
            h[barrier] = at_instant(work, barrier, box, 0.0) + 0.0 * h[barrier]
    finite = True
    for barrier in range(size.barriers):
        finite &= math.isfinite(h[barrier]) | ((watch != EVERY) & (watch != barrier))
    work.undefined |= not (finite or work.starved)


@inlined
def sample(work: Workspace, watch: int, x: Pointer, h: Pointer) -> None:
    heights(work, watch, x, h)
    for barrier in range(size.barriers):
        if watch in (EVERY, barrier):
            _see(work, barrier, h[barrier], work.time)


@called
def _look(work: Workspace, barrier: int, place: float, width: float) -> float:
    """Bound h over part of one step, and look where it seems lowest. Returns the bound."""
    index, traced = int(place), work.tape_start[barrier] < work.tape_end[barrier]
    forms, start = work.steps + index * size.states * FORM, work.step_times[index]
    middle, span = 2.0 * (place - index) + width - 1.0, work.step_times[index + 1] - start
    least, t = (math.inf if width * span <= work.resolution else -math.inf), 0.0
    if traced or not size.untraced:
        least, t = bound(work, barrier, forms, 0, middle, width, goal(work, barrier))
    t, work.looks_left = middle + t * width, work.looks_left - 1.0
    work.starved |= work.looks_left < 0.0
    if t > -1.0 and (least < work.lowest[barrier] + LOST or not traced):
        value = at_instant(work, barrier, forms, t)
        work.undefined |= not (value > -math.inf or work.starved)
        _see(work, barrier, value, start + 0.5 * (t + 1.0) * span)
    return least


@called
def _examine(work: Workspace, barrier: int, whole: float, may_dip: bool) -> None:
    """``whole`` is the bound over all of the batch."""
    place, width, count = 0.0, max(0.5 * size.batch, 1.0), work.filled
    time = work.lowest_time[barrier]
    for index in range(count if may_dip and whole < work.lowest[barrier] + LOST else 0):
        if work.step_times[index] <= time <= work.step_times[index + 1]:
            _look(work, barrier, index, 1.0)  # the bottom of a dip lies beside its lowest sample
    while place < count and whole < goal(work, barrier) and not (work.starved or work.undefined):
        steps, least = int(min(width, count - place)), -math.inf
        if steps <= 1:
            width = min(width, 1.0)
            least = _look(work, barrier, place, width)
        elif work.tape_start[barrier] < work.tape_end[barrier]:
            forms = work.steps + int(place) * size.states * FORM
            least = bound(work, barrier, forms, steps, 0.0, 0.0, -math.inf)[0]
        if least < goal(work, barrier):
            if width > FINEST_PIECE:
                width *= 0.5
                continue
            work.undefined |= least == -math.inf and not work.starved
            _see(work, barrier, least, work.step_times[int(place)])
        place += width
        width = wider(place, width, size.batch)


@called
def examine(work: Workspace, watch: int, is_last: bool) -> None:
    """Prove the steps that await it. In the paper's case, only the last holds the stop."""
    box = stack(size.states * FORM)
    for i in range(size.states if work.filled > 0 else 0):
        low, high = math.inf, -math.inf
        for index in range(work.filled if work.read[i] else 0):
            form = work.steps + (index * size.states + i) * FORM
            low, high = min(low, form[LOW]), max(high, form[HIGH])
        set_interval(low, high, box + i * FORM)
    for barrier in range(size.barriers if work.filled > 0 and not work.undefined else 0):
        if watch in (EVERY, barrier):
            whole = -math.inf
            if work.tape_start[barrier] < work.tape_end[barrier]:
                whole = bound(work, barrier, box, -work.filled, 0.0, 0.0, -math.inf)[0]
            _examine(work, barrier, whole, is_last or size.joint != 0)
    work.filled = 0
