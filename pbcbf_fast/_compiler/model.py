"""What a tick is compiled from: snapshots of the user's functions, and the sizes."""

import hashlib
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbcbf_fast._compiler.snapshot import Function, rebuild, snapshot
from pbcbf_fast.errors import ModelError
from pbcbf_fast.kernels.layout import Sizes

BARRIER = "the barrier"
SETTLED = "the settled function"


@dataclass(frozen=True)
class Role:
    """A function, and how it is called."""

    title: str
    function: Function
    arguments: dict[str, int | None]  # each one's length, or None for a number
    results: int
    writable: tuple[str, ...] = ()
    omits_last: bool = False  # the native caller passes an argument that the function lacks

    @classmethod
    def of(
        cls,
        title: str,
        function: Callable[..., Any],
        arguments: dict[str, int | None],
        results: int,
        writable: tuple[str, ...] = (),
    ) -> "Role":
        """Freeze a function for a role."""
        return cls(title, snapshot(function), arguments, results, writable)

    @property
    def taken(self) -> dict[str, int | None]:
        """The arguments that the function itself takes."""
        return dict(list(self.arguments.items())[: -1 if self.omits_last else None])

    @property
    def label(self) -> str:
        return f"{self.title} {self.function.label}"

    @property
    def expectation(self) -> str:
        wanted = "one number" if self.results == 1 else f"a tuple of {self.results} numbers"
        return f"it must return {wanted}"

    @property
    def digest(self) -> str:
        return repr((self.function.digest, self.arguments, self.results, self.writable, self.taken))

    def rehearse(self) -> None:
        """Call the function once in Python, for mistakes that compiling would not explain."""
        function = rebuild(self.function, lambda plain: plain)
        values = [1.0 if length is None else np.ones(length) for length in self.taken.values()]
        try:
            inspect.signature(function).bind(*values)
        except TypeError:
            raise ModelError(f"{self.label} must take ({', '.join(self.taken)})") from None
        try:
            with warnings.catch_warnings(action="ignore"):
                result = function(*values)
        except (IndexError, ValueError) as error:
            # An index computed from the made-up values may be out of range with no one at fault.
            if _is_fixed_mismatch(error, self.arguments):
                sizes = ", ".join(
                    f"{k} has {v}" for k, v in self.arguments.items() if v is not None
                )
                raise ModelError(
                    f"{self.label} fails with '{error}'. Check its indices: {sizes} entries"
                ) from None
        except Exception:
            return  # the made-up values may be outside its domain
        else:
            if isinstance(result, np.ndarray) and result.size != self.results:
                raise ModelError(f"{self.label} returns {result.size} value(s); {self.expectation}")


def _is_fixed_mismatch(error: Exception, arguments: dict[str, int | None]) -> bool:
    text = str(error)
    return "to unpack" in text or any(text.endswith(f"with size {n}") for n in arguments.values())


@dataclass(frozen=True)
class Model:
    """Everything that decides a tick's machine code."""

    sizes: Sizes
    dynamics: Role
    barriers: tuple[Role, ...]
    backups: tuple[Role | None, ...]
    class_k: Role | None
    escapes: tuple[Role | None, ...] = ()  # for each place, a law if the user wrote one
    settled: tuple[Role | None, ...] = ()  # and its test, if it has one

    @property
    def laws(self) -> tuple[Role | None, ...]:
        """By their number in the tick: the barriers' backups, then the escapes."""
        return *self.backups, *self.escapes

    @property
    def _every_role(self) -> tuple[Role | None, ...]:
        return self.dynamics, *self.barriers, *self.laws, *self.settled, self.class_k

    @property
    def roles(self) -> list[Role]:
        """Each distinct function once."""
        distinct: dict[str, Role] = {}
        for role in filter(None, self._every_role):
            distinct.setdefault(role.digest, role)
        return list(distinct.values())

    @property
    def digest(self) -> str:
        text = repr((self.sizes, [role and role.digest for role in self._every_role]))
        return hashlib.sha256(text.encode()).hexdigest()
