"""Products, norms and linear systems."""

import functools
import math
from typing import Any

import numpy as np

from pbcbf_fast._compiler.tracing.arrays import (
    Traced,
    entries,
    lift,
    stands_for,
    unknown,
    varies,
)
from pbcbf_fast._compiler.tracing.elementwise import outer, reduce, where
from pbcbf_fast._compiler.tracing.graph import recording

ROUNDING = float(np.finfo(np.float64).eps)


@stands_for(np.matmul)
def _matmul(left: Any, right: Any) -> Any:
    left, right = lift(left), lift(right)
    shape = np.matmul(np.empty(left.shape), np.empty(right.shape)).shape  # or NumPy's own error
    rows = left.reshape(1, -1) if left.ndim == 1 else left
    columns = right.reshape(-1, 1) if right.ndim == 1 else right
    with recording.get().dropping_zeros():
        terms = rows[..., None] * columns[..., None, :, :]
    product = reduce(np.add, terms, -2)
    return product.reshape(shape)[()]


@stands_for(np.dot)
def _dot(left: Any, right: Any) -> Any:
    left, right = lift(left), lift(right)
    if right.ndim > 2:
        raise unknown("dot of arrays with over two axes")
    return _matmul(left, right) if left.ndim and right.ndim else left * right


@stands_for(np.inner)
def _inner(left: Any, right: Any) -> Any:
    return _dot(left, lift(right).T)


@stands_for(np.vdot)
def _flat_dot(left: Any, right: Any) -> Any:
    return _matmul(lift(left).reshape(-1), lift(right).reshape(-1))


@stands_for(np.vecdot)
def _row_dot(left: Any, right: Any) -> Any:
    return reduce(np.add, lift(left) * right, -1)


@stands_for(np.outer, np.linalg.outer)
def _outer(left: Any, right: Any) -> Any:
    return outer(np.multiply, lift(left).reshape(-1), lift(right).reshape(-1))


@stands_for(np.kron)
def _kronecker(left: Any, right: Any) -> Any:
    left, right = lift(left), lift(right)
    pairs = np.kron(np.arange(left.size).reshape(left.shape), np.ones(right.shape, int))
    others = np.kron(np.ones(left.shape, int), np.arange(right.size).reshape(right.shape))
    return left.reshape(-1)[pairs] * right.reshape(-1)[others]


@stands_for(np.linalg.multi_dot)
def _chain(arrays: Any) -> Any:
    return functools.reduce(_matmul, arrays)


@stands_for(np.linalg.matrix_power)
def _matrix_power(matrix: Any, n: int) -> Any:
    factor = lift(matrix) if n >= 0 else _inverse(matrix)
    return _chain([np.eye(len(factor)), *[factor] * abs(n)])


@stands_for(np.einsum)
def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    if "." in subscripts:
        raise unknown("einsum with '...'")
    letters = sorted(set(given) - {","})
    kept = kept if arrow else "".join(c for c in letters if given.count(c) == 1)
    order, product = [*kept, *(c for c in letters if c not in kept)], 1
    for own, operand in zip(given.split(","), map(lift, operands), strict=True):
        present = "".join(c for c in order if c in own)
        moved = Traced(np.einsum(f"{own}->{present}", operand.numbers), operand.dtype)
        product = product * moved[tuple(slice(None) if c in own else None for c in order)]
    return reduce(np.add, product, tuple(range(len(kept), len(order))))


@stands_for(np.cross, np.linalg.cross)
def _cross(left: Any, right: Any, *, axis: int = -1) -> Any:
    a, b = (lift(side).move_axis(axis, 0) for side in (left, right))
    if len(a) == len(b) == 2:
        return a[0] * b[1] - a[1] * b[0]
    if not len(a) == len(b) == 3:
        raise ValueError("a cross product needs two vectors of 3 entries")
    parts = [a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))]
    return lift(parts).move_axis(0, axis)


@stands_for(np.linalg.norm, "scipy.linalg.norm")
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:  # noqa: A002
    x = lift(x) * 1.0
    of_matrix = np.size(axis) == 2 if axis is not None else np.ndim(x) == 2
    if ord in (None, "fro") or (ord == 2 and not of_matrix):
        return np.sqrt(reduce(np.add, x * x, axis, keepdims=keepdims))
    if of_matrix:
        raise unknown(f"the matrix norm of order {ord}")
    if math.isinf(ord):
        return reduce(np.maximum if ord > 0 else np.minimum, abs(x), axis, keepdims=keepdims)
    total = reduce(np.add, abs(x) ** ord if ord else x != 0, axis, keepdims=keepdims)
    return total ** (1.0 / ord) if ord else total


def _is_zero(value: Any) -> bool:
    return not varies(value) and value == 0.0


def _require(regular: Any) -> None:
    """Fail, as NumPy does on a singular matrix."""
    graph = recording.get()
    graph.check(graph.negation(*entries(lift(regular).numbers)))


def _eliminate(rows: list[Any]) -> Any:
    """Make the rows upper triangular, by Gauss with partial pivoting. Returns the swaps' sign."""
    sign: Any = 1.0
    for k in range(len(rows)):
        for i in range(k + 1, len(rows)):
            if not _is_zero(rows[i][k]):
                swap = _is_zero(rows[k][k]) or abs(rows[i][k]) > abs(rows[k][k])
                rows[k], rows[i] = where(swap, rows[i], rows[k]), where(swap, rows[k], rows[i])
                sign = where(swap, -sign, sign)
        for i in range(k + 1, len(rows)):
            if not _is_zero(rows[i][k]):
                factor = where(rows[k][k] == 0.0, 0.0, rows[i][k] / rows[k][k])
                rows[i] = rows[i] - factor * rows[k]
    return sign


def _square(matrix: Any) -> Traced:
    square = lift(lift(matrix) * 1.0)
    if square.ndim < 2 or square.shape[-1] != square.shape[-2]:
        raise ValueError(f"the matrix must be square, not of shape {square.shape}")
    return square


def _solve_one(matrix: Traced, right: Traced) -> Any:
    """A pivot that is mere rounding of its column counts as zero."""
    n = len(matrix)
    if n == 2 and varies(matrix) and not any(map(_is_zero, matrix.reshape(-1))):
        (a, b), (c, d) = matrix  # Cramer's rule, which is as accurate at this size
        determinant = a * d - b * c
        _require(abs(determinant) > ROUNDING * abs(a * d))
        return lift([d * right[0] - b * right[1], a * right[1] - c * right[0]]) / determinant
    rows = list(np.hstack([matrix, right]))
    _eliminate(rows)
    found: list[Any] = [None] * n
    for k in reversed(range(n)):
        _require(abs(rows[k][k]) > n * ROUNDING * reduce(np.maximum, abs(matrix[:, k])))
        rest = rows[k][n:] - sum(rows[k][j] * found[j] for j in range(k + 1, n))
        found[k] = lift([0.0 if _is_zero(entry) else entry / rows[k][k] for entry in rest])
    return lift(found)


@stands_for(np.linalg.solve, "scipy.linalg.solve")
def _solve(a: Any, b: Any, assume_a: Any = None) -> Any:
    matrices, right = _square(a), lift(b)
    columns = right.reshape(-1, 1) if right.ndim == 1 else right
    if columns.shape[-2] != matrices.shape[-1]:
        raise ValueError(f"cannot solve shape {matrices.shape} for shape {right.shape}")
    stack = np.broadcast_shapes(matrices.shape[:-2], columns.shape[:-2])
    matrices, columns = (np.broadcast_to(m, stack + m.shape[-2:]) for m in (matrices, columns))  # type: ignore[assignment]
    found = lift([_solve_one(matrices[k], columns[k]) for k in np.ndindex(stack)])
    return found.reshape(stack + (right.shape if right.ndim == 1 else columns.shape[-2:]))


@stands_for(np.linalg.inv, "scipy.linalg.inv")
def _inverse(a: Any) -> Any:
    return _solve(a, np.eye(lift(a).shape[-1]))


@stands_for(np.linalg.det, "scipy.linalg.det")
def _determinant(a: Any) -> Any:
    matrices = _square(a)
    if matrices.ndim > 2:
        return lift(list(map(_determinant, matrices)))
    rows = list(matrices)
    return _eliminate(rows) * math.prod(row[k] for k, row in enumerate(rows))
