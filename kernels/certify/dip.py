"""The lowest h inside one integration step."""

import math

from ..escapes.integrate import interpolate
from ..layout import Pointer, Workspace
from ..model import height
from ..numerics.vectors import lesser
from ..primitives import called, inlined, size, stack
from .tolerances import CLOSER, CORNER_STEPS, CUBIC_FITS, LOST, TANGENT_SHARE, TWO_LOOKS
from .tube import has_tube, loss_at


@called
def _height_at(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float, share: float
) -> float:
    state = stack(size.states)
    interpolate(lanes, lanes, segment, span, share, state)
    return height(work, barrier, state) - (
        loss_at(work, barrier, share)[0] if has_tube(work) else 0.0
    )


@inlined
def _bottom(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float, ends: Pointer
) -> tuple[float, float]:
    """Close in on a dip, even a sharp one, where the tangents from either side of it meet.

    ``ends`` has room for the share, h and slope on each side, and comes with the two shares.
    """
    lowest, best, nudge = math.inf, 1.0, TANGENT_SHARE * work.blur
    for turn in range(2 + CORNER_STEPS):
        share, width = ends[3 * min(turn, 1)], ends[3] - ends[0]
        if turn >= 2:
            meeting = (ends[4] - ends[1] - ends[5] * width) / (ends[2] - ends[5])
            share = ends[0] + (meeting if 0.0 < meeting < width else 0.5 * width)
        value = _height_at(work, barrier, lanes, segment, span, share)
        beyond = _height_at(work, barrier, lanes, segment, span, share + nudge)
        side = ends + (3 * turn if turn < 2 else 0 if beyond < value else 3)
        side[0], side[1], side[2] = share, value, (beyond - value) / nudge
        if value < lowest and share > 0.0:
            lowest, best = value, share
    return lowest, best


@called
def _scan(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float, ends: Pointer
) -> tuple[float, float]:
    """Look all along the step, and then to the bottom of the lowest dip that was seen."""
    bracket = stack(6)
    work.scans += 1
    value, falling, moved = ends[0], ends[2] < 0.0, 0.0
    for i in range(size.states):  # even where it is flat, h may be a distance in these states
        moved += work.read[i] * (segment[(2 * size.states + i) * lanes] - segment[i * lanes]) ** 2
    steepest = max(math.sqrt(moved), abs(ends[2]), abs(ends[3]))
    looks = math.ceil(min(span, work.prediction_step) / work.resolution)
    lowest, best, dip, behind, place = ends[1], 1.0, math.inf, 0.0, 0.0
    bracket[0], bracket[3] = 0.0, 1.0
    for look in range(looks):
        near = (value - work.margin[barrier]) * looks < steepest or work.exhaust
        parts = CLOSER if near else 1
        for part in range(parts):
            ahead = (look * parts + part + 1) / (looks * parts)
            found = _height_at(work, barrier, lanes, segment, span, ahead)
            if falling and found >= value and value < dip:
                dip, bracket[0], bracket[3] = value, behind, ahead
            lowest, best = lesser(lowest, found), ahead if found < lowest else best
            steepest = max(steepest, abs(found - value) * (looks * parts))
            behind, place, falling, value = place, ahead, found < value, found
    if falling and ends[3] >= 0.0 and value < dip:
        dip, bracket[0], bracket[3] = value, behind, 1.0
    if dip < math.inf or work.exhaust:
        found, place = _bottom(work, barrier, lanes, segment, span, bracket)
        lowest, best = lesser(lowest, found), place if found < lowest else best
    return lowest, best


@inlined
def is_plain(
    work: Workspace, barrier: int, start: float, end: float, first: float, last: float
) -> bool:
    """A quick test, with no branch, that `lowest_in_step` would just give the step's end.

    Slopes like these make the cubic monotone (Fritsch and Carlson, 1980).
    """
    rise, change = end - start, abs(first) + abs(last)
    monotone = (first * rise >= 0.0) & (last * rise >= 0.0) & (change <= 3.0 * abs(rise))
    clear = min(start, end) - work.margin[barrier] >= change
    return monotone & clear & (work.rough[barrier] + work.exhaust == 0.0) & math.isfinite(rise)


@inlined
def lowest_in_step(
    work: Workspace,
    barrier: int,
    lanes: int,
    segment: Pointer,
    span: float,
    ends: Pointer,
    may_scan: bool,
) -> tuple[float, float, bool]:
    """The lowest h of the first lane after the segment's start.

    ``ends`` holds h at the start and the end, then ``span * hdot`` at both. Returns the value, the
    share of the step at which it occurs, and whether the step was scanned.
    """
    start, end, first, last = ends[0], ends[1], ends[2], ends[3]
    # The cubic through both ends says where to look; h itself gives the value.
    second = 3.0 * (end - start) - 2.0 * first - last
    third = first + last - 2.0 * (end - start)
    root = math.sqrt(max(second * second - 3.0 * third * first, 0.0))
    share = -first / (second + root) if second > 0.0 else (root - second) / (3.0 * third)
    dips, change = root > 0.0 and 0.0 < share < 1.0, abs(first) + abs(last)
    doubtful = work.rough[barrier] != 0.0 or work.exhaust != 0
    if not (dips or doubtful or min(start, end) - work.margin[barrier] < change):
        return end, 1.0, False

    # Near a corner the cubic is wrong, though it may happen to be right at any one point.
    share, work.scans = share if dips else 0.75, work.scans + TWO_LOOKS
    value = _height_at(work, barrier, lanes, segment, span, share)
    middle = start + 0.5 * first + 0.25 * second + 0.125 * third
    misfit = abs(start + share * (first + share * (second + share * third)) - value)
    misfit += abs(middle - _height_at(work, barrier, lanes, segment, span, 0.5))
    scan = may_scan and (doubtful or not misfit <= CUBIC_FITS * change - LOST * (1.0 + abs(value)))
    if scan:
        found, place = _scan(work, barrier, lanes, segment, span, ends)
        value, share = lesser(value, found), place if found < value else share
    elif not dips:
        value = end
    return lesser(value, end), share if value < end else 1.0, scan
