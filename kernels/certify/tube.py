"""How much lower than the nominal flight's each h can be, within the declared bounds.

Two more flights go beside it for each bound, one each way: pushed steadily, or started off by the
noise. On a linear plant, the most that any bounded push can do is the total variation of the
response to a steady one. So each step adds the worse change that either flight shows.
"""

import math

from ..escapes.held import held_input
from ..escapes.integrate import HELD, fly_segment, interpolate
from ..layout import Pointer, Workspace
from ..model import barrier_values, derivative
from ..numerics.vectors import copy, fill
from ..primitives import called, inlined, size, stack

NOMINAL = -1  # in place of another flight
# The rows stay this many times the noise's effect inside, since the next measurement may lie on the
# other side of the truth. A box that is carried from tick to tick cannot jump so far.
AIM, AIM_IF_CARRIED = 2.0, 1.5


@inlined
def push(work: Workspace, other: int) -> None:
    """Set the bias for one of the other flights."""
    copy(size.states, work.error, work.bias)
    if 0 <= other < 2 * size.pushes:
        i = int(work.channel_state[other // 2])
        work.bias[i] += work.disturbance[i] * (1 - 2 * (other % 2))


@inlined
def _worst(up: float, down: float) -> float:
    """The worse fall. It is no less than the slope's, as two channels can undo a helpful curve."""
    return max(-up, -down, 0.5 * abs(up - down)) if math.isfinite(up + down) else math.nan


@inlined
def _add_noise(work: Workspace, channel: int, barrier: int, effect: float) -> None:
    work.loss[barrier] += work.doubt[channel] * effect
    work.spare[barrier] += ((AIM_IF_CARRIED if work.judges else AIM) - work.doubt[channel]) * effect


@called
def start_tube(work: Workspace, x: Pointer, h: Pointer) -> None:
    """Start the other flights about ``x``, and take the noise's effect off its ``h``."""
    n, count = size.states, size.barriers
    fill(size.tube, 0.0, work.others)
    for other in range(size.others):
        state, i = work.others + other * n, int(work.channel_state[other // 2])
        copy(n, x, state)
        if other >= 2 * size.pushes:
            state[i] += work.noise[i] * (1 - 2 * (other % 2))
    for channel in range(size.pushes, size.channels):
        up, down = work.gaps + 2 * channel * count, work.gaps + (2 * channel + 1) * count
        barrier_values(work.others + 2 * channel * n, work.params, up)
        barrier_values(work.others + (2 * channel + 1) * n, work.params, down)
        for barrier in range(count):
            effect = _worst(up[barrier] - h[barrier], down[barrier] - h[barrier])
            _add_noise(work, channel, barrier, effect)
    for barrier in range(count):
        h[barrier] -= work.loss[barrier]


@inlined
def has_tube(work: Workspace) -> bool:
    return size.bounded != 0 and work.wide != 0


@inlined
def rewind_tube(work: Workspace) -> None:
    """Go back to where this tick's input begins to act."""
    copy(size.tube, work.first_tube, work.others)


@inlined
def share_input(work: Workspace, u: Pointer) -> None:
    """Have the other flights hold the same input."""
    for other in range(size.others):
        copy(size.inputs, u, work.other_inputs + other * size.inputs)


@called
def steer_others(work: Workspace, escape: int, span: float) -> None:
    """Have each fly the escape from its own state. A derived law leans against its push."""
    for other in range(size.others):
        push(work, other)
        state, u = work.others + other * size.states, work.other_inputs + other * size.inputs
        held_input(work, escape, span, state, u)
    push(work, NOMINAL)


@inlined
def _heights(work: Workspace, segment: Pointer, span: float, h: Pointer) -> None:
    """Write every h halfway through a step, and then at its end."""
    state = stack(size.states)
    interpolate(1, 1, segment, span, 0.5, state)
    barrier_values(state, work.params, h)
    barrier_values(segment + 2 * size.states, work.params, h + size.barriers)


@called
def _fly_other(work: Workspace, other: int, span: float, nominal: Pointer, gaps: Pointer) -> None:
    segment = stack(4 * size.states)
    n, state = size.states, work.others + other * size.states
    u = work.other_inputs + other * size.inputs
    push(work, other)
    copy(n, state, segment)
    derivative(work, segment, u, segment + n)
    fly_segment(work, HELD, 1, span, u, segment)
    for i in range(n):
        work.stir[i] += abs(segment[2 * n + i] - state[i]) / size.others
    copy(n, segment + 2 * n, state)
    _heights(work, segment, span, gaps)
    for k in range(2 * size.barriers):
        gaps[k] -= nominal[k]


@called
def widen(work: Workspace, segment: Pointer, span: float) -> None:
    """Fly the others through the step that the nominal flight has just taken."""
    nominal, up, down = stack(2 * size.barriers), stack(2 * size.barriers), stack(2 * size.barriers)
    count = size.barriers
    _heights(work, segment, span, nominal)
    copy(count, work.loss, work.loss_before)
    copy(count, work.pushed, work.loss_halfway)
    copy(count, work.pushed, work.loss)
    fill(count, 0.0, work.spare)
    for channel in range(size.channels):
        _fly_other(work, 2 * channel, span, nominal, up)
        _fly_other(work, 2 * channel + 1, span, nominal, down)
        last_up, last_down = work.gaps + 2 * channel * count, work.gaps + (2 * channel + 1) * count
        for barrier in range(count):
            end = count + barrier
            if channel < size.pushes:
                first = _worst(up[barrier] - last_up[barrier], down[barrier] - last_down[barrier])
                whole = first + _worst(up[end] - up[barrier], down[end] - down[barrier])
                work.loss_halfway[barrier] += first
                work.pushed[barrier] += whole
                work.loss[barrier] += whole
            else:
                work.loss_halfway[barrier] += work.doubt[channel] * _worst(
                    up[barrier], down[barrier]
                )
                _add_noise(work, channel, barrier, _worst(up[end], down[end]))
            last_up[barrier], last_down[barrier] = up[end], down[end]
    push(work, NOMINAL)


@inlined
def loss_at(work: Workspace, barrier: int, share: float) -> tuple[float, float]:
    """The loss that far through the last step, and its slope per step, by a parabola."""
    start, end = work.loss_before[barrier], work.loss[barrier]
    bend = 2.0 * (start + end - 2.0 * work.loss_halfway[barrier])
    slope = end - start - bend
    return start + share * (slope + share * bend), slope + 2.0 * share * bend
