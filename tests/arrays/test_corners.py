"""Where arithmetic has corners, a tick gives what NumPy does, or the function is refused."""

import itertools
import math

import numpy as np
import pytest
from compiling import native, role_of

from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast.errors import ModelError

NAMED = {"unused": 0.0}  # which rules out Numba
SWAP = np.array([[0.0, 1.0], [1.0, 0.0]])


def zeros(x, p):
    """Each way of making a zero, and both ways of reading its sign."""
    a, b = x
    made = np.array([
        0.0 * a, a * -0.0, a + 0.0, -0.0 + a, a - 0.0, -(0 * a), 0.0 * a + b, a % 1.0, a % -1.0,
        a // 3.0, a // -3.0, np.sign(a), int(a), -int(a), x.sum(), *(SWAP @ x), *np.cumsum(x),
        np.sin(a - b), np.sin(b - a), *x.astype(int),
    ])  # fmt: skip
    return np.concatenate([np.copysign(1.0, made), np.arctan2(made, -1.0), np.arctan2(0.0, made)])


@pytest.mark.parametrize(
    "function",
    [zeros, lambda x, p: math.atan2(0.0 * x[0], -1.0), lambda x, p: math.copysign(1.0, x[1] + 0)],
)
def test_a_zero_has_numpys_sign(function):
    call = native(function, 2, NAMED)
    for x in itertools.product([0.0, -0.0, 0.25, -0.25, 2.0, -2.0], repeat=2):
        assert call(x) == pytest.approx(np.ravel(function(np.array(x), None)), abs=1e-15), x


def test_a_sparse_matrix_stays_sparse_where_signs_are_read():
    def headed(x, p):
        return np.append(SWAP @ x, np.arctan2(*(SWAP @ x)))

    assert compiled(role_of(headed, 2, NAMED)).facts.depends == [0b10, 0b01, 0b11]


def lengths(x, p):
    return np.hypot(x[0], x[1]), math.hypot(x[0], x[1], x[0]), math.dist((x[0], 0.0), (0.0, x[1]))


def sum_of_lengths(x, p):
    total, turns = 0.0, 0
    while turns < 1 + (x[0] > 1e308):  # a loop that only Numba keeps
        total, turns = total + sum(lengths(x, p)), turns + 1
    return total


@pytest.mark.parametrize(
    ("function", "params"),
    [
        (lengths, NAMED),
        (lambda x, p: np.hypot(x[0] * np.arange(12.0), x[1]), NAMED),
        (sum_of_lengths, None),
    ],
    ids=["each form", "in a loop", "by Numba"],
)
def test_hypot_neither_underflows_nor_overflows(function, params):
    call = native(function, 2, params)
    for size in (0.0, 1e-300, 1e-170, 1e-160, 1e-145, 1.0, 1e144, 1e160, 1e300):
        x = np.array([3.0, -4.0]) * size
        assert call(x) == pytest.approx(np.ravel(function(x, None)), rel=1e-15, abs=0.0)


def test_division_by_zero_and_of_integers():
    def divided(x, p):
        whole = x.astype(int)
        parts = x // 0, x // x[2], x % x[2], whole // whole[2], whole % whole[2]
        return np.concatenate([*parts, np.reciprocal(whole[:2]), np.reciprocal(x)])

    call = native(divided, 3, NAMED)
    for x in ([1.0, -2.5, 0.0], [-1.0, 7.0, -0.0], [5.5, -3.0, 2.0]):
        with np.errstate(all="ignore"):
            np.testing.assert_array_equal(call(x), divided(np.array(x), None))


def assigned(x, p):
    kept = np.zeros(2, np.float32)
    kept[:1][0] = x[0]
    return kept


@pytest.mark.parametrize(
    "function",
    [
        lambda x, p: x.astype(np.float32),
        lambda x, p: np.array([x[0], 1.0], dtype="float16"),
        lambda x, p: np.sum(x, dtype=np.float32),
        assigned,
    ],
)
def test_single_precision_is_refused(function):
    with pytest.raises(ModelError, match="computes only in float64"):
        native(function, 2, NAMED)


def test_but_a_constant_is_rounded_and_a_short_integer_never_wraps():
    def narrow(x, p):
        return x[0] * np.array([0.1]).astype(np.float32) + x.astype(np.int8)

    call = native(narrow, 1, NAMED)
    assert call([127.5]) == narrow(np.array([127.5]), None)
    assert np.isnan(call([128.0]))
