"""Whether a flight has come back to where it was, and so will go round for ever.

A *mark* is a state of the flight, the input that was held from there, and the number of times that
the flight may still be tested for passing through it. Only an orbit with that input all the way
round counts: a law that switches would meet its next lap out of step.
"""

import math

from ..escapes.integrate import HELD, fly_segment
from ..layout import Pointer, Workspace
from ..model import derivative
from ..numerics.vectors import add_scaled, copy
from ..primitives import called, inlined, size, stack
from .tolerances import CLOSED, FEWEST_TESTS, OVERRUN, STEPS_PER_TEST, STILL


@inlined
def tests_per_mark(work: Workspace, escape: int) -> int:
    """An escape whose own `settled` was proven has no need of an orbit."""
    tests = max(work.escape_steps // STEPS_PER_TEST, FEWEST_TESTS)
    return 0 if work.proven[escape] else tests


@inlined
def _move_mark(x: Pointer, u: Pointer, mark: Pointer) -> None:
    copy(size.states, x, mark)
    copy(size.inputs, u, mark + size.states)


@inlined
def start_mark(work: Workspace, x: Pointer, u: Pointer, mark: Pointer) -> None:
    _move_mark(x, u, mark)
    mark[size.states + size.inputs] = tests_per_mark(work, work.checked_escape)


@inlined
def _must_close(work: Workspace, i: int) -> bool:
    """In a wind, a position does not. Such an orbit ends only assumed."""
    return not (size.biased and work.uncertain and work.drifts[i])


@inlined
def _gap(work: Workspace, i: int, mark: Pointer, x: Pointer) -> float:
    """From a state to the mark's. An angle may have gone round."""
    gap, period = mark[i] - x[i], work.period[i]
    return gap - period * math.floor(gap / period + 0.5) if period > 0.0 else gap


@inlined
def _nearest(work: Workspace, mark: Pointer, x: Pointer, direction: Pointer) -> float:
    """How far along a direction the mark is nearest, with each state in units of its path."""
    along, length = 0.0, 0.0
    for i in range(size.states):
        if work.path[i] > 0.0 and _must_close(work, i):
            weighted = direction[i] / (work.path[i] * work.path[i])
            along += weighted * _gap(work, i, mark, x)
            length += weighted * direction[i]
    return along / length


@called
def _passes_through(
    work: Workspace, watched: Pointer, mark: Pointer, seconds: float, x: Pointer, u: Pointer
) -> bool:
    """Whether holding ``u`` from ``x`` for about that long leads to the mark."""
    segment, state = stack(4 * size.states), stack(size.states)
    n = size.states
    copy(n, x, segment + 2 * n)
    derivative(work, x, u, segment + 3 * n)
    for _ in range(work.hold_steps):
        copy(2 * n, segment + 2 * n, segment)
        fly_segment(work, HELD, 1, seconds / work.hold_steps, u, segment)
    rest = _nearest(work, mark, segment + 2 * n, segment + 3 * n)
    add_scaled(n, segment + 2 * n, rest, segment + 3 * n, state)
    closed = True
    for i in range(n):
        if watched[i] and _must_close(work, i):
            closed &= abs(_gap(work, i, mark, state)) <= CLOSED * work.path[i] + STILL
    return closed


@inlined
def closes_orbit(
    work: Workspace, watched: Pointer, mark: Pointer, before: Pointer, x: Pointer, u: Pointer
) -> bool:
    """Whether the step from ``before`` to ``x`` passed through the mark. A new input moves it."""
    chord = stack(size.states)
    same_input = True
    for j in range(size.inputs):
        same_input &= abs(u[j] - mark[size.states + j]) <= CLOSED * work.scale[j]
    if not same_input:
        _move_mark(before, u, mark)
    add_scaled(size.states, x, -1.0, before, chord)
    share = _nearest(work, mark, before, chord) if same_input else 0.0
    if not (0.0 < share <= OVERRUN or work.exhaust) or mark[size.states + size.inputs] == 0.0:
        return False
    mark[size.states + size.inputs] -= 1.0
    return _passes_through(work, watched, mark, share * work.step_ticks * work.dt, before, u)
