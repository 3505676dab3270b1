"""NumPy's universal functions, and so its operators."""

import functools
import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from pbcbf_fast._compiler.tracing.arrays import (
    BOOL,
    FLOAT,
    INT,
    KINDS,
    RULES,
    Traced,
    adopt,
    common_kind,
    entries,
    lift,
    lower,
    plain,
    stands_for,
    unknown,
    varies,
)
from pbcbf_fast._compiler.tracing.graph import MEANINGS, UntraceableError, recording

LONGEST_PRODUCT = 8  # a higher whole power calls pow

# By name, so that SciPy's erf is found without importing SciPy.
_OPERATIONS = {function.__name__: operation for operation, function in MEANINGS.items()}
_OPERATIONS |= {"absolute": "fabs", "float_power": "pow"}
_ON_TRUTH_VALUES = {"add": "or", "multiply": "and", "bitwise_and": "and", "bitwise_or": "or"}


def _with_zero_like(value: Any, model: Callable[[], Any]) -> Any:
    """Give a zero the sign of ``model()``, if the function can tell."""
    if (graph := recording.get()).keeps_zeros:
        return np.where(value == 0, np.copysign(0.0, model()), value)
    graph.unsigned.update(entries(lift(value).numbers))
    return value


def _remainder(a: Any, b: Any) -> Any:
    rest = np.fmod(a, b)
    rest = np.where((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)
    rest = _with_zero_like(rest, lambda: b)
    return np.where(b == 0, 0, rest) if _are_numpys_integers(a, b) else rest


def _floor_divide(a: Any, b: Any) -> Any:
    whole = _with_zero_like(np.rint((a - _remainder(a, b)) / b), lambda: a / b)
    if FLOAT in (a.dtype, b.dtype):
        return np.where(b == 0, a / b, whole)
    return np.where(b == 0, 0, whole) if _are_numpys_integers(a, b) else whole


def _are_numpys_integers(a: Traced, b: Traced) -> bool:
    """Those give 0 when divided by zero. Lone ones may be Python's, which raise: so NaN."""
    return FLOAT not in (a.dtype, b.dtype) and bool(a.ndim or b.ndim)


def hypot(*sides: Any) -> Any:
    graph = recording.get()

    def record(*numbers: int) -> int:
        root = graph.apply("sqrt", graph.fold("fadd", [graph.apply("fmul", n, n) for n in numbers]))
        if graph.value(root) is None and max(numbers) < root:
            graph.hypots[root] = numbers
        return root

    return each(record, *map(lift, sides))


_FORMULAS: dict[str, Callable[..., Any]] = {
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "logical_not": lambda a: a == 0,
    "logical_xor": lambda a, b: (a != 0) != (b != 0),
    "positive": lambda a: a.copy(),
    "conjugate": lambda a: a.copy(),
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1.0 / a if a.dtype == FLOAT else np.trunc(1.0 / a),
    "hypot": hypot,
    "sign": lambda a: np.where(a > 0, 1, np.where(a < 0, -1, a + 0)),
    "heaviside": lambda a, b: np.where(a > 0, 1, np.where(a < 0, 0, np.where(a == 0, b, a))),
    "remainder": _remainder,
    "floor_divide": _floor_divide,
    "fmin": lambda a, b: np.where((b < a) | (a != a), b, a),
    "fmax": lambda a, b: np.where((b > a) | (a != a), b, a),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "expit": lambda a: 1.0 / (1.0 + np.exp(-a)),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180.0)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180.0 / math.pi)),
}
_LOGICAL_TWINS = {"invert": "logical_not", "bitwise_xor": "logical_xor"}


def each(record: Callable[..., int], *operands: Traced, kind: np.dtype[Any] = FLOAT) -> Any:
    """Record something for each entry, with broadcasting."""
    graph = recording.get()
    if not any(operand.numbers.ndim for operand in operands):
        return plain(Traced(record(*(graph.read(int(o.numbers)) for o in operands)), kind))
    spread = np.broadcast_arrays(*(operand.numbers for operand in operands))
    return Traced(np.reshape(list(map(record, *map(entries, spread))), spread[0].shape), kind)


def _power(base: int, exponent: int) -> int:
    graph = recording.get()
    known = graph.value(exponent)
    if known == 0.5:
        return graph.apply("sqrt", base)
    if known is None or not (known.is_integer() and 1 <= abs(known) <= LONGEST_PRODUCT):
        return graph.apply("pow", base, exponent)
    product = graph.fold("fmul", [base] * int(abs(known)))
    return product if known > 0 else graph.apply("fdiv", graph.constant(1.0), product)


@functools.cache
def _result_kind(ufunc: np.ufunc, *kinds: np.dtype[Any]) -> np.dtype[Any]:
    return KINDS[ufunc.resolve_dtypes((*kinds, None))[-1].kind]


def _operation(ufunc: np.ufunc, kind: np.dtype[Any]) -> str | None:
    name = ufunc.__name__
    return (_ON_TRUTH_VALUES.get(name) if kind == BOOL else None) or _OPERATIONS.get(name)


def _as_kind(values: Any, kind: np.dtype[Any]) -> Any:
    if kind == INT:
        return each(recording.get().never_minus_zero, lift(values), kind=INT)
    return plain(Traced(lift(values).numbers, kind))


def _call(ufunc: np.ufunc, *inputs: Any) -> Any:
    if ufunc in RULES:
        return RULES[ufunc](*inputs)
    operands = list(map(lift, inputs))
    if ufunc is np.divmod:
        return operands[0] // operands[1], operands[0] % operands[1]
    kind = _result_kind(ufunc, *(operand.dtype for operand in operands))
    if ufunc is np.add and kind == BOOL and not any(operand.ndim for operand in operands):
        raise UntraceableError(
            "two truth values add up to 2 in Python, but to 1 in NumPy. Use int()"
        )
    name = _LOGICAL_TWINS.get(ufunc.__name__, ufunc.__name__) if kind == BOOL else ufunc.__name__
    if name in _FORMULAS:
        return _as_kind(_FORMULAS[name](*operands), kind)
    if not (operation := _operation(ufunc, kind)):
        raise unknown(ufunc)
    if operation in ("and", "or"):
        operands = [lift(operand.astype(BOOL)) for operand in operands]
    record = _power if operation == "pow" else functools.partial(recording.get().apply, operation)
    return _as_kind(each(record, *operands, kind=kind), kind)


def reduce(
    ufunc: np.ufunc, array: Any, axis: Any = 0, *, keepdims: bool = False, initial: Any = None
) -> Any:
    graph, array = recording.get(), lift(array)
    kind = KINDS[ufunc.reduce(np.ones(1, array.dtype)).dtype.kind]
    if not (operation := _operation(ufunc, kind)):
        raise unknown(ufunc.reduce)
    every = range(array.ndim)
    axes = np.lib.array_utils.normalize_axis_tuple(every if axis is None else axis, array.ndim)
    kept = [k for k in every if k not in axes]
    moved = lift(array.astype(kind)).numbers.transpose(*kept, *axes)
    rows = moved.reshape(math.prod(moved.shape[: len(kept)]), math.prod(moved.shape[len(kept) :]))
    if initial is None and not rows.shape[1]:
        initial = ufunc.reduce(np.empty(0))
    first = [] if initial is None else entries(lift(initial).numbers)
    with graph.dropping_zeros() if operation == "fadd" else nullcontext():
        found = [graph.fold(operation, first + entries(row)) for row in rows]
    found = list(map(graph.never_minus_zero, found)) if operation == "fadd" else found
    shape = [1 if k in axes else array.shape[k] for k in (every if keepdims else kept)]
    return plain(Traced(np.reshape(found, shape), kind))


def accumulate(ufunc: np.ufunc, array: Any, axis: int = 0) -> Traced:
    array = lift(array)
    rows = list(lift(array.astype(INT) if array.dtype == BOOL else array).move_axis(axis, 0))
    for k in range(1, len(rows)):
        rows[k] = ufunc(rows[k - 1], rows[k])
    return lift(rows).move_axis(0, axis)


def outer(ufunc: np.ufunc, left: Any, right: Any) -> Any:
    left, right = lift(left), lift(right)
    return ufunc(left.reshape(left.shape + (1,) * right.ndim), right)


@stands_for(np.ufunc)
def _universal(ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    if method == "at":
        raise unknown(ufunc.at)
    if method == "__call__" and len(inputs) > ufunc.nin:
        inputs, out = inputs[: ufunc.nin], inputs[ufunc.nin :]
    target = out[0] if isinstance(out, tuple) else out
    wanted = options.pop("where", True)
    if varies(inputs):
        methods: Any = {"__call__": _call, "reduce": reduce, "accumulate": accumulate}
        result = methods.get(method, outer)(ufunc, *inputs, **options)
    else:
        result = adopt(getattr(ufunc, method)(*lower(inputs), **options))
    if wanted is not True:
        if target is None:
            raise unknown(f"{ufunc.__name__}(where=...) with no out")
        result = where(wanted, result, target)
    if target is None or not target.ndim:  # for a number, += makes a new one
        return result
    target[...] = result
    return target


@stands_for(np.where)
def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    sides = [lift(if_true), lift(if_false)]
    return each(recording.get().select, lift(condition), *sides, kind=common_kind(sides))
