"""Named parameters: where each lies in the flat array that a tick reads, and access by name."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from pbcbf_fast._support import Array, checked
from pbcbf_fast.errors import InvalidValueError

SAME = 1e-6  # as a share of a value, which may have been through single precision or a printout


@dataclass(frozen=True)
class Layout:
    """Names and shapes, in the order given. With none, ``p`` is the flat array itself."""

    names: tuple[str, ...] = ()
    shapes: tuple[tuple[int, ...], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def spans(self) -> dict[str, slice]:
        ends = np.cumsum([0, *map(math.prod, self.shapes)]).tolist()
        return {name: slice(*ends[k : k + 2]) for k, name in enumerate(self.names)}

    def name_at(self, index: int) -> str | int:
        """The parameter that holds an entry of the flat array."""
        return next((name for name, span in self.spans.items() if index < span.stop), index)

    def views(self, flat: Any) -> Any:
        """``flat`` as the user's functions see it."""
        return Parameters(self, flat) if self else flat


FLAT = Layout()


class Parameters(Mapping[str, Any]):
    """Numbers and arrays by name. An array is a view, so writing into it changes the parameter."""

    _fixed: Mapping[str, Any] = MappingProxyType({})  # those that must keep these values

    def __init__(self, layout: Layout, flat: Any) -> None:
        self._layout, self._flat, self._spans = layout, flat, layout.spans
        self._shapes = dict(zip(layout.names, layout.shapes, strict=True))

    def __getitem__(self, name: str) -> Any:
        if name not in self._spans:
            raise KeyError(f"there is no parameter {name!r}, only {', '.join(self)}")
        return self._flat[self._spans[name]].reshape(self._shapes[name])[()]

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"parameters are not attributes: write flt.params[{name!r}]")
        super().__setattr__(name, value)

    def __setitem__(self, name: str, value: Any) -> None:
        self.update({name: value})

    def update(self, values: Mapping[str, Any] | None = None, **more: Any) -> None:
        """Change several. If one is refused, none changes."""
        given = {name: self._fitted(name, v) for name, v in {**(values or {}), **more}.items()}
        for name, value in given.items():
            self._flat[self._spans[name]] = value.reshape(-1)

    def _fitted(self, name: str, value: Any) -> Any:
        if name not in self._spans:
            raise InvalidValueError(f"there is no parameter {name!r}, only {', '.join(self)}")
        is_traced = not isinstance(self._flat, np.ndarray)
        array: Any = (
            np.asarray(value, like=self._flat) if is_traced else checked.array(repr(name), value)
        )
        if array.shape != self._shapes[name]:
            raise InvalidValueError(
                f"parameter {name!r} has shape {self._shapes[name]}, not {array.shape}. "
                "For another size, build another filter"
            )
        if name in self._fixed and not np.allclose(array, self._fixed[name], SAME, 0.0):
            raise InvalidValueError(
                f"parameter {name!r} is fixed when the filter is built. "
                "For another value, build another filter"
            )
        return array

    def __iter__(self) -> Iterator[str]:
        return iter(self._spans)

    def __len__(self) -> int:
        return len(self._spans)

    def __repr__(self) -> str:
        return repr(dict(self))


def parts(params: Array | Parameters) -> tuple[Layout, Array]:
    """The layout and the flat array behind parameters of either kind."""
    return (params._layout, params._flat) if isinstance(params, Parameters) else (FLAT, params)


def flatten(params: Any) -> tuple[Layout, Array]:
    """Check and copy a system's parameters, whether named or flat."""
    if not isinstance(params, Mapping):
        return FLAT, checked.vector("params", () if params is None else params, finite=True)
    arrays = []
    for name, value in params.items():
        if not isinstance(name, str):
            raise InvalidValueError(f"a parameter's name must be text, not {name!r}")
        arrays.append(checked.array(f"parameter {name!r}", value, copy=False))
        checked.all_finite(f"parameter {name!r}", arrays[-1])
    layout = Layout(tuple(params), tuple(array.shape for array in arrays))
    return layout, np.concatenate([np.empty(0), *(array.ravel() for array in arrays)])
