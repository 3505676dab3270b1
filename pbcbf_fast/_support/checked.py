"""Turning what the user passed into numbers and arrays, or saying exactly why not."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.errors import InvalidValueError


def array(name: str, value: Any, *, copy: bool = True) -> Array:
    """A float64 array of any shape, which is new if ``copy``. Masked entries become NaN."""
    try:
        given = np.asanyarray(value)
        if given.dtype.kind == "O" and all(isinstance(v, numbers.Real) for v in given.flat):
            given = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        given = np.asarray(None)
    if given.dtype.kind not in "fiub":
        raise InvalidValueError(f"{name} must hold real numbers, not {reprlib.repr(value)}")
    masked = hasattr(given, "mask")
    result = np.array(given, dtype=np.float64, order="C", copy=copy or masked or None)
    if masked:
        result[np.ma.getmaskarray(given)] = np.nan
    return result


def vector(name: str, value: Any, length: int | None = None, *, finite: bool = False) -> Array:
    """A new flat float64 array, from a sequence, a row, a column or (for one entry) a number."""
    result = array(name, value)
    flat = result.ndim < 2 or (result.ndim == 2 and 1 in result.shape)
    if not flat or length not in (None, result.size):
        wanted = "be a vector" if length is None else f"have {length} entries"
        raise InvalidValueError(f"{name} must {wanted}, but has shape {result.shape}")
    if finite:
        all_finite(name, result)
    return result.reshape(-1)


def all_finite(name: str, values: Array) -> None:
    """Refuse NaN and infinity."""
    for place in np.argwhere(~np.isfinite(values))[:1]:
        where = (
            f"{values[tuple(place)]} at {place.tolist()}" if values.size > 16 else values.tolist()
        )
        raise InvalidValueError(f"{name} must be finite, not {where}")


def number(name: str, value: Any, least: float, most: float = math.inf) -> float:
    """A finite number within bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidValueError(f"{name} must be a number, not {reprlib.repr(value)}")
    if not (least <= value <= most and abs(value) < 1e308):  # type: ignore[operator]
        bounds = f"from {least:g} to {most:g}" if most < math.inf else f"at least {least:g}"
        raise InvalidValueError(f"{name} must be finite and {bounds}, not {value}")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """An integer within bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InvalidValueError(f"{name} must be a whole number, not {reprlib.repr(value)}")
    if not least <= int(value) <= most:
        raise InvalidValueError(f"{name} must be from {least:,} to {most:,}, not {value}")
    return int(value)


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    """One of some words."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InvalidValueError(f"{name} must be one of {listed}, not {reprlib.repr(value)}")
    return value


def function(name: str, value: Any) -> None:
    """Refuse what cannot be called."""
    if not callable(value):
        raise InvalidValueError(f"{name} must be a function, not {reprlib.repr(value)}")


def shown(values: Array) -> str:
    """A vector for a message, with what is only rounding left out."""
    return "[" + ", ".join(f"{round(value, 9) + 0.0:.6g}" for value in values) + "]"
