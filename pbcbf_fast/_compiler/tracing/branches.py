"""Running a function that branches on the state.

Python can take only one side of a branch. So such a function is stepped through here, in Numba's
form of its bytecode. The way that is farthest behind always goes next, and ways that meet are
merged. The work therefore grows with the number of branches, and not with the number of paths.
"""

import dis
import functools
import inspect
import math
import operator
import types
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbcbf_fast._compiler.snapshot import codes_in
from pbcbf_fast._compiler.tracing.arrays import Traced, call, lift, varies
from pbcbf_fast._compiler.tracing.blame import blame, was_raised_on_purpose
from pbcbf_fast._compiler.tracing.graph import ONE, UntraceableError, recording
from pbcbf_fast._compiler.tracing.merging import State, blend, fork, merge, restore, save
from pbcbf_fast._compiler.tracing.python import BUILT_INS, Count

MOST_TURNS = 64  # of a loop whose end depends on the state
_END = -1  # the label of the place where every return meets
_RESULT, _YIELDED = "$result", "$yielded"

Place = tuple[float, ...]


@dataclass(frozen=True)
class Flow:
    """A function's blocks of statements, by label."""

    blocks: dict[int, Any]
    live: dict[int, set[str]]
    places: dict[int, Place]  # in the order in which to run them, with each loop's kept together
    bodies: dict[int, set[int]]  # of the loops, by their first block
    is_generator: bool


def _read_bytecode(function: types.FunctionType) -> Any:
    from numba.core import bytecode, interpreter, ir, postproc

    class Reader(interpreter.Interpreter):  # type: ignore[misc]
        def op_LOAD_CLOSURE(self, inst: Any, res: str) -> None:
            """A `Frame` has real cells, so theirs need no value yet."""
            self.store(ir.Const(None, loc=self.loc), res)

    identity = bytecode.FunctionIdentity.from_function(function)
    found = Reader(identity).interpret(bytecode.ByteCode(identity))
    postproc.PostProcessor(found).run()
    return found


def flow_of(function: types.FunctionType) -> Flow:
    for code in codes_in(function.__code__):
        stored = {i.argval for i in dis.get_instructions(code) if i.opname == "STORE_DEREF"}
        if stored & set(code.co_freevars) or code.co_flags & inspect.CO_VARKEYWORDS:
            raise _cannot_follow("nonlocal or **", function)
    try:
        found = _read_bytecode(function)
    except Exception:
        raise _cannot_follow(
            "one of: import, **, an assignment to *names, a format such as {x:.2f}", function
        ) from None
    graph = found.variable_lifetime.cfg
    ranks = {label: rank for rank, label in enumerate(graph.topo_order())}
    loops = sorted(graph.loops().values(), key=lambda loop: -len(loop.body))
    places: dict[int, Place] = {
        label: (*(ranks[loop.header] for loop in loops if label in loop.body), rank)
        for label, rank in ranks.items()
    }
    live = {**found.variable_lifetime.livemap, _END: {_RESULT}}
    bodies = {loop.header: loop.body for loop in loops}
    return Flow(found.blocks, live, places | {_END: (math.inf,)}, bodies, found.is_generator)


def _cannot_follow(what: str, function: types.FunctionType) -> UntraceableError:
    error = UntraceableError(f"it has both a branch on the state and {what}. Move that to a helper")
    blame(error, function.__code__.co_filename, function.__code__.co_firstlineno)
    return error


class Frame:
    """One call. ``wrap`` is applied to each function that is defined inside it."""

    def __init__(
        self, function: types.FunctionType, flow: Flow, wrap: Callable[[Any], Any]
    ) -> None:
        self._function, self._flow, self._wrap = function, flow, wrap
        code = function.__code__
        self._cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        self._cells |= {name: types.CellType() for name in code.co_cellvars}
        self._waiting: dict[tuple[Place, int], list[State]] = {}
        self._turns: Counter[int] = Counter()
        self._arguments: list[Any] = []

    def run(self, *args: Any, **kwargs: Any) -> Any:
        bound = inspect.signature(self._function).bind(*args, **kwargs)
        bound.apply_defaults()
        self._arguments = list(bound.arguments.values())
        graph, start = recording.get(), min(self._flow.blocks)
        outer = graph.path
        self._waiting[self._flow.places[start], start] = [State(outer, {_YIELDED: []}, {})]
        try:
            while self._waiting:
                label = (first := min(self._waiting))[1]
                state = self._meet(self._waiting.pop(first), label)
                if label == _END:
                    generated = iter(state.names[_YIELDED])
                    return generated if self._flow.is_generator else state.names[_RESULT]
                self._run_block(label, state)
        finally:
            graph.path = outer
        raise ArithmeticError("it raises on every branch")

    def _meet(self, states: list[State], label: int) -> State:
        state = states.pop()
        try:
            while states:
                state = merge(states.pop(), state, [*self._arguments, *self._cells.values()])
        except Exception as error:
            self._blame(error, self._flow.blocks[max(self._flow.blocks) if label < 0 else label])
            raise
        restore(state.contents)
        recording.get().path = state.path
        return state

    def _blame(self, error: Exception, statement: Any) -> None:
        blame(error, self._function.__code__.co_filename, statement.loc.line)

    def _run_block(self, label: int, state: State) -> None:
        for statement in self._flow.blocks[label].body:
            try:
                self._execute(statement, state, label)
            except Exception as error:
                meant = type(statement).__name__ == "Raise" or was_raised_on_purpose(error)
                if not (state.path and (meant or isinstance(error, IndexError | ArithmeticError))):
                    self._blame(error, statement)
                    raise
                recording.get().path = state.path
                recording.get().check(ONE)  # this way ends here, and a tick that takes it fails
                return

    def _go(self, state: State, source: int, target: int) -> None:
        flow, place = self._flow, self._flow.places[target]
        if source in flow.bodies.get(target, ()):  # the next turn waits for all of this one
            place = (*place[:-1], math.inf)
        else:
            self._turns[target] = 0
        live = flow.live[target]
        names = {k: v for k, v in state.names.items() if k in live or k == _YIELDED}
        roots = [*names.values(), *self._arguments, *self._cells.values()]
        contents = save(roots) if state.path else {}
        self._waiting.setdefault((place, target), []).append(State(state.path, names, contents))

    def _branch(self, statement: Any, state: State, label: int) -> None:
        truth = self._value(statement.cond, state.names)
        targets = statement.truebr, statement.falsebr
        if not varies(truth):
            self._go(state, label, targets[not truth])
            return
        endless = None
        for header, body in self._flow.bodies.items():
            if (
                label in body
                and not body.issuperset(targets)
                and not self._is_counted(header, state)
            ):
                self._turns[header] += 1
                endless = body if self._turns[header] > MOST_TURNS else endless
        for target, side in zip(targets, fork(state, lift(call(bool, truth))), strict=True):
            if endless and target in endless:
                recording.get().path, recording.get().cuts_a_loop = side.path, True
                recording.get().check(ONE)
            else:
                self._go(side, label, target)

    def _is_counted(self, header: int, state: State) -> bool:
        """Whether it is a for loop over something whose length is known."""
        steps = self._flow.blocks[header].find_exprs("iternext")
        return any(not isinstance(state.names.get(step.value.name), _Counting) for step in steps)

    def _execute(self, statement: Any, state: State, label: int) -> None:
        kind, names = type(statement).__name__, state.names
        get = functools.partial(self._value, names=names)
        if kind == "Assign":
            name = statement.target.name
            value = self._value(statement.value, names)
            if name in self._function.__code__.co_cellvars:
                self._cells[name].cell_contents = value
            else:
                names[name] = value
        elif kind in ("SetItem", "StaticSetItem"):
            index = get(statement.index) if kind == "SetItem" else statement.index
            _assign(get(statement.target), index, get(statement.value))
        elif kind == "SetAttr":
            setattr(get(statement.target), statement.attr, get(statement.value))
        elif kind == "Jump":
            self._go(state, label, statement.target)
        elif kind == "Branch":
            self._branch(statement, state, label)
        elif kind == "Return":
            names[_RESULT] = get(statement.value)
            self._go(state, label, _END)
        elif kind == "Raise":
            raise get(statement.exception)
        else:
            raise UntraceableError(_UNSUPPORTED)

    def _value(self, source: Any, names: dict[str, Any]) -> Any:
        kind = type(source).__name__
        if kind == "Var":
            if source.name in self._function.__code__.co_cellvars:
                return self._cells[source.name].cell_contents
            if source.name not in names:
                raise NameError(f"{source.unversioned_name} has no value yet")
            return names[source.name]
        if kind == "Arg":
            return self._arguments[source.index]
        if kind == "FreeVar":
            return self._cells[source.name].cell_contents
        if kind == "Global":
            return self._global(source.name, source.value)
        if kind == "Yield":
            return names[_YIELDED].append(self._value(source.value, names))
        if kind == "Const":
            return source.value
        return self._expression(source, lambda variable: self._value(variable, names))

    def _global(self, name: str, numbas_own: Any) -> Any:
        if "numba" in (getattr(numbas_own, "__module__", None) or ""):
            raise UntraceableError(_UNSUPPORTED)
        if name not in self._function.__code__.co_names:
            return BUILT_INS.get(name, numbas_own)
        scope = self._function.__globals__
        if name not in scope and name not in scope["__builtins__"]:
            raise NameError(f"name {name!r} is not defined")
        return scope[name] if name in scope else scope["__builtins__"][name]

    def _expression(self, source: Any, get: Callable[[Any], Any]) -> Any:
        match source.op:
            case "binop" | "inplace_binop":
                return source.fn(get(source.lhs), get(source.rhs))
            case "unary" if source.fn is operator.not_:
                return call(bool, get(source.value)) == 0
            case "unary":
                return source.fn(get(source.value))
            case "call":
                rest = () if source.vararg is None else get(source.vararg)
                named = {name: get(value) for name, value in dict(source.kws).items()}
                return get(source.func)(*map(get, source.args), *rest, **named)
            case "getattr":
                return getattr(get(source.value), source.attr)
            case "getitem":
                return _item(get(source.value), get(source.index))
            case "static_getitem":
                return get(source.value)[source.index]
            case "build_tuple" | "build_list":
                return (tuple if source.op == "build_tuple" else list)(map(get, source.items))
            case "build_map":
                return {get(key): get(value) for key, value in source.items}
            case "getiter":
                sequence = get(source.value)
                return _Counting(sequence) if isinstance(sequence, Count) else iter(sequence)
            case "iternext":
                return _advance(get(source.value))
            case "pair_first" | "pair_second":
                return get(source.value)[source.op == "pair_second"]
            case "exhaust_iter":
                return _unpack(get(source.value), source.count)
            case "make_function":
                return self._define(source, get)
            case "cast":
                return get(source.value)
            case "null" | "undef":
                return None
        raise UntraceableError(_UNSUPPORTED)

    def _define(self, source: Any, get: Callable[[Any], Any]) -> Any:
        given = source.defaults or ()
        defaults = tuple(map(get, given)) if isinstance(given, tuple) else get(given)
        cells = tuple(self._cells[name] for name in source.code.co_freevars)
        scope = self._function.__globals__
        return self._wrap(types.FunctionType(source.code, scope, None, defaults or None, cells))


_UNSUPPORTED = (
    "a function that branches on the state cannot also have try, with, del or a set. "
    "Move that to a helper"
)


class _Counting:
    def __init__(self, count: Count) -> None:
        self.count, self.taken = count, 0


def _advance(iterator: Any) -> tuple[Any, Any]:
    """The next item, and whether there is one."""
    if isinstance(iterator, _Counting):
        count = iterator.count
        value = count.start + iterator.taken * count.step
        iterator.taken += 1
        return value, value < count.stop if count.step > 0 else value > count.stop
    return next(((item, True) for item in iterator), (None, False))


def _unpack(sequence: Any, count: int) -> tuple[Any, ...]:
    items = tuple(sequence)
    if len(items) != count:
        raise ValueError(f"{len(items)} values to unpack into {count} names")
    return items


def _item(sequence: Any, index: Any) -> Any:
    if not (isinstance(sequence, list | tuple) and isinstance(index, Traced) and varies(index)):
        return sequence[index]
    place, chosen = lift(np.arange(len(sequence)))[index.astype(int)], sequence[0]
    for k, item in enumerate(sequence):
        chosen = blend(place == k, item, chosen)
    return chosen


def _assign(sequence: Any, index: Any, value: Any) -> None:
    if isinstance(sequence, list) and varies(index):
        place = lift(np.arange(len(sequence)))[index]
        sequence[:] = [blend(place == k, value, item) for k, item in enumerate(sequence)]
    else:
        sequence[index] = value
