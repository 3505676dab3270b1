"""Following a recorded flight, which the filter watches but does not fly."""

import math

from .layout import Pointer, Workspace
from .model import derivative
from .numerics.vectors import add_scaled, copy
from .primitives import entry, inlined, size, stack
from .tracking import anticipate, believe


@entry
def follow(work: Workspace, measured: Pointer, applied: Pointer) -> int:
    """What a tick does to its beliefs about the plant, had it sent ``applied``."""
    believe(work, measured, stack(size.states))
    anticipate(work, applied)
    return 0


@inlined
def _pushed_step(work: Workspace, span: float, u: Pointer, push: Pointer, x: Pointer) -> None:
    """One RK4 step, with ``push`` added to xdot."""
    start, ahead, rate = stack(size.states), stack(size.states), stack(size.states)
    n = size.states
    copy(n, x, start)
    copy(n, x, ahead)
    for stage in range(4):
        derivative(work, ahead, u, rate)
        add_scaled(n, rate, 1.0, push, rate)
        add_scaled(n, x, span / (3.0 if 0 < stage < 3 else 6.0), rate, x)
        add_scaled(n, start, span if stage == 2 else 0.5 * span, rate, ahead)


@entry
def fly_rows(work: Workspace, count: int, rows: Pointer, varying: int, places: Pointer) -> int:
    """Advance the state in each row: seconds, x, u, a push, then the parameters at ``places``."""
    n, m = size.states, size.inputs
    for index in range(count):
        row = rows + index * (1 + 2 * n + m + varying)
        for k in range(varying):
            work.params[int(places[k])] = row[1 + 2 * n + m + k]
        steps = max(1, math.ceil(row[0] / work.dt * work.hold_steps - 1e-6))
        for _ in range(steps):
            _pushed_step(work, row[0] / steps, row + (1 + n), row + (1 + n + m), row + 1)
    return 0
