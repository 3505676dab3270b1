"""The few things that the kernels need and Numba lacks.

The kernels are compiled once, for no particular model, into LLVM IR that refers to the sizes and
the model's functions by name. Linking supplies those, and LLVM then specialises the whole tick.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast, get_args, get_type_hints

from llvmlite import binding, ir
from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, ConcreteTemplate, infer_global
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)

from .codes import CACHE_LINE
from .layout import FIELDS, Pointer, Sizes, Workspace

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


class Kernel(NamedTuple):
    name: str
    role: str  # "inlined", "called" or "entry"
    result: Any  # Numba's


compiled: list[Kernel] = []


def _numba_type(hint: Any) -> Any:
    if hint in _TYPES:
        return _TYPES[hint]
    return types.BaseTuple.from_types([_TYPES[part] for part in get_args(hint)])


def _signature(function: Callable[..., Any]) -> Any:
    *arguments, result = map(_numba_type, get_type_hints(function).values())
    return result(*arguments)


def _left_to_the_linker(name: str) -> str:
    # Numba loads what it compiles and insists on an address, though this copy is never run.
    binding.add_symbol(name, 1)
    return name


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Tell Numba what a call to ``function`` compiles to."""
    template = type("Call", (ConcreteTemplate,), {"key": function, "cases": [signature]})
    infer_global(function, types.Function(template))
    lower_builtin(function, *signature.args)(emit)


def _compile(role: str, function: Function) -> Function:
    signature = _signature(function)
    # Without Numba's runtime, an allocation is a compile error.
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    [result] = njit(signature, error_model="numpy", **options)(function).overloads.values()
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    compiled.append(Kernel(_left_to_the_linker(name), role, result))

    # Callers refer to it by name. Numba itself would compile it again inside every one of them.
    def call(context: Any, builder: Any, _: Any, values: Any) -> Any:
        form = signature.return_type, signature.args
        kind = context.call_conv.get_function_type(*form)
        callee = cgutils.get_or_insert_function(builder.module, kind, name)
        return context.call_conv.call_function(builder, callee, *form, values)[1]

    _define(function, signature, call)
    return function


def inlined(function: Function) -> Function:
    """Compile a kernel that is copied into each caller."""
    return _compile("inlined", function)


def called(function: Function) -> Function:
    """Compile a kernel that exists once, which keeps code small and linking quick."""
    return _compile("called", function)


def entry(function: Function) -> Function:
    """Compile a kernel that is offered to C as ``pbcbf_<name>``."""
    return _compile("entry", function)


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
        return _TYPES.get(FIELDS[name], _POINTER)


@lower_getattr_generic(_SIZES)
def _read_size(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return _constant(builder, f"size_{name}")


@lower_getattr_generic(_WORKSPACE)
def _read_field(context: Any, builder: Any, kind: Any, work: Any, name: str) -> Any:
    address, hint = _field(builder, work, name), FIELDS[name]
    if hint not in _TYPES:
        return address
    return context.cast(builder, builder.load(address), types.float64, _TYPES[hint])


@lower_setattr_generic(_WORKSPACE)
def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    value = context.cast(builder, values[1], signature.args[1], types.float64)
    builder.store(value, _field(builder, values[0], name))


def stack(count: int) -> Pointer:
    """Reserve doubles until the kernel returns.

    Call it first, with a count made of `size` alone: only then can LLVM keep them in registers.
    """
    raise NotImplementedError


def _emit_stack(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    reserved = builder.alloca(_DOUBLE, values[0])
    reserved.align = CACHE_LINE
    return reserved


def _emit_skip(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [values[1]], inbounds=True)


_define(stack, _signature(stack), _emit_stack)
_define(operator.add, _POINTER(_POINTER, types.int64), _emit_skip)


@intrinsic
def _call_solver(typing: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(_INTEGER, [part.type for part in parts])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), parts)

    return types.int64(types.int64, arguments), emit


call_solver: Callable[[int, tuple[Any, ...]], int] = _call_solver
"""Call the C function at an address, which returns a 64-bit integer."""
