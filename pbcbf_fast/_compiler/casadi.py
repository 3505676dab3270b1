"""A ``casadi.Function`` as a Python function, written out one instruction at a time."""

import math
import sys
import types
from collections.abc import Sequence
from typing import Any

import numpy as np

from pbcbf_fast._support.parameters import Layout
from pbcbf_fast.errors import ModelError

_UFUNCS = """
    exp log sqrt sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh floor ceil fmod
    fabs sign copysign log1p expm1 hypot pow
"""
_FORMS = {
    **{name.upper(): f"np.{name}({{every}})" for name in _UFUNCS.split()},
    "ADD": "{0} + {1}",
    "SUB": "{0} - {1}",
    "MUL": "{0} * {1}",
    "DIV": "{0} / {1}",
    "ASSIGN": "{0}",
    "NEG": "-{0}",
    "SQ": "{0} * {0}",
    "TWICE": "2.0 * {0}",
    "INV": "1.0 / {0}",
    "LT": "1.0 * ({0} < {1})",
    "LE": "1.0 * ({0} <= {1})",
    "NOT": "1.0 * ({0} == 0.0)",
    "EQ": "1.0 * ({0} == {1})",
    "NE": "1.0 * ({0} != {1})",
    "CONSTPOW": "{0} ** {1}",
    "AND": "1.0 * np.logical_and({every})",
    "OR": "1.0 * np.logical_or({every})",
    "FMIN": "np.minimum({every})",
    "FMAX": "np.maximum({every})",  # these keep a NaN
    "IF_ELSE_ZERO": "np.where({0} != 0.0, {1}, 0.0)",
    "REMAINDER": "{0} - {1} * np.rint({0} / {1})",
    "ERF": "math.erf({0})",
}


def is_function(value: Any) -> bool:
    return "casadi" in sys.modules and isinstance(value, sys.modules["casadi"].Function)


def _of_scalars(function: Any) -> Any:
    try:
        return function if function.is_a("SXFunction") else function.expand()
    except RuntimeError:
        raise _refusal(function, "it cannot be expanded to SX") from None


def _refusal(function: Any, reason: str) -> ModelError:
    return ModelError(
        f"the CasADi function {function.name()} cannot be compiled: {reason}. Build it from SX "
        "and elementary functions, and look up tables with np.interp or interpolate outside it"
    )


def _statements(function: Any) -> list[str]:
    casadi = sys.modules["casadi"]
    names = {getattr(casadi, name): name[3:] for name in dir(casadi) if name.startswith("OP_")}
    inputs = [function.sparsity_in(k).find() for k in range(function.n_in())]
    outputs = [function.sparsity_out(k).find() for k in range(function.n_out())]
    lines = []
    for k in range(function.n_instructions()):
        name = names[function.instruction_id(k)]
        given, made = function.instruction_input(k), function.instruction_output(k)
        values = [f"w{place}" for place in given]
        if name == "INPUT":
            lines.append(f"w{made[0]} = in{given[0]}[{inputs[given[0]][given[1]]}]")
        elif name == "OUTPUT":
            lines.append(f"out{made[0]}[{outputs[made[0]][made[1]]}] = {values[0]}")
        elif name == "CONST":
            lines.append(f"w{made[0]} = np.float64('{function.instruction_constant(k)!r}')")
        elif name in _FORMS:
            lines.append(f"w{made[0]} = " + _FORMS[name].format(*values, every=", ".join(values)))
        else:
            raise _refusal(function, f"it has the operation {name}")
    return lines


def _define(function: Any, arguments: Sequence[str], lines: list[str], **scope: Any) -> Any:
    source = "\n    ".join([f"def function({', '.join(arguments)}):", *lines])
    scope |= {"np": np, "math": math}
    exec(compile(source, "<CasADi>", "exec"), scope)
    made: types.FunctionType = scope["function"]
    made.__code__ = made.__code__.replace(co_name=function.name())
    return made


def as_python(function: Any) -> types.FunctionType:
    """It takes and returns what the original does, but as NumPy's arrays, with columns flat."""
    function = _of_scalars(function)
    arguments, results = range(function.n_in()), range(function.n_out())
    lines = [
        f"in{k} = np.ravel(in{k}, 'F').reshape({function.numel_in(k)})"
        for k in arguments
        if function.numel_in(k)
    ]
    lines += [f"out{k} = np.zeros({function.numel_out(k)})" for k in results]
    lines += _statements(function)
    shapes = [function.size_out(k) if function.size2_out(k) != 1 else -1 for k in results]
    shaped = (f"out{k}.reshape({shape}, order='F')" for k, shape in enumerate(shapes))
    return _define(function, [f"in{k}" for k in arguments], [*lines, f"return {', '.join(shaped)}"])  # type: ignore[no-any-return]


def adapted(function: Any, lengths: dict[str, int | None], layout: Layout) -> Any:
    """A function of just these arguments. The original may omit ``p``, or take its names."""
    sizes = {name: 1 if length is None else length for name, length in lengths.items()}
    leading = list(sizes)[: list(sizes).index("p") if "p" in sizes else None]
    rest = function.name_in()[len(leading) :]
    passed = dict(list(sizes.items())[: max(function.n_in(), len(leading))])
    if layout and rest and set(rest) <= set(layout.names):
        spans = layout.spans
        passed = {name: sizes[name] for name in leading}
        passed |= {f"p[{name!r}]": spans[name].stop - spans[name].start for name in rest}
    wanted = [function.numel_in(k) for k in range(function.n_in())]
    if wanted != list(passed.values()):
        raise ModelError(
            f"the CasADi function {function.name()} takes inputs of {wanted} entries, but is given "
            + ", ".join(f"{name} with {size}" for name, size in passed.items())
        )
    whole = "np.concatenate([np.ravel(value) for value in p.values()])" if layout else "p"
    listed = ", ".join(whole if name == "p" else name for name in passed)
    return _define(function, list(sizes), [f"return inner({listed})"], inner=function)
