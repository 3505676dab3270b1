"""The lowest h inside one integration step."""

import math

from .integrate import interpolate
from .lanes import take_lane
from .layout import Pointer, Workspace
from .model import height
from .primitives import called, inlined, size, stack
from .vectors import lesser

SEARCH_STEPS = 6
TANGENT_SHARE = 1e-6


@inlined
def _height_at(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float, share: float
) -> float:
    state = stack(size.states)
    interpolate(lanes, lanes, segment, span, share, state)
    return height(work, barrier, state)


@called
def _search(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float, ends: Pointer
) -> tuple[float, float]:
    """Find a corner of h where the tangents from either side of it meet.

    ``ends`` holds the share, h and slope at a falling point, then at a rising one.
    """
    lowest, best = math.inf, 1.0
    for _ in range(SEARCH_STEPS):
        width = ends[3] - ends[0]
        meeting = (ends[4] - ends[1] - ends[5] * width) / (ends[2] - ends[5])
        share = ends[0] + (meeting if 0.0 < meeting < width else 0.5 * width)
        value = _height_at(work, barrier, lanes, segment, span, share)
        beyond = _height_at(work, barrier, lanes, segment, span, share + TANGENT_SHARE)
        side = ends + (0 if beyond < value else 3)
        side[0], side[1], side[2] = share, value, (beyond - value) / TANGENT_SHARE
        if value < lowest:
            lowest, best = value, share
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
    state, ends = stack(size.states), stack(6)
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
    dips = root > 0.0 and 0.0 < share < 1.0
    if work.exhaust or not dips:
        # A corner could still hide a dip, which matters only if it might reach the boundary.
        if min(start, end) - work.margin[barrier] >= last - first and not work.exhaust:
            return end, 1.0, False
        share = 0.75
    value = _height_at(work, barrier, lanes, segment, span, share)

    # Across a corner the cubic is wrong, though it may happen to be right at any one point.
    middle = start + 0.5 * first + 0.25 * second + 0.125 * third
    misfit = abs(start + share * (first + share * (second + share * third)) - value)
    misfit += abs(middle - _height_at(work, barrier, lanes, segment, span, 0.5))
    smooth = misfit <= 2e-4 * (abs(first) + abs(last)) + 1e-9 * (1.0 + abs(value))
    if smooth and not dips and not work.exhaust:
        return end, 1.0, False
    search = may_search and (work.exhaust != 0 or not smooth)
    if search:
        ends[0], ends[1], ends[2], ends[3], ends[4], ends[5] = 0.0, start, first, 1.0, end, last
        found, place = _search(work, barrier, lanes, segment, span, ends)
        if found < value:
            value, share = found, place
    return lesser(value, end), share if value < end else 1.0, search
