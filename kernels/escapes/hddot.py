"""The backup law that maximises hddot over a box (Eq. 22-26).

hddot is quadratic in the input but need not be concave, so its maximum is sought on every face
of the box: 3^m of them, counting the corners and the interior.
"""

import math

from ..layout import Pointer, Workspace
from ..model import DIFFERENCE_SHARE, derivative, difference_span, slope
from ..numerics.cholesky import factorise, solve_factored
from ..numerics.vectors import add_scaled, all_finite, copy, dot, fill
from ..primitives import called, inlined, size, stack

# Coefficients under this share of the largest are differencing noise.
NOISE = 1e-7


@inlined
def _to_input(work: Workspace, point: Pointer, u: Pointer) -> None:
    """Map the cube [-1, 1]^m onto the box."""
    for j in range(size.inputs):
        u[j] = 0.5 * ((1.0 - point[j]) * work.lower[j] + (1.0 + point[j]) * work.upper[j])


@called
def _hddot(work: Workspace, barrier: int, x: Pointer, point: Pointer) -> float:
    u, rate = stack(size.inputs), stack(size.states)
    moved, moved_rate = stack(size.states), stack(size.states)
    span = difference_span(work, 4.0 * DIFFERENCE_SHARE)
    _to_input(work, point, u)
    derivative(work, x, u, rate)
    total = 0.0
    for side in range(-1, 2, 2):
        add_scaled(size.states, x, side * span, rate, moved)
        derivative(work, moved, u, moved_rate)
        total += side * slope(work, barrier, 1, moved, moved_rate, DIFFERENCE_SHARE)
    return total / (2.0 * span)


@inlined
def _fit(work: Workspace, barrier: int, x: Pointer, linear: Pointer, square: Pointer) -> float:
    """Fit ``hddot = constant + linear'z + z' square z / 2``. Returns the largest coefficient."""
    point = stack(size.inputs)
    m = size.inputs
    fill(m, 0.0, point)
    middle = _hddot(work, barrier, x, point)
    largest = 0.0
    for j in range(m):
        point[j] = -1.0
        below = _hddot(work, barrier, x, point)
        point[j] = 1.0
        above = _hddot(work, barrier, x, point)
        linear[j] = 0.5 * (above - below)
        square[j * m + j] = above - 2.0 * middle + below
        largest = max(largest, abs(linear[j]), abs(square[j * m + j]))
        for k in range(j):
            point[k] = 1.0
            alone = linear[k] + 0.5 * square[k * m + k]
            square[j * m + k] = _hddot(work, barrier, x, point) - above - alone
            square[k * m + j] = square[j * m + k]
            largest = max(largest, abs(square[j * m + k]))
            point[k] = 0.0
        point[j] = 0.0
    return largest


@inlined
def _peak_on_face(face: int, linear: Pointer, square: Pointer, point: Pointer) -> bool:
    """Find the maximum inside a face, whose base-3 digits say: at -1, free, or at +1."""
    matrix, free = stack(size.inputs * size.inputs), stack(size.inputs)
    m = size.inputs
    for j in range(m):
        point[j] = face % 3 - 1.0
        face //= 3
    for j in range(m):
        free[j] = linear[j] + dot(m, square + j * m, point) if point[j] == 0.0 else 0.0
        for k in range(m):
            both_free = point[j] == 0.0 and point[k] == 0.0
            matrix[j * m + k] = -square[j * m + k] if both_free else 1.0 * (j == k)
    if not factorise(matrix):  # not concave here, so a smaller face holds the maximum
        return False
    solve_factored(matrix, free)
    inside = True
    for j in range(m):
        point[j] += free[j]
        inside &= abs(point[j]) <= 1.0
    return inside


@called
def hddot_law(work: Workspace, barrier: int, x: Pointer, u: Pointer) -> None:
    """Write the maximiser. An input with no effect on hddot stays neutral."""
    linear, square = stack(size.inputs), stack(size.inputs * size.inputs)
    point, best = stack(size.inputs), stack(size.inputs)
    m = size.inputs
    noise = NOISE * _fit(work, barrier, x, linear, square)
    if not all_finite(m, linear):
        fill(m, math.nan, u)
        return
    faces, highest = 1, -math.inf
    for _ in range(m):
        faces *= 3
    fill(m, 0.0, best)
    for face in range(faces):
        if _peak_on_face(face, linear, square, point):
            value = dot(m, linear, point)
            for j in range(m):
                value += 0.5 * point[j] * dot(m, square + j * m, point)
            if value > highest + noise:
                highest = value
                copy(m, point, best)
    _to_input(work, best, u)
    for j in range(m):
        effect = abs(linear[j])
        for k in range(m):
            effect = max(effect, abs(square[j * m + k]))
        if effect <= noise:
            u[j] = work.neutral[j]
