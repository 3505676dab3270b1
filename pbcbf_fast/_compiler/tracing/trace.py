"""Running one of the user's functions on traced arguments."""

import dis
import functools
import math
import types
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.snapshot import JOINERS, codes_in, rebuild, snapshot
from pbcbf_fast._compiler.tracing import indexing, linear_algebra, reductions  # noqa: F401  (rules)
from pbcbf_fast._compiler.tracing.arrays import BOOL, KINDS, Traced, call, entries, lift, plain
from pbcbf_fast._compiler.tracing.blame import SCOPE, blame, place_of
from pbcbf_fast._compiler.tracing.branches import Flow, Frame, flow_of
from pbcbf_fast._compiler.tracing.constants import FixedDict, FixedList, Object
from pbcbf_fast._compiler.tracing.graph import (
    Graph,
    UndecidedError,
    UntraceableError,
    recording,
)
from pbcbf_fast._compiler.tracing.merging import check_copies
from pbcbf_fast._compiler.tracing.python import BUILT_INS, stand_in
from pbcbf_fast._compiler.tracing.shapes import Joiner
from pbcbf_fast._support import capacity
from pbcbf_fast.errors import ModelError
from pbcbf_fast.kernels import trigonometry


@dataclass(frozen=True)
class Trace:
    """What a function computes, as numbers of operations in a graph."""

    graph: Graph
    results: list[int]
    writes: dict[tuple[str, int], int]  # by argument and place
    failure: int  # true where Python would have raised


class _Restart(BaseException):
    """A function turned out to branch on the state, and may have had effects already."""


class _Runner:
    """Python runs each function, which is quick and complete, unless it branches on the state."""

    def __init__(self) -> None:
        self._flows: dict[types.CodeType, Flow] = {}
        self.catches = False  # some function has an except clause

    def wrap(self, function: types.FunctionType) -> Callable[..., Any]:
        steps = (
            step for code in codes_in(function.__code__) for step in dis.get_instructions(code)
        )
        self.catches = self.catches or any(step.opname == "PUSH_EXC_INFO" for step in steps)

        @functools.wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            if flow := self._flows.get(function.__code__):
                return Frame(function, flow, self.wrap).run(*args, **kwargs)
            try:
                result = function(*args, **kwargs)
                return iter(list(result)) if isinstance(result, types.GeneratorType) else result
            except UndecidedError as error:
                if "place" in vars(error):  # it is no branch of this function's
                    raise
                self._flows[function.__code__] = flow_of(function)
                raise _Restart from None

        return run

    def convert(self, value: Any) -> Any:
        """What the function sees in place of something that it refers to."""
        if isinstance(value, types.FunctionType) and value.__module__ == SCOPE:
            return self.wrap(value)
        if isinstance(value, np.void):
            return {name: self.convert(value[name]) for name in value.dtype.names or ()}
        if isinstance(value, types.ModuleType):
            return Object(value.__name__, vars(value))
        if isinstance(value, list | dict):
            return FixedList(value) if isinstance(value, list) else FixedDict(value)
        if type(value) is np.ndarray and value.dtype.kind in KINDS:
            table = lift(value)
            table.numbers.flags.writeable = False
            return plain(table)
        if isinstance(value, JOINERS):
            return Joiner(value)
        return stand_in(value) if callable(value) else value


def _arguments(role: Role, graph: Graph) -> dict[str, Traced]:
    found = {}
    for name, length in role.taken.items():
        size = 1 if length is None else length
        numbers = graph.add_table(size, name=name, unscanned=size > capacity.SCANNED_PARAMETERS)
        found[name] = Traced(numbers.copy() if name in role.writable else numbers)
    return found


def _presented(role: Role, name: str, argument: Traced) -> Any:
    if name == "p" and role.layout:
        return role.layout.views(argument)
    return argument[0] if role.arguments[name] is None else argument


def _flat(result: Any) -> list[Traced]:
    """A result may be a column, or a list of numbers and arrays."""
    if isinstance(result, list | tuple | types.GeneratorType):
        return [part for item in result for part in _flat(item)]
    return [lift(result)]


def _results(role: Role, result: Any, graph: Graph) -> list[int]:
    try:
        parts = _flat(result)
    except UntraceableError:
        raise ModelError(
            f"{role.label} returns {str(result).lower():.40}; {role.expectation}, on every branch"
        ) from None
    found = [number for part in parts for number in entries(part.numbers)]
    role.check_results(len(found), truth_values=any(part.dtype == BOOL for part in parts))
    return found


def _own_wave(*functions: Any) -> Callable[..., Any]:
    """The branch-free trigonometry rounds by adding a large number, which no bound could follow."""

    def record(*arguments: Any) -> Any:
        recording.get().has_own_waves = True
        values = tuple(call(function, *arguments) for function in functions)
        return values if len(values) > 1 else values[0]

    return record


_OWN_WAVES = {
    snapshot(trigonometry.atan2).digest: _own_wave(math.atan2),
    snapshot(trigonometry.sincos).digest: _own_wave(math.sin, math.cos),
}


def _attempt(role: Role, runner: _Runner, graph: Graph) -> Trace:
    function = rebuild(role.function, runner.convert, BUILT_INS, dict(_OWN_WAVES))
    arguments = _arguments(role, graph)
    results = _results(role, function(*(_presented(role, *a) for a in arguments.items())), graph)
    if runner.catches and graph.refusals:  # the function went on as if its own code had failed
        raise graph.refusals[0]
    check_copies()
    writes = {}
    for table in graph.tables:
        if table.name in role.writable:
            numbers = arguments[table.name].numbers
            for place in np.flatnonzero(numbers != table.numbers).tolist():
                writes[table.name, place] = graph.read(int(numbers[place]))
    return Trace(graph, results, writes, graph.failure(results))


def trace(role: Role) -> Trace:
    """Raises `ModelError`, with the user's own line, if the function cannot be traced."""
    runner, keeps_zeros = _Runner(), False
    while True:  # at most once more for each function that it calls, and once for its zeros
        token = recording.set(graph := Graph(keeps_zeros))
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                found = _attempt(role, runner, graph)
            if not (keeps_zeros := graph.may_misread_a_zero):
                return found
        except _Restart:
            continue
        except ModelError:
            raise
        except Exception as error:
            raise _explained(role, error) from None
        finally:
            recording.reset(token)


def _explained(role: Role, error: Exception) -> ModelError:
    blame(error, role.function.code.co_filename, role.function.code.co_firstlineno)
    place, text = place_of(error)
    cause = str(error).rstrip(".")
    if not isinstance(error, UntraceableError):
        cause = f"{type(error).__name__}: {cause:.200}"
    if isinstance(error, IndexError) or "to unpack" in cause:
        cause += f". {role.index_advice}"
    shown = f"\n    {text:.120}" if text else ""
    return ModelError(f"{role.label} cannot be compiled at {place}: {cause}{shown}")
