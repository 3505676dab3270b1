"""Refusing writes that no filter would see, with a word on what to write instead."""

from collections.abc import Callable
from dataclasses import FrozenInstanceError
from typing import Any, TypeVar

import numpy as np

from pbcbf_fast.errors import InvalidValueError

_Class = TypeVar("_Class", bound=type)


def replaced_by(remedy: str) -> Callable[[_Class], _Class]:
    """Have a frozen dataclass say how a filter can be given another value."""

    def decorate(kind: _Class) -> _Class:
        frozen: Any = kind.__setattr__

        def assign(self: object, name: str, value: object) -> None:
            try:
                frozen(self, name, value)  # which lets a subclass have attributes of its own
            except FrozenInstanceError:
                raise FrozenInstanceError(
                    f"{kind.__name__}.{name} cannot be assigned. Make another, and use {remedy}"
                ) from None

        kind.__setattr__ = assign  # type: ignore[method-assign, assignment]
        return kind

    return decorate


class FirstValues(np.ndarray[Any, np.dtype[np.float64]]):
    """A read-only view of the parameters that a filter was built with."""

    def _require_own_memory(self) -> None:
        if not self.flags.writeable:
            raise InvalidValueError(
                "flt.system.params holds the values that the filter was built with, and no tick "
                "reads it. Write into flt.params"
            )

    def __setitem__(self, index: Any, value: Any) -> None:
        self._require_own_memory()
        super().__setitem__(index, value)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        for target in options.get("out", ()):  # as in p *= 2
            if isinstance(target, FirstValues):
                target._require_own_memory()
        if "out" in options:
            options["out"] = tuple(map(unsealed, options["out"]))
        return getattr(ufunc, method)(*map(unsealed, inputs), **options)

    def copy(self, order: Any = "C") -> Any:
        return unsealed(self).copy(order)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return unsealed(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(unsealed(self))


def unsealed(value: Any) -> Any:
    """`FirstValues` as an ordinary array, and anything else as it is."""
    return value.view(np.ndarray) if isinstance(value, FirstValues) else value
