"""Where h is lowest inside one step of the paper's prediction."""

import math

from ..escapes.integrate import interpolate
from ..layout import Pointer, Workspace
from ..model import height
from ..numerics.vectors import lesser
from ..primitives import called, inlined, size, stack

CUBIC_FITS = 2e-4  # a misfit of this share of h's change moves the cubic's low point by its square
SECTIONS = 30  # of a golden-section search, which leave a millionth of the step
GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)


@called
def _height_at(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float, share: float
) -> float:
    state = stack(size.states)
    interpolate(lanes, lanes, segment, span, share, state)
    return height(work, barrier, state)


@inlined
def lowest_in_step(
    work: Workspace, barrier: int, lanes: int, segment: Pointer, span: float, ends: Pointer
) -> tuple[float, float]:
    """The first lane's lowest h after the segment's start, and the share of the step to there.

    ``ends`` holds h at the start and the end, then ``span * hdot`` at both.
    """
    start, end, first, last = ends[0], ends[1], ends[2], ends[3]
    # The cubic through both ends says where to look; h itself gives the value.
    second = 3.0 * (end - start) - 2.0 * first - last
    third = first + last - 2.0 * (end - start)
    root = math.sqrt(max(second * second - 3.0 * third * first, 0.0))
    share = -first / (second + root) if second > 0.0 else (root - second) / (3.0 * third)
    if not (root > 0.0 and 0.0 < share < 1.0):
        return end, 1.0
    value = _height_at(work, barrier, lanes, segment, span, share)
    misfit = abs(start + share * (first + share * (second + share * third)) - value)
    near, far, rounding = 0.0, 1.0, 1e-9 * (1.0 + abs(value))
    for _ in range(SECTIONS if misfit > CUBIC_FITS * (abs(first) + abs(last)) + rounding else 0):
        inner = near + GOLDEN * (far - near)  # h has a corner here
        found = _height_at(work, barrier, lanes, segment, span, inner)
        if found < _height_at(work, barrier, lanes, segment, span, near + far - inner):
            near = near + far - inner
        else:
            far = inner
        value, share = (found, inner) if found < value else (value, share)
    return lesser(value, end), share if value < end else 1.0
