"""The ways out that a filter may rely on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import ArrayLike

from pbcbf_fast._support import Array, checked
from pbcbf_fast._support.sealed import replaced_by
from pbcbf_fast.errors import InvalidValueError


@replaced_by("flt.replace(escapes=...)")
@dataclass(frozen=True)
class Escape:
    """A feedback law that brings the plant to safety. One escape must keep every barrier.

    Args:
        law: A function ``(x, p)`` that returns the input, as a backup does.
        settled: A function ``(x, p)`` that is at or above zero where ``law`` keeps every barrier
            for ever. The filter takes this on trust. Rest and closed orbits need none.
        name: Reported as `SafetyFilter.escape`. By default, the function's.
    """

    law: Callable[[Array, Any], Any] | Literal["brake", "hover"]
    settled: Callable[[Array, Any], Any] | None = None
    name: str | None = None
    _x: tuple[float, ...] | None = field(default=None, repr=False, kw_only=True)
    _u: tuple[float, ...] | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if not (isinstance(self.law, str) and self.law in ("brake", "hover")):
            checked.function("an escape's law", self.law)
        if self.settled is not None:
            checked.function("settled", self.settled)
        if not isinstance(self.name, str | None):
            raise InvalidValueError(f"name must be text, not {self.name!r}")

    @classmethod
    def brake(cls) -> "Escape":
        """The derived law that stops the states which the barriers read, wherever they are."""
        return cls("brake")

    @classmethod
    def hover(cls, x: ArrayLike | None = None, u: ArrayLike | None = None) -> "Escape":
        """The derived LQR law about an equilibrium, which is sought from ``x`` and ``u``."""
        state, inputs = (
            None if hint is None else tuple(checked.vector(name, hint, finite=True).tolist())
            for name, hint in (("x", x), ("u", u))
        )
        return cls("hover", _x=state, _u=inputs)
