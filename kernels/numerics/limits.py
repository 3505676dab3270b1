"""Keeping an input within a box (Eq. 26) or a ball (Eq. 32)."""

import math

from ..layout import Pointer, Workspace
from ..primitives import inlined, size, stack
from .vectors import clamp, dot, inner

# An input that is moved onto the sphere ends this far inside, so that its norm is within the
# radius however the caller rounds it.
JUST_INSIDE = 1.0 - 2e-15


@inlined
def shrink(radius: float, u: Pointer) -> None:
    """Scale ``u`` to just inside the radius, if it is beyond it."""
    if math.sqrt(dot(size.inputs, u, u)) <= radius:
        return
    largest = 0.0  # dividing by this first keeps the squares from overflowing
    for j in range(size.inputs):
        largest = max(largest, abs(u[j]))
    for j in range(size.inputs):
        u[j] /= largest
    factor = JUST_INSIDE * radius / math.sqrt(dot(size.inputs, u, u))
    for j in range(size.inputs):
        u[j] *= factor


@inlined
def clip(work: Workspace, u: Pointer) -> None:
    """Move ``u`` exactly within the limits, leaving every bit of it if it is there already."""
    if size.ball:
        shrink(work.radius, u)
    else:
        for j in range(size.inputs):
            u[j] = clamp(u[j], work.lower[j], work.upper[j])


@inlined
def shrink_lanes(work: Workspace, lanes: int, u: Pointer) -> None:
    """Bring a predicted input within the ball in each lane. Most laws are there already."""
    squares = stack(size.lanes)
    beyond = False
    for lane in range(lanes):
        squares[lane] = 0.0
        for j in range(size.inputs):
            squares[lane] += u[j * lanes + lane] * u[j * lanes + lane]
        beyond |= squares[lane] > (1.0 + 1e-14) * work.radius * work.radius
    if beyond:
        for lane in range(lanes):
            for j in range(size.inputs):
                u[j * lanes + lane] *= min(work.radius / math.sqrt(squares[lane]), 1.0)


@inlined
def highest_value(work: Workspace, row: Pointer) -> float:
    """The most that ``row v`` can be within the limits."""
    corner = stack(size.inputs)
    if size.ball:
        return inner(row, work.centre) + 0.5 * math.sqrt(inner(row, row))
    for j in range(size.inputs):
        low, high = work.low[j], work.high[j]
        corner[j] = high if row[j] > 0.0 else low if row[j] < 0.0 else 0.0
    return inner(row, corner)


@inlined
def secant_ends(work: Workspace, j: int, value: float) -> tuple[float, float]:
    """The ends of the stretch around ``value`` over which input ``j`` is sampled.

    They are its limits, unless those are so far off that a sample there would say little.
    """
    reach = max(work.stretch[j], abs(value))
    return max(work.lower[j], value - reach), min(work.upper[j], value + reach)
