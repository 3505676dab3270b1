"""Flying one tick with the input held, as the plant will."""

from .dip import lowest_in_step
from .integrate import HELD, fly_segment
from .layout import Pointer, Workspace
from .model import SHORT_SHARE, derivative, slope
from .primitives import called, size, stack
from .vectors import copy, lesser


@called
def hold_tick(work: Workspace, steps: int, x: Pointer, u: Pointer, lowest: Pointer) -> None:
    """Advance ``x`` by a tick, and lower ``lowest`` to each barrier's least h on the way."""
    segment = stack(4 * size.states)
    n = size.states
    span = work.dt / steps
    copy(n, x, segment + 2 * n)
    derivative(work, x, u, segment + 3 * n)
    for _ in range(steps):
        copy(2 * n, segment + 2 * n, segment)
        fly_segment(work, HELD, 1, span, u, segment)
        for barrier in range(size.barriers):
            start = slope(work, barrier, 1, segment, segment + n, SHORT_SHARE)
            end = slope(work, barrier, 1, segment + 2 * n, segment + 3 * n, SHORT_SHARE)
            value, _share, _spent = lowest_in_step(
                work, barrier, 1, segment, span, start, end, True
            )
            lowest[barrier] = lesser(lowest[barrier], value)
    copy(n, segment + 2 * n, x)
