"""Whether a function may hide a dip: a table, a branch, a corner, or a curve that flattens out."""

import dis
from typing import Any

from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.snapshot import Function, Namespace, codes_in, snapshot
from pbcbf_fast.kernels import trigonometry

# Whatever is not listed counts as rough. That includes exp and tanh, from which soft minima and
# narrow hills are made.
_SMOOTH = {
    *("sqrt", "cbrt", "square", "hypot", "norm", "dist", "dot", "polyval", "pow", "power", "sum"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "log", "log2", "log10", "log1p"),
    *("arcsin", "arccos", "arctan", "arctan2", "radians", "degrees", "deg2rad", "rad2deg"),
    *("float", "float64", "len", "range", "enumerate", "zip"),
}
_ROUGH_METHODS = {"min", "max", "argmin", "argmax", "clip", "round", "searchsorted", "ptp"}
_ROUGH_OPERATORS = {"%", "//", "%=", "//="}
# These branch only to choose among the pieces of one smooth function.
_SEAMLESS = {snapshot(function).digest for function in (trigonometry.atan2, trigonometry.sincos)}


def _is_rough_step(instruction: dis.Instruction, function: Function) -> bool:
    operation, name = instruction.opname, instruction.argval
    if operation == "LOAD_GLOBAL":  # a name that the snapshot lacks is a built-in
        return name not in function.names and name not in _SMOOTH
    if operation in ("LOAD_ATTR", "LOAD_METHOD"):
        return name in _ROUGH_METHODS
    if operation == "BINARY_OP":
        return instruction.argrepr in _ROUGH_OPERATORS
    return operation in ("COMPARE_OP", "CONTAINS_OP") or "_IF_" in operation


def rough_results(role: Role) -> list[bool]:
    """For each of a barrier function's results."""
    code = compiled(role)
    return code.rough if code.traced else [is_rough(role.function)]


def is_rough(value: Any) -> bool:
    """Judge a snapshot, with all that it calls."""
    if isinstance(value, Function):
        steps = (step for code in codes_in(value.code) for step in dis.get_instructions(code))
        reached = *value.names.values(), *value.closure, *value.defaults
        return value.digest not in _SEAMLESS and (
            any(_is_rough_step(step, value) for step in steps)
            or is_rough((*reached, *value.keyword_defaults.values()))
        )
    if isinstance(value, Namespace):
        return is_rough(tuple(value.attributes.values()))
    if isinstance(value, dict):
        return is_rough(tuple(value.values()))
    if isinstance(value, tuple | list):
        return any(map(is_rough, value))
    is_record = isinstance(value, type) and issubclass(value, tuple)
    return callable(value) and not is_record and getattr(value, "__name__", "") not in _SMOOTH
