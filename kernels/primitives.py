"""The few things that the kernels need and Numba lacks.

The kernels are compiled once, for no particular model, into LLVM IR that refers to the sizes and
the model's functions by name. Linking supplies those, and LLVM then specialises the whole tick.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args, get_type_hints

from llvmlite import binding, ir
from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
    typeof_impl,
)

from .layout import Pointer, Sizes, Workspace

Function = TypeVar("Function", bound=Callable[..., Any])

_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_POINTER = types.CPointer(types.float64)
_WORKSPACE = type("WorkspaceType", (types.Opaque,), {})("Workspace")
_SIZES = type("SizesType", (types.Dummy,), {})("Sizes")
_TYPES = {
    float: types.float64,
    int: types.int64,
    bool: types.boolean,
    type(None): types.void,
    Pointer: _POINTER,
    Workspace: _WORKSPACE,
}

size = Sizes(*[0] * len(Sizes.__annotations__))
"""In a kernel, the sizes of the filter being linked: these zeros are never read."""

compiled: list[tuple[str, Any]] = []
"""Every kernel so far, with its role: "inlined", "called" or "entry"."""


def _numba_type(hint: Any) -> Any:
    if hint in _TYPES:
        return _TYPES[hint]
    return types.BaseTuple.from_types([_TYPES[part] for part in get_args(hint)])


def _signature(function: Callable[..., Any]) -> Any:
    *arguments, result = map(_numba_type, get_type_hints(function).values())
    return result(*arguments)


def _compile(role: str, function: Function) -> Function:
    # Without Numba's runtime, an allocation is a compile error.
    dispatcher = njit(
        _signature(function),
        _nrt=False,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )(function)
    compiled.append((role, dispatcher))
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a kernel that is copied into each caller."""
    return _compile("inlined", function)


def called(function: Function) -> Function:
    """Compile a kernel that exists once, which keeps code small and linking quick."""
    return _compile("called", function)


def entry(function: Function) -> Function:
    """Compile a kernel that is offered to C as ``pbcbf_<name>``."""
    return _compile("entry", function)


def _left_to_the_linker(name: str) -> str:
    # Numba loads what it compiles and insists on an address, though this copy is never run.
    binding.add_symbol(name, 1)
    return name


def linked(stub: Function) -> Function:
    """Declare ``model_<name>``, a function of the model that linking supplies."""
    signature = _signature(stub)
    name = _left_to_the_linker(f"model_{stub.__name__}")
    return cast(Function, types.ExternalFunction(name, signature))


def _constant(builder: Any, name: str) -> Any:
    if name not in builder.module.globals:
        symbol = ir.GlobalVariable(builder.module, _INTEGER, _left_to_the_linker(name))
        symbol.global_constant = True
    return builder.load(builder.module.globals[name])


def _field(builder: Any, work: Any, name: str) -> Any:
    start = builder.bitcast(work, _DOUBLE.as_pointer())
    return builder.gep(start, [_constant(builder, f"offset_{name}")], inbounds=True)


register_model(type(_WORKSPACE))(models.OpaqueModel)
register_model(type(_SIZES))(models.OpaqueModel)
typeof_impl.register(Sizes)(lambda value, context: _SIZES)


@infer_getattr
class _SizeAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _SIZES

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return types.int64 if name in Sizes.__annotations__ else None


@infer_getattr
class _WorkspaceAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _WORKSPACE

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return _TYPES.get(Workspace.__annotations__[name], _POINTER)


@lower_getattr_generic(_SIZES)
def _read_size(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return _constant(builder, f"size_{name}")


@lower_getattr_generic(_WORKSPACE)
def _read_field(context: Any, builder: Any, kind: Any, work: Any, name: str) -> Any:
    address, hint = _field(builder, work, name), Workspace.__annotations__[name]
    if hint not in _TYPES:
        return address
    return context.cast(builder, builder.load(address), types.float64, _TYPES[hint])


@lower_setattr_generic(_WORKSPACE)
def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    value = context.cast(builder, values[1], signature.args[1], types.float64)
    builder.store(value, _field(builder, values[0], name))


@intrinsic
def _stack(typing: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.alloca(_DOUBLE, values[0])

    return _POINTER(types.int64), emit


stack: Callable[[int], Pointer] = _stack
"""Reserve doubles until the kernel returns. Call it first, with a count made of `size` alone:
only then can LLVM keep the array in registers."""


@intrinsic
def _skip(typing: Any, pointer: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]], inbounds=True)

    return _POINTER(_POINTER, types.int64), emit


@overload(operator.add, jit_options={"_nrt": False}, inline="always")
def _add_to_pointer(pointer: Any, count: Any) -> Any:
    def skip(pointer: Any, count: Any) -> Any:
        return _skip(pointer, count)

    return skip if pointer == _POINTER else None


@intrinsic
def _call_solver(typing: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(_INTEGER, [part.type for part in parts])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), parts)

    return types.int64(types.int64, arguments), emit


call_solver: Callable[[int, tuple[Any, ...]], int] = _call_solver
"""Call the C function at an address, which returns a 64-bit integer."""
