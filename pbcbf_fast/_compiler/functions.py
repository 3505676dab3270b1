"""Compiling one of the user's functions, with Numba, to LLVM IR that works on bare pointers."""

import types as python_types
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from pbcbf_fast._compiler.library import STAND_INS, as_floats, least, most
from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.rewrites import Pipeline
from pbcbf_fast._compiler.snapshot import rebuild
from pbcbf_fast.errors import ModelError

_TABLES = (int, float, np.integer, np.floating, np.ndarray)
_POINTER = types.CPointer(types.float64)
# Bounds checks on constant indices fold away, and the others turn a wild read into BAD_INPUT.
_jit = njit(
    _nrt=False,
    error_model="numpy",
    boundscheck=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    pipeline_class=Pipeline,
)
_JITTED_STAND_INS = {original: _jit(stand_in) for original, stand_in in STAND_INS.items()}
_JITTED_STAND_INS |= {min: least, max: most}
_helpers: dict[str, Any] = {}  # barriers and laws often call the same ones, so compile those once


def _as_table(items: Any) -> Any:
    """Numba can index a constant only if all of its items are of one type, and it is no list."""
    numeric = all(isinstance(item, _TABLES[:-1]) for item in items)
    rows = all(isinstance(item, np.ndarray) for item in items)
    if isinstance(items, list):
        alike = numeric or (rows and len({row.shape for row in items}) == 1)
        return np.array(items) if alike else tuple(items)
    mixed = numeric and not hasattr(items, "_make") and len(set(map(type, items))) > 1
    return tuple(map(float, items)) if mixed else items


def _convert(value: Any) -> Any:
    if isinstance(value, python_types.FunctionType) and value.__module__ == "model":
        return _jit(value)
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    if isinstance(value, list | tuple):
        return _as_table(value)
    if isinstance(value, dict):  # a record can be indexed by a constant name, as a dict is
        named = {
            k: np.asarray(v) for k, v in value.items() if type(k) is str and isinstance(v, _TABLES)
        }
        fields = [(key, item.dtype, item.shape) for key, item in named.items()]
        return np.array([tuple(named.values())], dtype=fields)[0]
    return _JITTED_STAND_INS.get(value, value) if callable(value) else value


def _argument_type(length: int | None, writable: bool) -> Any:
    if length is None:
        return types.float64
    return types.Array(types.float64, 1, "C", readonly=not writable)


def _reader(length: int | None, writable: bool) -> Any:
    """An intrinsic that presents a pointer as the argument the function expects."""
    kind = _argument_type(length, writable)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if length is None:
            return builder.load(values[0])
        array = context.make_array(kind)(context, builder)
        count, width = (context.get_constant(types.intp, number) for number in (length, 8))
        populate_array(array, values[0], [count], [width], itemsize=width, meminfo=None)
        return array._getvalue()

    return intrinsic(lambda typing, pointer: (kind(_POINTER), emit))


def _adapter(function: Any, role: Role) -> Callable[..., None]:
    """``adapter(*pointers, out)``: call the function, and store what it returns."""
    names = {
        f"read_{name}": _reader(length, name in role.writable)
        for name, length in role.arguments.items()
    }
    readings = ", ".join(f"read_{name}({name})" for name in role.taken)
    scope = {"__name__": "model", "function": function, "as_floats": as_floats, **names}
    # Spelt out, because Numba indexes a tuple by a variable through a jump table.
    stores = "; ".join(f"out[{i}] = values[{i}]" for i in range(role.results))
    exec(
        f"def adapter({', '.join(role.arguments)}, out):\n"
        f"    values = as_floats(function({readings}))\n"
        f"    if len(values) != {role.results}:\n"
        f"        raise ValueError\n"
        f"    {stores}\n",
        scope,
    )
    adapter: Callable[..., None] = scope["adapter"]
    return adapter


def _check_result(kind: Any, role: Role) -> None:
    items = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    if isinstance(kind, types.Array) and kind.ndim == 1:
        return  # such as `return u`; its length is checked when it runs
    if len(items) != role.results:
        raise ModelError(f"{role.label} returns {kind}")
    role.check_results(len(items), truth_values=isinstance(kind, types.Boolean))


def compile_role(role: Role) -> tuple[str, str]:
    """Return the adapter's IR and name. The tracer explains a refusal better, so none is given."""
    arguments = tuple(
        _argument_type(length, name in role.writable) for name, length in role.taken.items()
    )
    with global_compiler_lock, warnings.catch_warnings(action="ignore"):
        try:
            function = rebuild(role.function, _convert, {"min": least, "max": most}, _helpers)
            _check_result(function.get_call_template(arguments, {})[0].cases[0].return_type, role)
            adapter = _jit(_adapter(function, role))
            adapter.compile(types.void(*[_POINTER] * (len(role.arguments) + 1)))
        except ModelError:
            raise
        except Exception as error:
            raise ModelError(f"Numba cannot compile {role.label}") from error
        [result] = adapter.overloads.values()
        if result.library.has_dynamic_globals:
            raise ModelError(f"{role.label} reads an array of over 1 MB; keep that table in p")
        return result.library.get_llvm_str(), result.fndesc.mangled_name
