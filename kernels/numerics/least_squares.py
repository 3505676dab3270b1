"""A small least-squares problem in a box, by block principal pivoting (Judice and Pires, 1994).

There is one unknown for each input, and the rows of a matrix are `size.lanes` apart. Damping makes
the answer unique, so the guess at which unknowns are on their limits changes only the work.
"""

from ..layout import Pointer, Workspace
from ..meter import afford
from ..primitives import called, inlined, size, stack
from .lanes import add_scaled_row, copy_row
from .vectors import clamp, copy, fill

DAMPING = 1e-10  # of the largest curvature; it keeps an unknown that has no effect where it is
CONVERGED = 1e-13
REFINEMENTS = 3  # each takes out most of what the damping left undone
BLOCK_PIVOTS = 4  # after which one unknown changes sides at a time, which cannot cycle


@inlined
def _factorise(normal: Pointer, damping: float, side: Pointer, rows: Pointer, per: Pointer) -> None:
    """Eliminate the free unknowns. ``per`` gets one over each pivot, or 0 for those on a limit."""
    m, lanes = size.inputs, size.lanes
    for k in range(m):
        copy_row(normal + k * lanes, rows + k * lanes)
    for k in range(m):
        pivot, per[k] = rows + k * lanes, 0.0
        if side[k] == 0.0:
            per[k] = 1.0 / (pivot[k] + damping)
            for i in range(k + 1, m):
                add_scaled_row(rows + i * lanes, -pivot[i] * per[k], pivot, rows + i * lanes)


@inlined
def _newton(rows: Pointer, per: Pointer, pull: Pointer, z: Pointer) -> float:
    """Move the free unknowns to where the pull on them vanishes. Returns the largest move."""
    rest, change = stack(size.lanes), stack(size.inputs)
    m, lanes, moved = size.inputs, size.lanes, 0.0
    copy_row(pull, rest)
    for k in range(m):
        change[k] = rest[k] * per[k]
        add_scaled_row(rest, -change[k], rows + k * lanes, rest)
    for k in range(m - 1, -1, -1):
        z[k], moved = z[k] + change[k], max(moved, abs(change[k]))
        for i in range(k):
            change[i] -= rows[i * lanes + k] * per[i] * change[k]
    return moved


@inlined
def _pull_at(normal: Pointer, z: Pointer, pull: Pointer) -> None:
    copy_row(normal + size.inputs * size.lanes, pull)
    for k in range(size.inputs):
        add_scaled_row(pull, -z[k], normal + k * size.lanes, pull)


@called
def least_in_box(
    work: Workspace, normal: Pointer, low: Pointer, high: Pointer, side: Pointer, z: Pointer
) -> None:
    """Minimise ``z' N z / 2 - b' z`` in a box about zero. ``normal`` has N's rows, and then b.

    ``side`` is -1 or 1 for an unknown on that limit, and otherwise 0: a guess, and then the answer.
    """
    rows, per, pull = stack(size.inputs * size.lanes), stack(size.inputs), stack(size.lanes)
    wanted = stack(size.inputs)
    m, damping = size.inputs, 1e-300
    for j in range(m):
        damping = max(damping, DAMPING * normal[j * size.lanes + j])
        side[j] = side[j] if high[j] - low[j] < 1e300 else 0.0
    fill(m, 0.0, z)
    for turn in range(BLOCK_PIVOTS + 4 * m):
        if not afford(work, 150.0 + m * (40.0 + 0.75 * m * size.lanes)):
            break
        for j in range(m):
            z[j] = high[j] if side[j] > 0.0 else low[j] if side[j] < 0.0 else 0.0
        _factorise(normal, damping, side, rows, per)
        _pull_at(normal, z, pull)
        _newton(rows, per, pull, z)
        _pull_at(normal, z, pull)
        wrong = -1
        for j in range(m):
            beyond = 1.0 * (z[j] > high[j]) - 1.0 * (z[j] < low[j])
            held = side[j] * (pull[j] - damping * z[j]) > 0.0 or low[j] == high[j]
            wanted[j] = side[j] if held and side[j] != 0.0 else beyond
            wrong = j if wanted[j] != side[j] else wrong
        if wrong < 0:
            for _ in range(REFINEMENTS):
                if _newton(rows, per, pull, z) <= CONVERGED:
                    break
                _pull_at(normal, z, pull)
            break
        if turn < BLOCK_PIVOTS:
            copy(m, wanted, side)
        side[wrong] = wanted[wrong]
    for j in range(m):
        z[j] = clamp(z[j], low[j], high[j])
