"""Python's built-in functions and ``math``, on values that are known only in a tick."""

import builtins
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbcbf_fast._compiler.callables import DOMAINS
from pbcbf_fast._compiler.tracing.arrays import (
    BOOL,
    FLOAT,
    INT,
    Traced,
    call,
    entries,
    lift,
    lower,
    stands_for,
    varies,
)
from pbcbf_fast._compiler.tracing.elementwise import each, hypot, reduce
from pbcbf_fast._compiler.tracing.graph import LIBM, UndecidedError, UntraceableError, recording
from pbcbf_fast._compiler.tracing.merging import blend

# These work on any objects, so they need no stand-in.
_GENERAL = {"builtins", "types", "operator", "_operator", "_functools", "itertools"}


class Library:
    """A library's function, as traced code sees it."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        named = {key: _bare(value) for key, value in kwargs.items()}
        return call(self.function, *map(_bare, args), **named)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.function, name)
        return Library(found) if callable(found) else found

    @property
    def dtype(self) -> Any:
        """By which NumPy takes it for the type that it stands for."""
        return np.dtype(self.function)


def _bare(value: Any) -> Any:
    return value.function if isinstance(value, Library) else value


def _number(value: Any) -> Traced:
    return lift(lift(value).item())


def _checked(result: Any, failed: Any) -> Any:
    condition, witness = entries(lift([failed, result]).numbers)
    recording.get().check(condition, witness)
    return result


def _of_math(function: Any, *arguments: Any) -> Any:
    name, values = function.__name__, [_number(argument) * 1.0 for argument in arguments]
    if name == "log" and len(values) == 2:
        return call(math.log, values[0]) / call(math.log, values[1])
    if name.startswith("erf"):
        return each(functools.partial(recording.get().apply, name), lift(values[0]))
    result = (LIBM.get(name) or getattr(np, name))(*values)
    if name in ("floor", "ceil", "trunc"):
        return _to_integer(result)
    if function in DOMAINS:
        low, high = DOMAINS[function]
        return _checked(result, (values[0] < low) | (values[0] > high))
    return result


for _name in (*LIBM, "radians", "degrees", "isnan", "isinf", "isfinite"):
    if _function := getattr(math, _name, None):
        stands_for(_function)(functools.partial(_of_math, _function))


@stands_for(math.hypot)
def _hypot(*sides: Any) -> Any:
    return hypot(*map(_number, sides))


@stands_for(math.dist)
def _distance(first: Any, second: Any) -> Any:
    return _hypot(*(a - b for a, b in zip(first, second, strict=True)))


@stands_for(math.fsum, always=True)
def _sum(values: Iterable[Any]) -> Any:
    return sum(values, 0.0)


@stands_for(math.prod, always=True)
def _product(values: Iterable[Any], *, start: Any = 1) -> Any:
    return math.prod(values, start=start)


@stands_for(float, np.float64)
def _to_float(value: Any) -> Any:
    return lift(value).astype(FLOAT) if np.size(value) > 1 else _number(value).astype(FLOAT)


@stands_for(int, np.int64)
def _to_integer(value: Any) -> Any:
    whole = _number(value).astype(INT)
    return _checked(whole, whole != whole)


@stands_for(np.int32)
def _to_narrow_integer(value: Any) -> Any:
    return lift(_to_integer(value)).astype(np.int32)


@stands_for(bool)
def _to_truth(value: Any) -> Any:
    return _number(value).astype(BOOL) if isinstance(value, Traced) else bool(value)


def _extreme(own: Callable[..., Any], ufunc: np.ufunc) -> Callable[..., Any]:
    def choose(*given: Any, key: Any = None, **options: Any) -> Any:
        items = list(given[0] if len(given) == 1 else given)
        ranks = items if key is None else list(map(key, items))
        if not varies(ranks):
            not_numbers = [rank for rank in ranks if key is None and rank != rank]
            return not_numbers[0] if not_numbers else own(items, key=key, **options)
        best, chosen = _number(ranks[0]), items[0]
        for rank, item in zip(ranks[1:], items[1:], strict=True):
            before, best = best, ufunc(best, _number(rank))
            chosen = best if key is None else blend(best == before, chosen, item)
        return chosen

    return choose


def _sorted(values: Iterable[Any], *, key: Any = None, reverse: bool = False) -> list[Any]:
    items = list(values)
    if key is None and varies(items):
        return list(call(np.sort, items))[:: -1 if reverse else 1]
    return sorted(items, key=key, reverse=reverse)


def _truth_of_all(ufunc: np.ufunc, values: Iterable[Any]) -> Any:
    return reduce(ufunc, [call(bool, value) for value in values])


@dataclass
class Count:
    """A ``range`` whose ends depend on the state. Only a ``for`` statement can follow it."""

    start: Any
    stop: Any
    step: int

    def __iter__(self) -> Any:
        raise UndecidedError("a range depends on the state. Use it only in a plain for loop")


def _range(*ends: Any) -> Any:
    if not varies(ends):
        return range(*ends)
    start, stop = ends[:2] if len(ends) > 1 else (0, *ends)
    return Count(start, stop, int(lower(ends[2])) if len(ends) > 2 else 1)


def _is_instance(value: Any, kinds: Any) -> bool:
    if isinstance(value, Traced):
        value = np.empty(0) if value.ndim else value.dtype.type()
    return isinstance(value, tuple(map(_bare, kinds)) if type(kinds) is tuple else _bare(kinds))


def _next(*given: Any) -> Any:
    if recording.get().path:
        raise UntraceableError("it calls next() in a branch on the state. Index a list instead")
    return next(*given)


def _refusal(reason: str) -> Callable[..., Any]:
    def refuse(*_: Any, **__: Any) -> None:
        raise UntraceableError(reason)

    return refuse


BUILT_INS: dict[str, Any] = {
    **{kind.__name__: Library(kind) for kind in (float, int, bool)},
    "min": _extreme(min, np.minimum),
    "max": _extreme(max, np.maximum),
    "all": functools.partial(_truth_of_all, np.logical_and),
    "any": functools.partial(_truth_of_all, np.logical_or),
    "sorted": _sorted,
    "next": _next,
    "super": _refusal("it calls super(). Name the class, as Base.method(self, ...)"),
    "range": _range,
    "isinstance": _is_instance,
    "print": _refusal("it prints, which a tick must not. Remove the call"),
    "__import__": _refusal("it imports. Move the import out of the function"),
    **dict.fromkeys(
        ("open", "input", "eval", "exec", "globals"),
        _refusal("it reaches outside itself. Pass what it needs in p"),
    ),
}


def stand_in(function: Any) -> Any:
    """What traced code calls in place of a library's function."""
    name, home = getattr(function, "__name__", ""), getattr(function, "__module__", "") or ""
    if name in BUILT_INS and getattr(builtins, name) is function:
        return BUILT_INS[name]
    if ".random" in home:
        return _refusal("it draws random numbers, which cannot be predicted. Pass them in p")
    is_class = isinstance(function, type) and not issubclass(function, np.generic)
    return function if home in _GENERAL or is_class else Library(function)
