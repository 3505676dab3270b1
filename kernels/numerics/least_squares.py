"""A small least-squares problem in a box, with one unknown per input."""

from ..layout import Pointer, Workspace
from ..meter import afford
from ..primitives import called, inlined, size, stack
from .cholesky import factorise, solve_factored
from .vectors import clamp, dot, fill

DAMPING = 1e-10  # of the largest curvature; it keeps an unknown that has no effect where it is
CONVERGED = 1e-14
SWEEP_COST = 100.0  # for each unknown, with its share of a Newton step


@inlined
def _sweep(
    normal: Pointer, pull: Pointer, damping: float, low: Pointer, high: Pointer, z: Pointer
) -> float:
    """Put each unknown in turn where it is best, and return the largest move."""
    m, moved = size.inputs, 0.0
    for j in range(m):
        change = (pull[j] - dot(m, normal + j * m, z)) / (normal[j * m + j] + damping)
        best = clamp(z[j] + change, low[j], high[j])
        moved, z[j] = max(moved, abs(best - z[j])), best
    return moved


@inlined
def _newton(
    normal: Pointer, pull: Pointer, damping: float, low: Pointer, high: Pointer, z: Pointer
) -> None:
    """Move the unknowns that are off their limits together, until one meets a limit."""
    matrix, change = stack(size.inputs * size.inputs), stack(size.inputs)
    m, length = size.inputs, 1.0
    for j in range(m):
        free = low[j] < z[j] < high[j]
        change[j] = pull[j] - dot(m, normal + j * m, z) if free else 0.0
        for k in range(j):
            matrix[j * m + k] = normal[j * m + k] if free and low[k] < z[k] < high[k] else 0.0
        matrix[j * m + j] = normal[j * m + j] + damping
    if not factorise(matrix):
        return
    solve_factored(matrix, change)
    for j in range(m):
        if change[j] != 0.0:
            length = min(length, ((high[j] if change[j] > 0.0 else low[j]) - z[j]) / change[j])
    for j in range(m):
        z[j] += length * change[j]


@called
def least_in_box(
    work: Workspace, normal: Pointer, pull: Pointer, low: Pointer, high: Pointer, z: Pointer
) -> None:
    """Minimise ``z' normal z / 2 - pull' z`` from z = 0, which must lie in the box.

    Sweeps alone solve it where the unknowns are independent, as the axes of a machine often are.
    """
    m, damping = size.inputs, 1e-300
    for j in range(m):
        damping = max(damping, DAMPING * normal[j * m + j])
    fill(m, 0.0, z)
    for _ in range(m + 3):
        for _sweeps in range(3):
            paid = afford(work, m * (SWEEP_COST + 3.0 * m))
            if not paid or _sweep(normal, pull, damping, low, high, z) <= CONVERGED:
                return
        _newton(normal, pull, damping, low, high, z)
