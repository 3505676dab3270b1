"""Telling library functions from the user's, and finding the plain function behind a callable."""

import functools
import inspect
import math
import sys
import types
from typing import Any

import numpy as np

from pbcbf_fast.errors import ModelError

_LIBRARIES = {
    *("builtins", "cmath", "math", "numba", "numpy", "operator", "_operator", "_functools"),
    *("itertools", "scipy.linalg", "scipy.special", "pbcbf_fast._grid"),
}

_FOREIGN = (
    *("scipy.interpolate", "scipy.spatial", "scipy.optimize", "scipy.integrate", "scipy.signal"),
    *("scipy.stats", "scipy.sparse", "scipy.ndimage", "numpy.", "casadi.", "sympy.", "pandas."),
)

_ABOVE_ZERO, _UNDER_ONE = math.ulp(0.0), math.nextafter(1.0, 0.0)
DOMAINS: dict[Any, tuple[float, float]] = {
    math.sqrt: (0.0, math.inf),
    **dict.fromkeys((math.log, math.log2, math.log10), (_ABOVE_ZERO, math.inf)),
    math.log1p: (-_UNDER_ONE, math.inf),
    **dict.fromkeys((math.asin, math.acos), (-1.0, 1.0)),
    math.acosh: (1.0, math.inf),
    math.atanh: (-_UNDER_ONE, _UNDER_ONE),
}
"""Outside these Python raises, so a tick must fail even if the NaN would go no farther."""

# A hypot squares its sides as they are from 1 / SQUARABLE to SQUARABLE, and rescales any others.
SQUARABLE, RESCALE = 2.0**480, 2.0**600


def is_library(value: Any) -> bool:
    """Whether its name alone says what it does."""
    if isinstance(value, np.ufunc):
        homes = [sys.modules.get(name) for name in ("numpy", "scipy.special")]
        return any(getattr(home, value.__name__, None) is value for home in homes)
    home = getattr(value, "__module__", None)
    if not isinstance(home, str) or not any(f"{home}.".startswith(f"{n}.") for n in _LIBRARIES):
        return False
    # What `exec` defines claims to be from builtins, so look there.
    return getattr(sys.modules.get(home), getattr(value, "__name__", ""), None) is value


def is_foreign(value: Any) -> bool:
    """Whether it belongs to a library whose insides no compiler here could follow."""
    home = getattr(value, "__module__", None)
    return isinstance(home, str) and home.startswith(_FOREIGN)


def is_lambdified(value: Any) -> bool:
    """Whether SymPy made it. Such a function unpacks ``p``, so it needs the flat array."""
    return getattr(value, "__name__", "") == "_lambdifygenerated"


def plain_function(value: Any) -> types.FunctionType | None:
    """The Python function that it is, or that it was jitted from: jitting fixes the flags."""
    if type(value).__module__.startswith("numba"):
        inner = getattr(value, "_dispatcher", value)
        value = getattr(inner, "py_func", None) or getattr(inner, "_pyfunc", None)
    return value if isinstance(value, types.FunctionType) else None


def with_explicit_arguments(value: Any) -> types.FunctionType:
    """Spell out a bound method, partial or callable object as a function that calls another."""
    if isinstance(value, functools.partial):
        inner, leading, keywords = value.func, value.args, value.keywords
    elif isinstance(value, types.MethodType):
        inner, leading, keywords = value.__func__, (value.__self__,), {}
    elif isinstance(type(value).__call__, types.FunctionType):
        inner, leading, keywords = type(value).__call__, (value,), {}
    else:
        raise ModelError(f"{value!r} is not written in Python; wrap it in a def or a lambda")
    free = [p for p in inspect.signature(value).parameters.values() if p.kind < p.VAR_POSITIONAL]
    scope = {f"_leading_{k}": item for k, item in enumerate(leading)}
    passed = [*scope, *(p.name for p in free), *(f"{key}=_given_{key}" for key in keywords)]
    scope |= {f"_given_{key}": item for key, item in keywords.items()}
    text = f"lambda {', '.join(p.name for p in free)}: _inner({', '.join(passed)})"
    wrapper: types.FunctionType = eval(text, {"_inner": inner, **scope})
    wrapper.__defaults__ = tuple(p.default for p in free if p.default is not p.empty)
    if source := plain_function(inner):
        wrapper.__code__ = wrapper.__code__.replace(
            co_name=source.__name__,
            co_filename=source.__code__.co_filename,
            co_firstlineno=source.__code__.co_firstlineno,
        )
    return wrapper
