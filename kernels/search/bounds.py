"""What the declared bounds add to the rows."""

from ..certify.bounded_stop import predict_in_tube
from ..certify.tube import NOMINAL, loss_at, push, rewind_tube, share_input, widen
from ..escapes.held import held_input
from ..escapes.integrate import HELD, fly_segment
from ..layout import Pointer, Workspace
from ..model import derivative
from ..numerics.vectors import copy, fill
from ..primitives import called, inlined, size, stack
from .cushion import LOOK_AHEAD_TICKS

OVERDONE = 1.25  # so that even a push at the bound leaves the guard some room


@called
def find_push_rates(work: Workspace, x: Pointer) -> None:
    """Write how fast a disturbance can lower each h, within the rows' look-ahead."""
    segment = stack(4 * size.states)
    n, ahead = size.states, LOOK_AHEAD_TICKS * work.dt
    steps = max(1, int(ahead / work.prediction_step + 0.5))
    rewind_tube(work)
    share_input(work, work.anchor)
    fill(size.barriers, 0.0, work.push_rate)
    copy(n, x, segment + 2 * n)
    derivative(work, x, work.anchor, segment + 3 * n)
    for step in range(steps):
        copy(2 * n, segment + 2 * n, segment)
        fly_segment(work, HELD, 1, ahead / steps, work.anchor, segment)
        widen(work, segment, ahead / steps)
        for barrier in range(size.barriers):
            slope = max(loss_at(work, barrier, 0.0)[1], loss_at(work, barrier, 1.0)[1])
            if step == 0:
                work.first_push[barrier] = max(loss_at(work, barrier, 0.0)[1], 0.0) * steps / ahead
            work.push_rate[barrier] = max(work.push_rate[barrier], slope * steps / ahead)


@inlined
def push_beyond(work: Workspace, barrier: int, level: float, pace: float) -> float:
    """The part of that rate which a row must counter: what would use up its level too soon.

    To counter all of it at gamma's pace would keep the plant far off, even in still air.
    """
    lasting = level / max(LOOK_AHEAD_TICKS * work.dt, work.reaction)
    rate = OVERDONE * work.push_rate[barrier] if size.pushes else 0.0
    return max(rate - max(lasting - pace, 0.0), 0.0)


@inlined
def leaning_input(work: Workspace, barrier: int, x: Pointer, u: Pointer) -> None:
    """The chosen escape's input against the push that is worst for this barrier."""
    for channel in range(size.pushes):
        i = int(work.channel_state[channel])
        work.bias[i] += work.lean[barrier * size.pushes + channel] * work.disturbance[i]
    held_input(work, work.chosen, work.step_ticks * work.dt, x, u)
    push(work, NOMINAL)


@inlined
def stop_in_tube(work: Workspace, barrier: int, direct: bool, x: Pointer) -> None:
    """In the paper's case, store the barrier's stop for the worst that the bounds allow."""
    rewind_tube(work)
    h_p, stop_time, stopped = predict_in_tube(work, barrier, direct, x)
    work.h_p[barrier], work.unfinished[barrier] = h_p, not stopped
    work.stop_time[barrier], work.allowance[barrier] = stop_time, work.lowest_spare[barrier]
