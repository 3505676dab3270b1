"""A frozen copy of a user's function and of everything that it refers to.

Numba is given the snapshot and nothing else, so the snapshot's digest covers all that the function
can compile to. That makes it a safe cache key, and one that is found without importing Numba.
"""

import builtins
import dis
import enum
import functools
import hashlib
import inspect
import types
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbcbf_fast._compiler import casadi
from pbcbf_fast._compiler.callables import (
    is_foreign,
    is_library,
    plain_function,
    with_explicit_arguments,
)
from pbcbf_fast._support.sealed import unsealed
from pbcbf_fast.errors import ModelError

_SCALARS = (bool, int, float, complex, str, bytes, type(None), np.generic)
_NUMBERS = (int, float, np.integer, np.floating)
JOINERS = type(np.r_), type(np.c_)
_DEEPEST_ATTRIBUTE = 4


@dataclass(frozen=True, eq=False)
class Function:
    """Bytecode, with the values of its globals, closure and defaults."""

    code: types.CodeType
    names: dict[str, Any]
    closure: tuple[Any, ...]
    defaults: tuple[Any, ...]
    keyword_defaults: dict[str, Any]
    digest: str

    @property
    def label(self) -> str:
        """Its name and place, for messages."""
        return f"{self.code.co_name} ({self.code.co_filename}:{self.code.co_firstlineno})"

    @property
    def reads_first_argument(self) -> bool:
        first = self.code.co_varnames[0] if self.code.co_varnames else None
        for instruction in dis.get_instructions(self.code):
            named = instruction.argval
            if instruction.opname.startswith(("LOAD_FAST", "MAKE_CELL", "STORE_FAST_LOAD")) and (
                first in (named if isinstance(named, tuple) else (named,))
            ):
                return True
        return False


@dataclass(frozen=True, eq=False)
class Namespace:
    """The attributes that a function may read from a module or any other object."""

    name: str
    attributes: dict[str, Any]


def snapshot(function: Callable[..., Any]) -> Function:
    """Freeze a function, lambda, bound method, partial, callable object or jitted function."""
    plain = plain_function(function) or with_explicit_arguments(function)
    try:
        return _Freezer().function(plain)
    except RecursionError:
        raise ModelError(
            f"{plain.__name__} refers to objects that are nested too deeply to compile. Give it "
            "plain numbers, arrays and functions"
        ) from None


def rebuild(
    root: Function,
    convert: Callable[[Any], Any] = lambda value: value,
    built_ins: dict[str, Any] | None = None,
    shared: dict[str, Any] | None = None,
) -> Any:
    """Turn a snapshot back into Python, passing all that it refers to through ``convert``.

    ``shared`` keeps the functions that it calls, by digest, for other snapshots that call them too.
    """
    done: dict[int, Any] = {}
    scope = {"__name__": "model", "__builtins__": vars(builtins) | (built_ins or {})}
    scope |= built_ins or {}  # Numba looks no farther than the globals

    def part(value: Any) -> Any:
        if shared is not None and isinstance(value, Function) and value is not root:
            if value.digest not in shared:
                shared[value.digest] = convert(opened(value))
            return shared[value.digest]
        if id(value) not in done:
            done[id(value)] = convert(opened(value))
        return done[id(value)]

    def parts(values: dict[Any, Any]) -> dict[Any, Any]:
        return {name: part(item) for name, item in values.items()}

    def opened(value: Any) -> Any:
        if isinstance(value, Function):
            function = types.FunctionType(
                value.code,
                scope | parts(value.names),
                argdefs=tuple(map(part, value.defaults)) or None,
                closure=tuple(types.CellType(part(item)) for item in value.closure),
            )
            function.__kwdefaults__ = parts(value.keyword_defaults)
            return function
        if isinstance(value, Namespace):
            module = types.ModuleType(value.name)
            vars(module).update(parts(value.attributes))
            return module
        if isinstance(value, tuple):
            return _same_kind_of_tuple(value, [part(item) for item in value])
        if isinstance(value, list):
            return list(map(part, value))
        return parts(value) if isinstance(value, dict) else value

    return part(root)


def _same_kind_of_tuple(original: Any, items: list[Any]) -> Any:
    return original._make(items) if hasattr(original, "_make") else tuple(items)


def _is_named_tuple_class(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields")


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's own code, and that of the functions defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)


def _describe(value: Any) -> Any:
    """A value whose repr differs whenever the compiled code could."""
    if isinstance(value, Function):
        return value.digest
    if isinstance(value, Namespace):
        return _describe(value.attributes)
    if isinstance(value, dict):
        return {name: _describe(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_describe(item) for item in value]
    if isinstance(value, list):
        return list(map(_describe, value))
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray | np.generic):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, enum.Enum):
        return value.name, _describe(type(value))
    if isinstance(value, enum.EnumType):
        return value.__name__, {k: _describe(m.value) for k, m in value.__members__.items()}  # type: ignore[var-annotated]
    if _is_named_tuple_class(value):
        return value._fields, _describe(value._field_defaults)
    if isinstance(value, types.CodeType):
        shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_freevars
        return shape, value.co_code, value.co_names, value.co_varnames, _describe(value.co_consts)
    if isinstance(value, JOINERS):
        return type(value).__name__
    if callable(value):
        return getattr(value, "__module__", ""), getattr(value, "__name__", repr(value))
    return value


class _Freezer:
    def __init__(self) -> None:
        # Keyed by the functions themselves, which keeps the temporary ones alive.
        self._done: dict[types.FunctionType, Function] = {}
        self._open: list[types.FunctionType] = []
        self._entered: set[Any] = set()

    def function(self, source: types.FunctionType) -> Function:
        if source in self._done:
            return self._done[source]
        if source in self._open:
            raise ModelError(
                f"{source.__name__} calls itself, so its work has no bound; use a for loop"
            )
        self._open.append(source)
        code = source.__code__
        used = {
            instruction.argval
            for part in codes_in(code)
            for instruction in dis.get_instructions(part)
            if instruction.opname == "LOAD_GLOBAL"
        }
        names = {name: source.__globals__[name] for name in sorted(used & set(source.__globals__))}
        try:
            cells = [cell.cell_contents for cell in source.__closure__ or ()]
        except ValueError:
            raise ModelError(f"{source.__name__} uses a variable that has no value yet") from None
        defaults, keywords = source.__defaults__ or (), source.__kwdefaults__ or {}

        # An object may be handed on to a helper, so the helpers' attribute names count too.
        wanted = _attribute_names(source, set())

        def freeze(value: Any) -> Any:
            return self._value(value, wanted, 0)

        parts = (
            code,
            {name: freeze(value) for name, value in names.items()},
            tuple(map(freeze, cells)),
            tuple(map(freeze, defaults)),
            {name: freeze(value) for name, value in keywords.items()},
        )
        self._open.pop()
        digest = hashlib.sha256(repr(_describe(parts)).encode()).hexdigest()
        self._done[source] = Function(*parts, digest)
        return self._done[source]

    def _value(self, value: Any, wanted: list[str], depth: int) -> Any:
        if type(value) in _SCALARS or isinstance(value, np.generic):
            return value
        if isinstance(value, enum.Enum | enum.EnumType) or _is_named_tuple_class(value):
            return value  # Numba knows these
        if isinstance(value, JOINERS) or (isinstance(value, type) and issubclass(value, Exception)):
            return value
        if isinstance(value, _NUMBERS):
            return int(value) if isinstance(value, int) else float(value)
        if isinstance(value, np.ndarray):
            return np.array(unsealed(value), order="C", subok=True)
        if isinstance(value, range | slice) or value is Ellipsis or value is types.SimpleNamespace:
            return value
        if casadi.is_function(value):
            return self.function(casadi.as_python(value))
        if isinstance(value, list | tuple | dict | set | frozenset) and depth < _DEEPEST_ATTRIBUTE:
            return self._container(value, wanted, depth + 1)
        if callable(value):
            plain = plain_function(value)
            if is_library(plain or value):
                return plain or value
            if is_foreign(plain or value):
                return Namespace(getattr(value, "__name__", type(value).__name__), {})
            if plain:
                return self.function(plain)
            if isinstance(value, functools.partial | types.MethodType):
                return self._callable(value)
            # A callable object is a function, unless its attributes are wanted too.
            if isinstance(type(value).__call__, types.FunctionType):
                if not any(hasattr(value, name) for name in wanted):
                    return self._callable(value)
                found = self._namespace(value, wanted, depth + 1)
                with suppress(ModelError):
                    found.attributes["__call__"] = self._callable(value)
                return found
        return self._namespace(value, wanted, depth + 1)

    def _container(self, value: Any, wanted: list[str], depth: int) -> Any:
        def freeze(item: Any) -> Any:
            return self._value(item, wanted, depth)

        if isinstance(value, dict):
            return {
                freeze(key) if isinstance(key, tuple) else key: freeze(v)
                for key, v in value.items()
            }
        if isinstance(value, tuple):
            return _same_kind_of_tuple(value, list(map(freeze, value)))
        return (list if isinstance(value, list) else frozenset)(map(freeze, value))

    def _callable(self, value: Any) -> Function:
        """A method, partial or callable object, whose own object may lead back to it."""
        key = id(getattr(value, "__self__", value)), getattr(value, "__func__", None)
        if key in self._entered:
            raise ModelError(f"{value!r} calls itself, so its work has no bound; use a for loop")
        self._entered.add(key)
        try:
            return self.function(with_explicit_arguments(value))
        finally:
            self._entered.remove(key)

    def _namespace(self, value: Any, wanted: list[str], depth: int) -> Namespace:
        attributes = {}
        for name in wanted if depth <= _DEEPEST_ATTRIBUTE else ():
            # Most of these names are not meant for this object. If one is, and cannot be frozen,
            # compiling reports it as missing.
            opened = len(self._open)
            try:
                with warnings.catch_warnings(action="ignore"):
                    attributes[name] = self._value(getattr(value, name), wanted, depth)
            except Exception:
                del self._open[opened:]
        return Namespace(getattr(value, "__name__", type(value).__name__), attributes)


def _attribute_names(source: types.FunctionType, seen: set[types.FunctionType]) -> list[str]:
    seen.add(source)
    names = {name for part in codes_in(source.__code__) for name in part.co_names}
    if names & {"getattr", "hasattr"}:
        names |= {c for part in codes_in(source.__code__) for c in part.co_consts if type(c) is str}
    reached = [source.__globals__.get(name) for name in names]
    with suppress(ValueError):  # an empty cell is reported when its function is frozen
        reached += [cell.cell_contents for cell in source.__closure__ or ()]
    # Helpers are also reached through modules and classes.
    owners = [item for item in reached if item is not None and not callable(item)]
    reached += [inspect.getattr_static(owner, name, None) for owner in owners for name in names]
    for helper in map(plain_function, reached):
        if helper and helper not in seen and not (is_library(helper) or is_foreign(helper)):
            names.update(_attribute_names(helper, seen))
    return sorted(names)
