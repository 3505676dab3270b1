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
    fill(size.states, math.nan, work.last_rate)
    work.scan_limit = math.inf


@inlined
def _lower(work: Workspace, barrier: int, value: float, time: float) -> None:
    lower = value < work.lowest[barrier]
    work.lowest[barrier] = value if lower else work.lowest[barrier]
    work.lowest_time[barrier] = time if lower else work.lowest_time[barrier]
    if size.bounded and lower:
        work.lowest_spare[barrier] = work.spare[barrier]


@called
def hold(
    work: Workspace, time: float, seconds: float, steps: int, x: Pointer, u: Pointer, h: Pointer
) -> bool:
    """Advance ``x`` and its ``h`` from ``time``, and lower ``work.lowest`` to what is passed.

    With a tube, each h is the least within it. Returns whether every h stayed finite.
    """
    segment, ends = stack(4 * size.states), stack(4)
    near, first, last = stack(size.states), stack(size.barriers), stack(size.barriers)
    end, hdot, doubtful = stack(size.barriers), stack(size.barriers), stack(size.barriers)
    n, span, finite = size.states, seconds / steps, True
    moment = difference_span(work, SHORT_SHARE)
    copy(n, x, segment + 2 * n)
    derivative(work, x, u, segment + 3 * n)
    for step in range(steps):
        copy(2 * n, segment + 2 * n, segment)
        fly_segment(work, HELD, 1, span, u, segment)
        smooth = not has_tube(work)  # then hdot carries on from the last step
        for i in range(n):
            smooth &= (segment[n + i] == work.last_rate[i]) | (work.read[i] == 0.0)
        copy(n, segment + 3 * n, work.last_rate)
        if not smooth or work.exhaust:
            add_scaled(n, segment, moment, segment + n, near)
            barrier_values(near, work.params, first)
        add_scaled(n, segment + 2 * n, -moment, segment + 3 * n, near)
        barrier_values(near, work.params, last)
        barrier_values(segment + 2 * n, work.params, end)
        if has_tube(work):
            widen(work, segment, span)
            for barrier in range(size.barriers):
                first[barrier] -= loss_at(work, barrier, moment / span)[0]
                last[barrier] -= loss_at(work, barrier, 1.0 - moment / span)[0]
                end[barrier] -= work.loss[barrier]
        for barrier in range(0 if smooth else size.barriers):
            work.last_hdot[barrier] = (first[barrier] - h[barrier]) * (1.0 / moment)
        doubts = 0
        for barrier in range(size.barriers):  # this loop writes only locals, so it is vectorised
            first[barrier] = span * work.last_hdot[barrier]
            hdot[barrier] = (end[barrier] - last[barrier]) * (1.0 / moment)
            last[barrier] = span * hdot[barrier]
            plain = is_plain(work, barrier, h[barrier], end[barrier], first[barrier], last[barrier])
            doubtful[barrier] = 0.0 if plain else 1.0
            doubts += not plain
        for barrier in range(size.barriers):
            work.last_hdot[barrier] = hdot[barrier]
            _lower(work, barrier, end[barrier], time + (step + 1.0) * span)
        for barrier in range(size.barriers if doubts else 0):
            if doubtful[barrier] and work.scans <= work.scan_limit:
                ends[0], ends[1] = h[barrier], end[barrier]
                ends[2], ends[3] = first[barrier], last[barrier]
                value, share, _ = lowest_in_step(work, barrier, 1, segment, span, ends, True)
                _lower(work, barrier, value, time + (step + share) * span)
                finite &= math.isfinite(value + end[barrier])
        copy(size.barriers, end, h)
    copy(n, segment + 2 * n, x)
    return finite
