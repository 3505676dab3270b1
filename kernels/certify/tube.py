"""How far from the nominal flight each state can be, within the declared bounds.

Two more flights go beside it for each bound, one each way: pushed steadily, or started off by the
noise. On a linear plant, the most that any bounded push can do is the total variation of the
response to a steady one. So each step adds the worse change that either flight shows.
"""

import math

from ..codes import CENTRE, FORM, RADIUS
from ..escapes.integrate import HELD, fly_segment, interpolate
from ..layout import Pointer, Workspace
from ..meter import afford
from ..model import NOMINAL, derivative, push
from ..numerics.vectors import copy, fill
from ..primitives import called, inlined, size, stack


@inlined
def has_tube(work: Workspace) -> bool:
    return size.bounded != 0 and work.wide != 0


@inlined
def _worst(up: float, down: float) -> float:
    """The worse fall. It is no less than the slope's, as two channels can undo a helpful curve."""
    return max(-up, -down, 0.5 * abs(up - down)) if math.isfinite(up + down) else math.nan


@inlined
def start_tube(work: Workspace, x: Pointer) -> None:
    fill(3 * size.states, 0.0, work.tube)
    for other in range(size.others if has_tube(work) else 0):
        state, i = work.others + other * size.states, int(work.channel_state[other // 2])
        copy(size.states, x, state)
        state[i] += work.noise[i] * (1 - 2 * (other % 2)) * (other >= 2 * size.pushes)


@called
def extent(work: Workspace, x: Pointer, i: int) -> tuple[float, float]:
    """How far below and above ``x[i]`` the bounds can have put that state by now."""
    below, above = work.tube[i], work.tube[size.states + i]
    for channel in range(size.pushes, size.channels):
        up = work.others[2 * channel * size.states + i] - x[i]
        down = work.others[(2 * channel + 1) * size.states + i] - x[i]
        below += work.doubt[channel] * _worst(up, down)
        above += work.doubt[channel] * _worst(-up, -down)
    return below, above


@inlined
def _move_others(work: Workspace, before: Pointer, after: Pointer, moved: Pointer) -> None:
    """Put the others at ``moved``, while the nominal flight goes from ``before`` to ``after``."""
    n = size.states
    for channel in range(size.pushes):
        for i in range(n):
            k, own = 2 * channel * n + i, after[i] - before[i]
            up, down = moved[k] - work.others[k] - own, moved[k + n] - work.others[k + n] - own
            work.tube[i] += _worst(up, down)
            work.tube[n + i] += _worst(-up, -down)
    copy(size.others * n, moved, work.others)


@called
def widen(work: Workspace, span: float, now: Pointer, then: Pointer, forms: Pointer) -> None:
    """Fly the others through the step, and widen its forms by a parabola on each side."""
    segment, moved = stack(4 * size.states), stack(2 * size.others * size.states)
    nominal, sides = stack(3 * size.states), stack(6 * size.states)
    n, count = size.states, size.others * size.states
    if not afford(work, size.others * work.step_cost):
        return
    for other in range(size.others):
        u = work.other_inputs + other * size.inputs
        push(work, other)
        copy(n, work.others + other * n, segment)
        derivative(work, segment, u, segment + n)
        fly_segment(work, HELD, 1, span, u, segment)
        interpolate(1, 1, segment, span, 0.5, moved + other * n)
        copy(n, segment + 2 * n, moved + (count + other * n))
        for i in range(n):
            speed = abs(segment[2 * n + i] - segment[i]) / span
            work.stir[i] = max(work.stir[i], speed * work.step_ticks * work.dt)
    push(work, NOMINAL)
    for i in range(n):
        nominal[i], nominal[n + i], nominal[2 * n + i] = now[i], forms[i * FORM + CENTRE], then[i]
    for k in range(3):
        if k > 0:
            _move_others(work, nominal + (k - 1) * n, nominal + k * n, moved + (k - 1) * count)
        for i in range(n):
            below, above = extent(work, nominal + k * n, i)
            sides[6 * i + k], sides[6 * i + 3 + k] = 0.5 * (above - below), 0.5 * (above + below)
    for i in range(2 * n):
        cubic, at = forms + (i // 2 * FORM + (RADIUS if i % 2 else CENTRE)), sides + 3 * i
        cubic[0], cubic[1] = cubic[0] + at[1], cubic[1] + 0.5 * (at[2] - at[0])
        cubic[2] += 0.5 * (at[0] + at[2]) - at[1]
