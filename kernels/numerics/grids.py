"""The range of a table over the entries or the cells that a box touches."""

import math

from ..codes import CENTRE, FORM, GRID_AXES, HIGH, LOW, RADIUS
from ..layout import Pointer, Workspace
from ..meter import afford
from ..primitives import called, inlined, stack
from .taylor import add, flatten, set_interval, tighten
from .vectors import clamp, copy, fill

ENTRY_COST, VERTEX_COST = 20.0, 250.0


@called
def entries(work: Workspace, table: Pointer, length: float, place: Pointer, out: Pointer) -> None:
    """A place outside the table fails the function, so it adds nothing to the range."""
    first, last = math.ceil(clamp(place[LOW], 0.0, length)), clamp(place[HIGH], -1.0, length - 1.0)
    low, high, total = math.inf, -math.inf, 0.0
    for k in range(
        first, int(last + 1.0) if afford(work, ENTRY_COST * max(last - first, 0)) else 0
    ):
        low, high, total = min(low, table[k]), max(high, table[k]), total + 0.0 * table[k]
    set_interval(low + total, high, out)


@called
def _interpolate(table: Pointer, axes: Pointer, last: Pointer, at: Pointer, out: Pointer) -> None:
    """Write the value at a point, and its slope along each axis, in a cell up to ``last``."""
    corners, share = stack(8), stack(GRID_AXES)
    start = 0
    for axis in range(GRID_AXES):
        cell = min(math.floor(at[axis]), int(last[axis]))
        share[axis], start = at[axis] - cell, start + cell * int(axes[2 * axis + 1])
    for k in range(8):
        corners[k] = table[
            start + int((k >> 2) * axes[1] + (k >> 1 & 1) * axes[3] + (k & 1) * axes[5])
        ]
    for axis in range(
        GRID_AXES
    ):  # each turn leaves the value in one half, and a slope in the other
        for k in range(8):
            if not k & 4 >> axis:
                corners[k + (4 >> axis)] -= corners[k]
                corners[k] += share[axis] * corners[k + (4 >> axis)]
    out[0], out[1], out[2], out[3] = corners[0], corners[4], corners[2], corners[1]


@inlined
def _expand(value: float, ranges: Pointer, places: Pointer, at: Pointer, out: Pointer) -> None:
    """The mean-value form: the value at a point, plus each slope times the way from there."""
    total = stack(FORM)
    set_interval(value, value, total)
    flatten(total)
    for axis in range(GRID_AXES):
        place, low, high = places + axis * FORM, ranges[2 + 2 * axis], ranges[3 + 2 * axis]
        place[CENTRE] -= at[axis]
        set_interval(place[LOW] - at[axis], place[HIGH] - at[axis], place)
        total[RADIUS] += 0.5 * (high - low) * max(-place[LOW], place[HIGH])
        set_interval(-math.inf, math.inf, total)
        add(True, total, 0.5 * (low + high), place, total)
    copy(FORM - CENTRE, total + CENTRE, out + CENTRE)
    tighten(out)


@called
def grid(
    work: Workspace,
    curved: bool,
    most: float,
    table: Pointer,
    axes: Pointer,
    places: Pointer,
    out: Pointer,
) -> None:
    """A multilinear function is extreme at a vertex of the box, as the cells' edges cut it up.

    ``axes`` has each one's length and stride. A box with over ``most`` vertices is left unbounded.
    """
    first, last, counts, at = stack(GRID_AXES), stack(GRID_AXES), stack(GRID_AXES), stack(GRID_AXES)
    found, ranges = stack(1 + GRID_AXES), stack(2 + 2 * GRID_AXES)
    vertices, unknown = 1.0, 0.0
    for axis in range(GRID_AXES):
        place, end = places + axis * FORM, max(axes[2 * axis] - 1.0, 0.0)
        set_interval(clamp(place[LOW], 0.0, end), clamp(place[HIGH], 0.0, end), place)
        first[axis] = min(math.floor(place[LOW]), max(end - 1.0, 0.0))
        last[axis] = max(math.ceil(place[HIGH]) - 1.0, first[axis])
        counts[axis] = last[axis] - first[axis] + (2.0 if place[LOW] < place[HIGH] else 1.0)
        vertices *= counts[axis]
    for k in range(1 + GRID_AXES):
        ranges[2 * k], ranges[2 * k + 1] = math.inf, -math.inf
    fill(1 + GRID_AXES, 0.0, found)
    for vertex in range(
        int(vertices) if vertices <= most and afford(work, VERTEX_COST * (vertices + 2.0)) else 0
    ):
        rest = vertex
        for axis in range(GRID_AXES):
            rest, index = divmod(rest, int(counts[axis]))
            at[axis] = clamp(
                first[axis] + index, places[axis * FORM + LOW], places[axis * FORM + HIGH]
            )
        _interpolate(table, axes, last, at, found)
        unknown += 0.0 * found[0]
        for k in range(1 + GRID_AXES):
            ranges[2 * k], ranges[2 * k + 1] = (
                min(ranges[2 * k], found[k]),
                max(ranges[2 * k + 1], found[k]),
            )
    set_interval(ranges[0] + unknown, ranges[1], out)
    if curved:
        for axis in range(GRID_AXES):
            at[axis] = 0.5 * (places[axis * FORM + LOW] + places[axis * FORM + HIGH])
        _interpolate(table, axes, last, at, found)
        _expand(found[0] + 0.0 * out[LOW], ranges, places, at, out)
