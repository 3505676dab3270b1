"""Compiling one of the user's functions, with Numba, to LLVM IR that works on bare pointers."""

import re
import types as python_types
import warnings
from collections.abc import Callable
from typing import Any

from numba import njit, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from pbcbf_fast._compiler.library import STAND_INS, as_floats
from pbcbf_fast._compiler.model import BARRIER, SETTLED, Role
from pbcbf_fast._compiler.rewrites import PRINTS, Pipeline
from pbcbf_fast._compiler.snapshot import rebuild
from pbcbf_fast.errors import ModelError

_POINTER = types.CPointer(types.float64)
_ALLOCATION_SIGNS = ("NRT required", "Only accept returning of array")
_ALLOCATION_REMEDY = (
    "allocates memory, which a tick must not. Work with scalars and return a tuple; keep tables "
    "outside the function, or in p"
)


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


def _convert(function: Any) -> Any:
    if isinstance(function, python_types.FunctionType) and function.__module__ == "model":
        return _jit(function)
    return _JITTED_STAND_INS.get(function, function)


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


def _is_internal(path: str) -> bool:
    return "/numba/" in path or "/_compiler/" in path or path == "<string>"


def _explain(error: Exception) -> str:
    """Boil one of Numba's reports down to its cause and the line that it points at."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    where = f" at {place[1]}:{place[2]}" if place and not _is_internal(place[1]) else ""
    if any(sign in text for sign in _ALLOCATION_SIGNS):
        return _ALLOCATION_REMEDY
    if PRINTS in text:
        return f"{PRINTS}{where}, which a tick must not. Remove the call"
    if "setitem(readonly" in text or "Cannot modify readonly" in text:
        return f"writes into an argument or a table{where}. They are read-only: return a tuple"
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    lines = [line for line in lines if not line.startswith("Failed in ")] or [type(error).__name__]
    cause = " ".join(lines[:2]) if lines[0].endswith(":") else lines[0]
    return (
        f"cannot be compiled{where}: {cause[:200].rstrip('.')}. Rewrite it with what Numba "
        "supports: numbers, tuples, for loops, and helpers with plain arguments"
    )


def _check_result(kind: Any, role: Role) -> None:
    items = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    if isinstance(kind, types.Array) and kind.ndim == 1:
        return  # such as `return u`; its length is checked when it runs
    if not all(isinstance(item, types.Integer | types.Float | types.Boolean) for item in items):
        raise ModelError(f"{role.label} returns {kind}; {role.expectation}, on every branch")
    if isinstance(kind, types.Boolean) and role.title in (BARRIER, SETTLED):
        raise ModelError(f"{role.label} returns True or False; it must return a number")
    if len(items) != role.results:
        raise ModelError(f"{role.label} returns {len(items)} value(s); {role.expectation}")


def compile_role(role: Role) -> tuple[str, str]:
    """Return the IR of a function's adapter, and the adapter's name in it."""
    arguments = tuple(
        _argument_type(length, name in role.writable) for name, length in role.taken.items()
    )
    with global_compiler_lock, warnings.catch_warnings(action="ignore"):
        try:
            function = rebuild(role.function, _convert)
            _check_result(function.get_call_template(arguments, {})[0].cases[0].return_type, role)
            adapter = _jit(_adapter(function, role))
            adapter.compile(types.void(*[_POINTER] * (len(role.arguments) + 1)))
        except ModelError:
            raise
        except Exception as error:
            raise ModelError(f"{role.label} {_explain(error)}") from None
        [result] = adapter.overloads.values()
        if result.library.has_dynamic_globals:
            raise ModelError(f"{role.label} reads an array of over 1 MB; keep that table in p")
        return result.library.get_llvm_str(), result.fndesc.mangled_name
