"""Joining the two sides of a branch on the state: both are computed, and the condition selects."""

import functools
import math
import operator
import types
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from pbcbf_fast._compiler.tracing.arrays import BOOL, FLOAT, Traced, adopt, entries, lift
from pbcbf_fast._compiler.tracing.constants import FixedDict, FixedList, Object
from pbcbf_fast._compiler.tracing.elementwise import where
from pbcbf_fast._compiler.tracing.graph import STALE, Turn, UntraceableError, recording
from pbcbf_fast._support.parameters import Parameters, parts

_NUMERIC = (Traced, Real, np.bool_)
_EMPTY = object()

Contents = dict[int, tuple[Any, Any]]  # by id: a mutable object, and a copy of what it holds


@dataclass
class State:
    """Where one way through a function has got to."""

    path: tuple[Turn, ...]
    names: dict[str, Any]
    contents: Contents


def blend(condition: Any, first: Any, second: Any) -> Any:
    """``first if condition else second``, for values of any form."""
    if first is second or (type(first) is type(second) is str and first == second):
        return first
    pair = first, second
    if all(isinstance(side, list | tuple) for side in pair) and len(first) == len(second):
        items = [blend(condition, *sides) for sides in zip(first, second, strict=True)]
        if isinstance(first, list):
            return _noted(items, *pair)
        return first._make(items) if hasattr(first, "_make") else tuple(items)
    if all(isinstance(side, dict) for side in pair) and first.keys() == second.keys():
        return _noted({key: blend(condition, first[key], second[key]) for key in first}, *pair)
    if all(isinstance(side, Object | _Either | types.FunctionType) for side in pair):
        return _Either(condition, first, second)
    if all(isinstance(side, (*_NUMERIC, list, tuple)) for side in pair):
        one, other = map(lift, pair)
        if one.shape == other.shape or one.size == other.size == 1:
            merged = where(condition, one, other)
            for side in pair:
                _entangle(merged, side)
            # A plain int stays one, so that it goes on counting as it did.
            return first if isinstance(merged, np.generic) and merged == first else merged
    raise UntraceableError(
        f"one branch gives {_form(first)} and another {_form(second)}. A value that depends on a "
        "branch must be numbers of one shape. Use zeros, or np.where, for what is left out"
    )


class _Either:
    """One of two objects, such as the nearer obstacle."""

    def __init__(self, condition: Any, first: Any, second: Any) -> None:
        vars(self).update(_condition=condition, _pair=(first, second))

    def __getattr__(self, name: str) -> Any:
        return blend(self._condition, *(getattr(side, name) for side in self._pair))

    def __setattr__(self, name: str, value: Any) -> None:
        raise UntraceableError(_CHANGED_COPY)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        graph, state = recording.get(), State(recording.get().path, {}, save([args, kwargs]))
        sides = fork(state, lift(self._condition))
        for side, function in zip(sides, self._pair, strict=True):
            restore(side.contents)
            graph.path = side.path
            side.names = {"result": function(*args, **kwargs)}
            side.contents = save([args, kwargs, side.names["result"]])
        return merge(sides[0], sides[1], [args, kwargs]).names["result"]


_CHANGED_COPY = (
    "it changes a list, a dict or an object that a branch chose among others. Use .copy() in each "
    "branch, or arrays"
)


def _noted(merged: Any, *sides: Any) -> Any:
    """In Python it would be one of the sides. Here it is a copy, so none of them may change."""
    recording.get().copies.append(
        [(each, each.copy()) for each in (merged, *sides) if isinstance(each, list | dict)]
    )
    return merged


def check_copies() -> None:
    for each, before in (pair for group in recording.get().copies for pair in group):
        now, then = ([*c, *c.values()] if isinstance(c, dict) else c for c in (each, before))
        if len(now) != len(then) or any(map(operator.is_not, now, then)):
            raise UntraceableError(_CHANGED_COPY)


def _form(value: Any) -> str:
    if isinstance(value, Traced):
        return f"an array of shape {value.shape}" if value.ndim else "a number"
    return f"{len(value)} items" if isinstance(value, list | tuple) else f"{value!r:.30}"


def _entangle(merged: Any, side: Any) -> None:
    """In Python they might be one array. Here they are two, so writing either spoils the other."""
    if isinstance(side, Traced) and side.ndim and side.numbers.flags.writeable:
        twins = recording.get().twins
        others = twins.setdefault(id(side.buffer), (side.buffer, []))[1]
        twins.setdefault(id(merged.buffer), (merged.buffer, []))[1].extend([side.numbers, *others])
        others.append(merged.numbers)


def save(roots: Iterable[Any]) -> Contents:
    """Copy all that can be changed in place through these values."""
    contents: Contents = {}
    waiting, seen = list(roots), set()
    while waiting:
        value = waiting.pop()
        if isinstance(value, Traced):
            if value.numbers.ndim and value.numbers.flags.writeable:
                contents[id(value.buffer)] = value.buffer, value.buffer.copy()
            continue
        if id(value) in seen or isinstance(value, FixedList | FixedDict):
            continue
        seen.add(id(value))
        if isinstance(value, list | dict | np.ndarray):
            contents[id(value)] = value, value.copy()
        if isinstance(value, list | tuple | dict):
            waiting += value.values() if isinstance(value, dict) else value
        elif isinstance(value, types.CellType):
            contents[id(value)] = value, _EMPTY
            with suppress(ValueError):  # it has no value yet
                contents[id(value)] = value, value.cell_contents
                waiting.append(value.cell_contents)
        elif isinstance(value, types.FunctionType):
            waiting += getattr(value, "__wrapped__", value).__closure__ or ()
        elif isinstance(value, types.SimpleNamespace):
            waiting.append(vars(value))
        elif isinstance(value, Parameters):
            waiting.append(parts(value)[1])
        elif isinstance(value, functools.partial):
            waiting += value.func, value.args, value.keywords
        elif isinstance(value, types.BuiltinMethodType | types.MethodType):
            waiting.append(value.__self__)
    return contents


def restore(contents: Contents) -> None:
    for owner, held in contents.values():
        if isinstance(owner, dict):
            owner.clear()
            owner.update(held)
        elif not isinstance(owner, types.CellType):
            owner[:] = held
        elif held is not _EMPTY:
            owner.cell_contents = held


def _merge_contents(condition: Traced, first: Any, second: Any) -> Any:
    if first is _EMPTY or second is _EMPTY:
        return second if first is _EMPTY else first
    if not isinstance(first, np.ndarray):
        if isinstance(first, list) and len(first) != len(second):
            raise UntraceableError(
                "a list's length depends on the state. Append in every branch, with a large "
                "number for a barrier that does not apply"
            )
        return blend(condition, first, second)
    merged, differ = np.where(second == STALE, STALE, first), first != second
    differ &= merged != STALE
    merged[differ] = lift(where(condition, Traced(first[differ]), Traced(second[differ]))).numbers
    return merged


def _joined_path(first: tuple[Turn, ...], second: tuple[Turn, ...]) -> tuple[int, tuple[Turn, ...]]:
    """What tells the first way from the second, and the path of both together."""
    graph = recording.get()
    common = next(k for k, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    own = [graph.fold("and", [t.condition for t in path[common:]]) for path in (first, second)]
    share, before = first[-1].share + second[-1].share, first[:common]
    if share == share_of(before):  # every way since they parted has come back
        return own[0], before
    return own[0], (*before, Turn(graph.apply("or", *own), share))


def share_of(path: tuple[Turn, ...]) -> Fraction:
    return path[-1].share if path else Fraction(1)


def fork(state: State, truth: Traced) -> list[State]:
    """The states in which it is true, and in which it is not."""
    [condition], half = entries(truth.numbers), share_of(state.path) / 2
    return [
        State((*state.path, Turn(side, half)), dict(state.names), state.contents)
        for side in (condition, recording.get().negation(condition))
    ]


def merge(first: State, second: State, roots: list[Any]) -> State:
    """One state for two that have come to the same place. What they can change is left merged."""
    number, path = _joined_path(first.path, second.path)
    graph = recording.get()
    graph.path, noted = path, len(graph.copies)
    condition, either = Traced(number, BOOL), second.contents | first.contents
    restore(either)
    # Arrays come first, as the lists may hold them.
    shared = [key for key in first.contents if key in second.contents]
    for key in sorted(shared, key=lambda key: not isinstance(either[key][0], np.ndarray)):
        (owner, one), (_, other) = first.contents[key], second.contents[key]
        restore({key: (owner, _merge_contents(condition, one, other))})
    names = second.names | first.names
    for name, value in names.items():
        # Python would raise on reading a name that only the other way has set.
        is_float = isinstance(value, float) or (isinstance(value, Traced) and value.dtype == FLOAT)
        is_lone = name[0] != "$" and (name in first.names) != (name in second.names)
        unset = adopt(np.full(np.shape(value), math.nan)) if is_float and is_lone else value
        names[name] = blend(condition, first.names.get(name, unset), second.names.get(name, unset))
    reachable = save([*roots, *names.values()])
    graph.copies[noted:] = [
        group
        for group in graph.copies[noted:]
        if any(id(side) in reachable for side, _ in group[1:])
    ]
    return State(path, names, save(owner for owner, _ in either.values()) | reachable)
