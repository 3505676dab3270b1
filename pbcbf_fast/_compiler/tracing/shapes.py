"""NumPy's functions that make arrays or rearrange their entries."""

import functools
from collections.abc import Container
from typing import Any

import numpy as np

from pbcbf_fast._compiler.tracing.arrays import (
    RULES,
    Traced,
    common_kind,
    lift,
    lower,
    plain,
    stands_for,
    unknown,
)

# These only move entries about, or fill in zeros, and zero's number is 0. So NumPy can do them.
_REARRANGING = """
    concatenate stack vstack hstack dstack column_stack block split array_split hsplit vsplit
    reshape ravel squeeze expand_dims transpose matrix_transpose swapaxes moveaxis flip fliplr
    flipud roll rot90 tile repeat delete diag diagflat diagonal triu tril broadcast_to copy real
"""
_OF_SEVERAL = dict.fromkeys(("atleast_1d", "atleast_2d", "broadcast_arrays", "meshgrid"), range(32))


def _rearrange(function: Any, arrays: Container[int], /, *args: Any, **options: Any) -> Any:
    """Call a function on the numbers of those of its arguments that are ``arrays``."""
    parts: list[Traced] = []

    def numbers(value: Any) -> Any:
        if isinstance(value, list | tuple):  # to np.block, the nesting has a meaning
            return (list if isinstance(value, list) else tuple)(map(numbers, value))
        parts.append(lift(value))
        return parts[-1].numbers

    def wrap(result: Any) -> Any:
        if isinstance(result, list | tuple):
            return type(result)(map(wrap, result))
        return plain(Traced(result, common_kind(parts)))

    if not args or options.keys() & {"out", "values", "constant_values"}:
        raise unknown(f"{function.__name__} with those keywords")
    dtype = options.pop("dtype", None)
    given = [numbers(arg) if k in arrays else lower(arg) for k, arg in enumerate(args)]
    result = wrap(function(*given, **{key: lower(value) for key, value in options.items()}))
    return result if dtype is None else lift(result).astype(dtype, copy=False)


for _name, _arrays in {
    **dict.fromkeys(_REARRANGING.split(), (0,)),
    **_OF_SEVERAL,
    "append": (0, 1),
    "insert": (0, 2),
}.items():
    _function = getattr(np, _name)
    stands_for(_function, always=True)(functools.partial(_rearrange, _function, _arrays))


@stands_for(np.array, always=True)
def _array(given: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0) -> Any:
    array = lift(given)
    array = lift(array.astype(dtype or array.dtype, bool(copy) or array is not given))
    return plain(array.reshape((1,) * (ndmin - array.ndim) + array.shape))


@stands_for(np.asarray, np.asanyarray, np.ascontiguousarray, always=True)
def _as_array(given: Any, dtype: Any = None) -> Any:
    return _array(given, dtype, copy=False)


@stands_for(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(lift(fill_value), lower(shape)), dtype)


@stands_for(np.full_like)
def _full_like(model: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    model = lift(model)
    return _full(model.shape if shape is None else shape, fill_value, dtype or model.dtype)


@stands_for(np.zeros_like, np.empty_like)
def _zeros_like(model: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return _full_like(model, 0, dtype, shape=shape)


@stands_for(np.ones_like)
def _ones_like(model: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return _full_like(model, 1, dtype, shape=shape)


@stands_for(np.empty, always=True)
def _empty(shape: Any, dtype: Any = float) -> Any:
    return _full(shape, 0, dtype)


@stands_for(np.fill_diagonal, always=True)
def _fill_diagonal(matrix: Traced, values: Any) -> None:
    matrix[np.diag_indices(min(matrix.shape), matrix.ndim)] = values


@stands_for(np.take)
def _take(array: Any, indices: Any, axis: int | None = None) -> Any:
    array = lift(array).reshape(-1) if axis is None else lift(array)
    return array[(slice(None),) * ((axis or 0) % array.ndim) + (indices,)]


@stands_for(np.linspace)
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    shares = lift(np.linspace(0.0, 1.0, num, endpoint))
    return start + np.multiply.outer(shares, lift(stop) - start)


RULES[np.shape] = lambda array: lift(array).shape
RULES[np.ndim] = lambda array: lift(array).ndim
RULES[np.size] = lambda array, axis=None: np.size(lift(array).numbers, axis)
RULES[np.isscalar] = lambda value: isinstance(value, Traced) and not value.ndim


class Joiner:
    """Stands for ``np.r_`` or ``np.c_``."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getitem__(self, index: Any) -> Any:
        given = index if isinstance(index, tuple) else (index,)
        parts = [lift(np.r_[part] if isinstance(part, slice) else part) for part in given]
        if isinstance(self._original, type(np.r_)):
            return np.concatenate([part.reshape(part.shape or 1) for part in parts])
        return np.column_stack(parts)
