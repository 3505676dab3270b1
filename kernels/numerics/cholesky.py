"""Cholesky factors of matrices with one row per input."""

import math

from ..layout import Pointer
from ..primitives import called, inlined, size
from .vectors import dot


@called
def factorise(matrix: Pointer) -> bool:
    """Replace the lower triangle by L, with L L' = matrix. False if not positive definite."""
    m = size.inputs
    for j in range(m):
        pivot = matrix[j * m + j] - dot(j, matrix + j * m, matrix + j * m)
        if not pivot > 0.0:
            return False
        matrix[j * m + j] = math.sqrt(pivot)
        for i in range(j + 1, m):
            rest = matrix[i * m + j] - dot(j, matrix + i * m, matrix + j * m)
            matrix[i * m + j] = rest / matrix[j * m + j]
    return True


@inlined
def solve_lower(factor: Pointer, vector: Pointer) -> None:
    """Replace ``vector`` by ``L^-1 vector``."""
    m = size.inputs
    for i in range(m):
        vector[i] = (vector[i] - dot(i, factor + i * m, vector)) / factor[i * m + i]


@inlined
def solve_upper(factor: Pointer, vector: Pointer) -> None:
    """Replace ``vector`` by ``L'^-1 vector``."""
    m = size.inputs
    for i in range(m - 1, -1, -1):
        for k in range(i + 1, m):
            vector[i] -= factor[k * m + i] * vector[k]
        vector[i] /= factor[i * m + i]


@inlined
def solve_factored(factor: Pointer, vector: Pointer) -> None:
    """Replace ``vector`` by ``(L L')^-1 vector``."""
    solve_lower(factor, vector)
    solve_upper(factor, vector)
