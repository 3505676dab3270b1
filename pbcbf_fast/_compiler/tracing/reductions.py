"""NumPy's functions that sum up, search or interpolate an array."""

import functools
from typing import Any

import numpy as np

from pbcbf_fast import _grid
from pbcbf_fast._compiler.tracing.arrays import INT, Traced, call, entries, lift, lower, stands_for
from pbcbf_fast._compiler.tracing.elementwise import accumulate, reduce, where
from pbcbf_fast._compiler.tracing.graph import Grid, recording
from pbcbf_fast._compiler.tracing.indexing import strides_of
from pbcbf_fast.kernels.codes import GRID_AXES


def _reduction(ufunc: np.ufunc, array: Any, axis: Any = None, **options: Any) -> Any:
    if (dtype := options.pop("dtype", None)) is not None:
        array = lift(array).astype(dtype)
    return reduce(ufunc, array, axis, **options)


def _running(ufunc: np.ufunc, array: Any, axis: int | None = None) -> Any:
    return accumulate(ufunc, lift(array).reshape(-1) if axis is None else array, axis or 0)


_REDUCTIONS: dict[np.ufunc, list[Any]] = {
    np.add: [np.sum],
    np.multiply: [np.prod],
    np.minimum: [np.min, np.amin],
    np.maximum: [np.max, np.amax],
    np.logical_and: [np.all],
    np.logical_or: [np.any],
}
for _ufunc, _functions in _REDUCTIONS.items():
    stands_for(*_functions)(functools.partial(_reduction, _ufunc))
stands_for(np.cumsum)(functools.partial(_running, np.add))
stands_for(np.cumprod)(functools.partial(_running, np.multiply))


@stands_for(np.mean)
def _mean(array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = reduce(np.add, array, axis, keepdims=keepdims)
    return total / (lift(array).size // np.size(total))


@stands_for(np.var)
def _variance(array: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    spread = lift(array) - _mean(array, axis, keepdims=True)
    total = reduce(np.add, spread * spread, axis, keepdims=keepdims)
    return total / (np.size(spread) // np.size(total) - ddof)


@stands_for(np.std)
def _deviation(*args: Any, **options: Any) -> Any:
    return np.sqrt(_variance(*args, **options))


@stands_for(np.ptp)
def _range(array: Any, axis: Any = None) -> Any:
    return reduce(np.maximum, array, axis) - reduce(np.minimum, array, axis)


@stands_for(np.diff)
def _differences(array: Any, n: int = 1, axis: int = -1) -> Any:
    rows = lift(array).move_axis(axis, 0)
    for _ in range(n):
        rows = rows[1:] - rows[:-1]
    return rows.move_axis(0, axis)


@stands_for(np.argmin)
def _place_of_least(array: Any, axis: int | None = None) -> Any:
    rows = lift(array).reshape(-1) if axis is None else lift(array).move_axis(axis, 0)
    least, place = rows[0], np.zeros(rows.shape[1:], int)
    for k in range(1, len(rows)):
        better = (rows[k] < least) | ((rows[k] != rows[k]) & (least == least))  # NumPy's picks NaN
        least, place = where(better, rows[k], least), where(better, k, place)
    return place


@stands_for(np.argmax)
def _place_of_most(array: Any, axis: int | None = None) -> Any:
    return _place_of_least(-1.0 * lift(array), axis)


@stands_for(np.sort)
def _sort(array: Any, axis: int = -1) -> Any:
    rows = list(lift(array).move_axis(axis, 0))
    for end in range(1, len(rows)):
        for k in range(end, 0, -1):
            pair = rows[k - 1], rows[k]
            rows[k - 1], rows[k] = np.minimum(*pair), np.maximum(*pair)
    return lift(rows).move_axis(0, axis)


@stands_for(np.clip)
def _clip(array: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **named: Any) -> Any:
    low, high, clipped = named.get("min", a_min), named.get("max", a_max), lift(array) + 0
    clipped = clipped if low is None else np.maximum(clipped, lift(low))
    clipped = clipped if high is None else np.minimum(clipped, lift(high))
    return clipped if out is None else np.positive(lift(clipped), out=out)


@stands_for(np.round, np.around)
def _round(array: Any, decimals: int = 0) -> Any:
    return np.rint(lift(array) * 10.0**decimals) / 10.0**decimals


@stands_for(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


@stands_for(np.isclose)
def _is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return (abs(lift(a) - b) <= atol + rtol * abs(lift(b))) | (lift(a) == b)


@stands_for(np.allclose)
def _all_close(*args: Any, **options: Any) -> Any:
    return reduce(np.logical_and, _is_close(*args, **options), None)


@stands_for(np.polyval)
def _polynomial(p: Any, x: Any) -> Any:
    return functools.reduce(lambda total, term: total * x + term, lift(p), 0.0 * lift(x))


@stands_for(np.searchsorted)
def _search(a: Any, v: Any, side: str = "left") -> Any:
    """By bisection, in as many steps as the longest search takes."""
    knots, value = lift(a), lift(v)
    passed: Any = np.less if side == "left" else np.less_equal
    start, length = lift(np.zeros(value.shape, int)), len(knots)
    while length > 1:
        half = length // 2
        start = lift(where(passed(knots[start + half], value), start + half, start))
        length -= half
    return start + lift(passed(knots[start], value)).astype(INT)


@stands_for(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, knots, values = lift(x), lift(xp), lift(fp)
    if knots.shape != values.shape:
        raise ValueError("fp and xp are not of the same length")
    inner = values[0] + (x - x)
    if len(knots) > 1:
        low = _search(knots[1:-1], x, "right") if len(knots) > 2 else 0
        slope = (values[low + 1] - values[low]) / (knots[low + 1] - knots[low])
        inner = where(x == knots[-1], values[-1], values[low] + slope * (x - knots[low]))
    inner = where(x > knots[-1], values[-1] if right is None else right, inner)
    return where(x < knots[0], values[0] if left is None else left, inner)


@stands_for(_grid.interpolate, always=True)
def _on_grid(
    values: Any, point: Any, origin: Any = 0.0, spacing: Any = 1.0, outside: Any = None
) -> Any:
    place = _grid.in_cells(lift(values), lift(point), lift(origin), lift(spacing))
    return _grid.blend(lift(values), lift(place), outside, _weigh)


def _weigh(grid: Traced, place: Any) -> Any:
    graph, value = recording.get(), _grid.weigh(grid, place)
    if grid.ndim <= GRID_AXES and (view := strides_of(grid.numbers)):
        first = graph.locate(int(grid.numbers.flat[0]))[1]
        axes = tuple(number for axis in zip(grid.shape, view[1], strict=True) for number in axis)
        points = lift(place).numbers.reshape(-1, grid.ndim)
        for number, point in zip(entries(lift(value).numbers), points, strict=True):
            graph.grids[number] = Grid(view[0], first, axes, tuple(entries(point)))
    return value


@stands_for(np.trace)
def _trace(array: Traced, offset: int = 0) -> Any:
    return reduce(np.add, call(np.diagonal, array, lower(offset)), -1)
