"""Stand-ins for the library functions that models use, where Numba's allocate, need BLAS or are
missing. They take scalars, and vectors as arrays or tuples."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from pbcbf_fast._compiler.callables import DOMAINS, RESCALE, SQUARABLE


@intrinsic
def as_floats(typing: Any, values: Any) -> Any:
    """Make a number, or a tuple of mixed numbers, a tuple of floats. An array stays as it is."""
    if isinstance(values, types.Array):
        return values(values), lambda context, builder, signature, given: given[0]
    single = not isinstance(values, types.BaseTuple)
    kinds = [values] if single else list(values)
    if not all(isinstance(kind, types.Integer | types.Float | types.Boolean) for kind in kinds):
        return None
    result = types.UniTuple(types.float64, len(kinds))

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        items = given if single else cgutils.unpack_tuple(builder, given[0])
        pairs = zip(items, kinds, strict=True)
        floats = [context.cast(builder, item, kind, types.float64) for item, kind in pairs]
        return context.make_tuple(builder, result, floats)

    return result(values), emit


def _interp(x: float, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    knots, values = as_floats(xp), as_floats(fp)
    low, high = 0, len(knots) - 1
    if len(values) != len(knots):
        return math.nan
    if x < knots[low]:
        return float(values[low]) if left is None else float(left)
    if x > knots[high]:
        return float(values[high]) if right is None else float(right)
    if x == knots[high]:
        return float(values[high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= x else (low, middle)
    return values[low] + (x - knots[low]) * (values[high] - values[low]) / (
        knots[high] - knots[low]
    )


def _clip(a: float, a_min: Any, a_max: Any) -> float:
    value = a
    if a_min is not None:
        value = a_min if value < a_min or a_min != a_min else value
    if a_max is not None:
        value = a_max if value > a_max or a_max != a_max else value
    return value


def _dot(a: Any, b: Any) -> float:
    left, right = as_floats(a), as_floats(b)
    total = 0.0 if len(left) == len(right) else math.nan
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


def _norm(x: Any) -> float:
    total = 0.0
    for value in as_floats(x):
        total += value * value
    return math.sqrt(total)


def _where(condition: bool, x: float, y: float) -> float:
    return x if condition else y


def _hypot(x: float, y: float, z: float = 0.0) -> float:
    """Several times faster than libm's."""
    size = abs(x) + abs(y) + abs(z)
    there = RESCALE if size < 1.0 / SQUARABLE else 1.0 / RESCALE if size > SQUARABLE else 1.0
    back = 1.0 / RESCALE if size < 1.0 / SQUARABLE else RESCALE if size > SQUARABLE else 1.0
    a, b, c = there * x, there * y, there * z
    return back * math.sqrt(a * a + b * b + c * c)


def _distance(p: Any, q: Any) -> float:
    left, right = as_floats(p), as_floats(q)
    size = total = 0.0 if len(left) == len(right) else math.nan
    for i in range(len(left)):
        size += abs(left[i] - right[i])
    there = RESCALE if size < 1.0 / SQUARABLE else 1.0 / RESCALE if size > SQUARABLE else 1.0
    for i in range(len(left)):
        total += (there * (left[i] - right[i])) ** 2
    return math.sqrt(total) / there


def _fmod(x: float, y: float) -> float:
    return float(np.fmod(float(x), float(y)))


def _log(x: float, base: Any = None) -> float:
    if x <= 0.0 or (base is not None and base <= 0.0):
        raise ValueError
    return math.log(x) if base is None else math.log(x) / math.log(base)


def _within_domain(function: Callable[[float], float]) -> Callable[[float], float]:
    low, high = DOMAINS[function]

    def checked(x: float) -> float:
        if x < low or x > high:
            raise ValueError
        return function(x)

    return checked


def _keeping_nan(choose: Callable[..., Any]) -> Callable[..., Any]:
    """``min`` or ``max``, which by themselves drop a NaN that does not come first."""

    def stand_in(*given: Any) -> Any:
        raise NotImplementedError

    def of_several(*given: Any) -> Any:
        chosen = choose(*given)
        for value in as_floats(given):
            chosen = value if value != value else chosen
        return chosen

    def of_sequence(*given: Any) -> Any:
        chosen = choose(given[0])
        for value in as_floats(given[0]):
            chosen = value if value != value else chosen
        return chosen

    @overload(stand_in, jit_options={"_nrt": False}, strict=False)
    def _(*given: Any) -> Any:
        items = given if len(given) > 1 else getattr(given[0], "types", None) or [given[0].dtype]
        if not any(isinstance(item, types.Float) for item in items):
            return lambda *given: choose(*given)  # noqa: PLW0108  (Numba compiles this)
        return of_several if len(given) > 1 else of_sequence

    return stand_in


least, most = _keeping_nan(min), _keeping_nan(max)


def _polyval(p: Any, x: float) -> float:
    total = 0.0
    for coefficient in as_floats(p):
        total = total * x + coefficient
    return total


STAND_INS: dict[Any, Callable[..., Any]] = {
    **{function: _within_domain(function) for function in DOMAINS},
    np.interp: _interp,
    np.clip: _clip,
    np.dot: _dot,
    np.linalg.norm: _norm,
    np.where: _where,
    np.polyval: _polyval,
    np.hypot: _hypot,
    math.hypot: _hypot,
    math.dist: _distance,
    math.fmod: _fmod,
    math.log: _log,
}
