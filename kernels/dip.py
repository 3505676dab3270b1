"""The lowest h inside one integration step."""

import math

from .integrate import interpolate
from .layout import Pointer, Workspace
from .model import height
from .primitives import called, inlined, size, stack
from .vectors import lesser, take_lane

SEARCH_STEPS = 16
GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@inlined
def _height_at(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float, share: float
) -> float:
    state = stack(size.states)
    interpolate(lanes, lanes, segment, span, share, state)
    return height(work, barrier, state)


@called
def _search(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float
) -> tuple[float, float]:
    """Golden-section search, for an h with a corner."""
    near, far, best, lowest = 0.0, 1.0, 1.0 - GOLDEN, math.inf
    share = best
    for _ in range(SEARCH_STEPS):
        value = _height_at(work, barrier, lanes, segment, span, share)
        if value < lowest:
            share, best, lowest = best, share, value
        if share < best:
            near = share
        elif share > best:
            far = share
        share = near + far - best
    return lowest, best


@called
def lowest_in_step(
    work: Workspace,
    barrier: int,
    lanes: int,
    segment: Pointer,
    span: float,
    start_slope: float,
    end_slope: float,
    may_search: bool,
) -> tuple[float, float, bool]:
    """The lowest h of the first lane after the segment's start.

    Returns it, the share of the step at which it occurs, and whether the search was spent.
    """
    state = stack(size.states)
    take_lane(size.states, lanes, segment, state)
    start = height(work, barrier, state)
    take_lane(size.states, lanes, segment + 2 * size.states * lanes, state)
    end = height(work, barrier, state)

    # The cubic through both ends of h and hdot says where to look; h itself gives the value.
    first, last = span * start_slope, span * end_slope
    second = 3.0 * (end - start) - 2.0 * first - last
    third = first + last - 2.0 * (end - start)
    root = math.sqrt(max(second * second - 3.0 * third * first, 0.0))
    share = -first / (second + root) if second > 0.0 else (root - second) / (3.0 * third)
    if work.exhaust:
        share = 0.5
    elif not (root > 0.0 and 0.0 < share < 1.0):
        return end, 1.0, False
    value = _height_at(work, barrier, lanes, segment, span, share)

    misfit = abs(start + share * (first + share * (second + share * third)) - value)
    smooth = misfit <= 2e-3 * (abs(first) + abs(last)) + 1e-10 * (1.0 + abs(value))
    search = may_search and (work.exhaust != 0 or not smooth)
    if search:
        found, place = _search(work, barrier, lanes, segment, span)
        if found < value:
            value, share = found, place
    return lesser(value, end), share if value < end else 1.0, search
