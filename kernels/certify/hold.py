"""Flying with the input held, as the plant will, and watching every barrier on the way."""

import math

from ..escapes.integrate import HELD, fly_segment
from ..layout import Pointer, Workspace
from ..model import SHORT_SHARE, barrier_values, derivative, difference_span
from ..numerics.vectors import add_scaled, copy, fill
from ..primitives import called, inlined, size, stack
from .dip import lowest_in_step


@inlined
def start_watching(work: Workspace, x: Pointer, h: Pointer) -> None:
    """Write each h at ``x``, and forget the lowest values of the last flight."""
    barrier_values(x, work.params, h)
    fill(size.barriers, math.inf, work.lowest)
    fill(size.barriers, 0.0, work.lowest_time)


@called
def hold(
    work: Workspace, time: float, seconds: float, steps: int, x: Pointer, u: Pointer, h: Pointer
) -> bool:
    """Advance ``x`` and its ``h`` from ``time``, and lower ``work.lowest`` to what is passed.

    Returns whether every h stayed finite.
    """
    segment, ends = stack(4 * size.states), stack(4)
    early, late = stack(size.states), stack(size.states)
    h_early, h_late, h_end = stack(size.barriers), stack(size.barriers), stack(size.barriers)
    n, span, finite = size.states, seconds / steps, True
    moment = difference_span(work, SHORT_SHARE)
    copy(n, x, segment + 2 * n)
    derivative(work, x, u, segment + 3 * n)
    for step in range(steps):
        copy(2 * n, segment + 2 * n, segment)
        fly_segment(work, HELD, 1, span, u, segment)
        add_scaled(n, segment, moment, segment + n, early)
        add_scaled(n, segment + 2 * n, -moment, segment + 3 * n, late)
        barrier_values(early, work.params, h_early)
        barrier_values(late, work.params, h_late)
        barrier_values(segment + 2 * n, work.params, h_end)
        for barrier in range(size.barriers):
            ends[0], ends[1] = h[barrier], h_end[barrier]
            ends[2] = (h_early[barrier] - ends[0]) * (span / moment)
            ends[3] = (ends[1] - h_late[barrier]) * (span / moment)
            value, share, _scanned = lowest_in_step(work, barrier, 1, segment, span, ends, True)
            finite &= math.isfinite(value + ends[1])
            h[barrier] = ends[1]
            if value < work.lowest[barrier]:
                work.lowest[barrier] = value
                work.lowest_time[barrier] = time + (step + share) * span
    copy(n, segment + 2 * n, x)
    return finite
