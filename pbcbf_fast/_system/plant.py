"""The plant and its barriers, as the user describes them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from pbcbf_fast._support import Array, capacity, checked
from pbcbf_fast._system.limits import Ball, Box
from pbcbf_fast.errors import InvalidValueError


@dataclass(frozen=True, eq=False, init=False)
class System:
    """A plant ``xdot = dynamics(x, u, p)`` with limits on its input.

    ``dynamics`` is an ordinary function that returns a tuple of ``n_states`` numbers. ``params``
    are the first values of ``p``; each filter has its own copy, which may change between ticks.
    """

    dynamics: Callable[[Array, Array, Array], Any]
    n_states: int
    inputs: Box | Ball
    params: Array

    def __init__(
        self,
        dynamics: Callable[[Array, Array, Array], Any],
        n_states: int,
        inputs: Box | Ball,
        params: ArrayLike | None = None,
    ) -> None:
        checked.function("dynamics", dynamics)
        if not isinstance(inputs, Box | Ball):
            raise InvalidValueError(f"inputs must be a Box or a Ball, not {inputs!r}")
        values = checked.vector("params", () if params is None else params, finite=True)
        checked.whole("the number of params", values.size, 0, capacity.PARAMETERS)
        count = checked.whole("n_states", n_states, 1, capacity.STATES)
        vars(self).update(dynamics=dynamics, n_states=count, inputs=inputs, params=values)

    @property
    def n_inputs(self) -> int:
        """The number of inputs."""
        return self.inputs.n_inputs


@dataclass(frozen=True)
class Barrier:
    """A safety condition ``h(x, p) >= 0``, and the hardest stop in front of it.

    Args:
        h: Returns one number.
        backup: A function ``(x, p)`` that returns the stopping input, as a tuple. With ``None``, a
            bang-bang law is derived from the model (Eq. 27-31, or Eq. 35 for a ball). With
            ``"hddot"``, the input that maximises hddot over the box is used (Eq. 22-26).
        margin: How far above zero the filter keeps h, in h's units.
        name: Used in messages, plots and logs.
    """

    h: Callable[[Array, Array], Any]
    backup: Callable[[Array, Array], Any] | Literal["hddot"] | None = None
    margin: float = 0.0
    name: str | None = None

    def __post_init__(self) -> None:
        checked.function("h", self.h)
        if isinstance(self.backup, str):
            checked.choice("a backup given by name", self.backup, ["hddot"])
        elif self.backup is not None:
            checked.function("backup", self.backup)
        checked.number("margin", self.margin, 0.0)
        if not isinstance(self.name, str | None):
            raise InvalidValueError(f"name must be text, not {self.name!r}")
