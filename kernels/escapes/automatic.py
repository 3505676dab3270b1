"""The backup law that is derived from the model: bang-bang (Eq. 27-31) or radial (Eq. 35)."""

import math

from ..layout import Pointer, Workspace
from ..model import DIFFERENCE_SHARE, difference_span, dynamics, height
from ..numerics.limits import secant_ends
from ..numerics.vectors import add_scaled, copy, dot
from ..primitives import called, size, stack

# Each factor A is taken over this many prediction steps, which keeps the terms of every order
# well above rounding.
LINK_STEPS = 8.0


@called
def influence(work: Workspace, barrier: int, j: int, order: int, x: Pointer) -> float:
    """A positive multiple of ``c' A^(order-1) B_j``, with the model linearised at ``x``."""
    u, direction = stack(size.inputs), stack(size.states)
    before, after = stack(size.states), stack(size.states)
    rate_before, rate_after = stack(size.states), stack(size.states)
    span = difference_span(work, DIFFERENCE_SHARE)

    # A secant across the whole range sees through rate limits and dead zones.
    ends = secant_ends(work, j, work.neutral[j])
    for k in range(size.inputs):
        u[k] = ends[0] if k == j else work.neutral[k]
    dynamics(work, 1, x, u, rate_before)
    for k in range(size.inputs):
        u[k] = ends[1] if k == j else work.neutral[k]
    dynamics(work, 1, x, u, rate_after)
    copy(size.inputs, work.neutral, u)
    factor = 0.5 * span
    for link in range(order):
        if link > 0:
            dynamics(work, 1, before, u, rate_before)
            dynamics(work, 1, after, u, rate_after)
            factor = 0.5 * LINK_STEPS * work.prediction_step
        add_scaled(size.states, rate_after, -1.0, rate_before, direction)
        add_scaled(size.states, x, -factor, direction, before)
        add_scaled(size.states, x, factor, direction, after)
    return height(work, barrier, after) - height(work, barrier, before)


@called
def automatic_law(work: Workspace, barrier: int, x: Pointer, u: Pointer) -> None:
    """Push every input that reaches h soonest the way that raises it; the rest stay neutral."""
    order = int(work.order[barrier])
    for j in range(size.inputs):
        reaches = work.reaches[barrier * size.inputs + j] != 0.0
        u[j] = influence(work, barrier, j, order, x) if reaches else 0.0
    if size.ball:
        length = math.sqrt(dot(size.inputs, u, u))
        for j in range(size.inputs):
            u[j] = work.neutral[j] if length == 0.0 else work.radius * u[j] / length
        return
    for j in range(size.inputs):
        if u[j] > 0.0:
            u[j] = work.upper[j]
        elif u[j] < 0.0:
            u[j] = work.lower[j]
        elif u[j] == 0.0:  # a NaN stays
            u[j] = work.neutral[j]
