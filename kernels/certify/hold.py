"""Flying with the input held, as the plant will, and watching every barrier on the way."""

import math

from ..escapes.integrate import HELD, fly_segment
from ..layout import Pointer, Workspace
from ..model import SHORT_SHARE, barrier_values, derivative, difference_span
from ..numerics.vectors import add_scaled, copy, fill
from ..primitives import called, inlined, size, stack
from .dip import is_plain, lowest_in_step
from .tube import has_tube, loss_at, widen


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

    With a tube, each h is the least within it. Returns whether every h stayed finite.
    """
    segment, ends = stack(4 * size.states), stack(4)
    early, late = stack(size.states), stack(size.states)
    first, last, end = stack(size.barriers), stack(size.barriers), stack(size.barriers)
    value, share = stack(size.barriers), stack(size.barriers)
    n, span, finite = size.states, seconds / steps, True
    moment = difference_span(work, SHORT_SHARE)
    copy(n, x, segment + 2 * n)
    derivative(work, x, u, segment + 3 * n)
    for step in range(steps):
        copy(2 * n, segment + 2 * n, segment)
        fly_segment(work, HELD, 1, span, u, segment)
        add_scaled(n, segment, moment, segment + n, early)
        add_scaled(n, segment + 2 * n, -moment, segment + 3 * n, late)
        barrier_values(early, work.params, first)
        barrier_values(late, work.params, last)
        barrier_values(segment + 2 * n, work.params, end)
        if has_tube(work):
            widen(work, segment, span)
            for barrier in range(size.barriers):
                first[barrier] -= loss_at(work, barrier, moment / span)[0]
                last[barrier] -= loss_at(work, barrier, 1.0 - moment / span)[0]
                end[barrier] -= work.loss[barrier]
        doubts = 0
        for barrier in range(size.barriers):  # this loop can be vectorised
            first[barrier] = (first[barrier] - h[barrier]) * (span / moment)
            last[barrier] = (end[barrier] - last[barrier]) * (span / moment)
            plain = is_plain(work, barrier, h[barrier], end[barrier], first[barrier], last[barrier])
            value[barrier], share[barrier] = end[barrier], 1.0 if plain else math.nan
            doubts += not plain
        for barrier in range(size.barriers if doubts else 0):
            if math.isnan(share[barrier]):
                ends[0], ends[1] = h[barrier], end[barrier]
                ends[2], ends[3] = first[barrier], last[barrier]
                found = lowest_in_step(work, barrier, 1, segment, span, ends, True)
                value[barrier], share[barrier] = found[0], found[1]
                finite &= math.isfinite(value[barrier] + end[barrier])
        for barrier in range(size.barriers):
            lower, then = (
                value[barrier] < work.lowest[barrier],
                time + (step + share[barrier]) * span,
            )
            work.lowest[barrier] = value[barrier] if lower else work.lowest[barrier]
            work.lowest_time[barrier] = then if lower else work.lowest_time[barrier]
            if size.bounded and lower:
                work.lowest_spare[barrier] = work.spare[barrier]
        copy(size.barriers, end, h)
    copy(n, segment + 2 * n, x)
    return finite
