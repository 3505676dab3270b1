"""What a tick is compiled from: snapshots of the user's functions, and the sizes."""

import functools
import hashlib
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pbcbf_fast._compiler import casadi
from pbcbf_fast._compiler.callables import is_lambdified
from pbcbf_fast._compiler.snapshot import Function, rebuild, snapshot
from pbcbf_fast._support import Array, capacity
from pbcbf_fast._support.parameters import FLAT, Layout
from pbcbf_fast.errors import ModelError
from pbcbf_fast.kernels.layout import Sizes

BARRIER = "the barrier"
SETTLED = "the settled function"


class Facts(NamedTuple):
    """What a function's graph shows. Columns are the entries of x, and then of u if it takes u."""

    depends: list[int]  # for each result, a bit for each column
    frequencies: list[list[float] | None]  # at which a column enters waves; None if it is no angle
    rough: list[bool]  # a result has a table, a branch, a corner, or a curve that flattens out
    params: list[int] | None  # the entries of p that it reads; None if that may be any
    cost: int  # of one call, in additions


class Tapes(NamedTuple):
    """What bounds each entry of a barrier: see `kernels.numerics.tape`."""

    code: Array  # a row for each instruction
    lengths: list[int]  # of each entry's tape, in rows
    slots: int
    constants: Array  # the tables that the function refers to, end to end
    least: str = ""  # the IR of ``void least(box, p, out)``: see `tracing.intervals`
    least_cost: int = 0  # of that, in additions


@dataclass(frozen=True)
class Role:
    """A function, and how it is called."""

    title: str
    function: Function
    arguments: dict[str, int | None]  # each one's length, or None for a number
    results: int  # for a barrier, this is found by compiling it
    writable: tuple[str, ...] = ()
    omits_last: bool = False  # the native caller passes an argument that the function lacks
    layout: Layout = FLAT  # of p

    @classmethod
    def of(
        cls,
        title: str,
        function: Callable[..., Any],
        arguments: dict[str, int | None],
        results: int,
        writable: tuple[str, ...] = (),
        layout: Layout = FLAT,
    ) -> "Role":
        """Freeze a function for a role."""
        if casadi.is_function(function):
            function = casadi.adapted(function, arguments, layout)
        layout = FLAT if is_lambdified(function) else layout
        return cls(title, snapshot(function), arguments, results, writable, layout=layout)

    @property
    def taken(self) -> dict[str, int | None]:
        """The arguments that the function itself takes."""
        return dict(list(self.arguments.items())[: -1 if self.omits_last else None])

    @property
    def label(self) -> str:
        name, label = self.function.code.co_name, self.function.label
        if self.title.lower().endswith(f" {name.lower()}"):  # not "the dynamics dynamics"
            return self.title + label.removeprefix(name)
        return f"{self.title} {label}"

    @property
    def expectation(self) -> str:
        if self.title == BARRIER:
            return f"it must return a number, or an array of up to {capacity.BARRIERS:,}"
        wanted = f"an array or a tuple of {self.results} numbers"
        return f"it must return {'one number' if self.results == 1 else wanted}"

    @property
    def index_advice(self) -> str:
        sizes = ", ".join(f"{k} has {v}" for k, v in self.arguments.items() if v is not None)
        return f"Check its indices: {sizes} entries"

    @functools.cached_property
    def digest(self) -> str:
        results = "any" if self.title == BARRIER else self.results
        form = self.arguments, results, self.writable, self.taken, self.layout
        return hashlib.sha256(repr((self.function.digest, form)).encode()).hexdigest()

    def check_arguments(self) -> None:
        try:
            inspect.signature(rebuild(self.function)).bind(*self.taken)
        except TypeError:
            raise ModelError(f"{self.label} must take ({', '.join(self.taken)})") from None

    def check_results(self, count: int, truth_values: bool) -> None:
        if truth_values and self.title in (BARRIER, SETTLED):
            raise ModelError(f"{self.label} returns True or False; it must return a number")
        if not (
            1 <= count <= capacity.BARRIERS if self.title == BARRIER else count == self.results
        ):
            raise ModelError(f"{self.label} returns {count:,} value(s); {self.expectation}")

    def rehearse(self) -> None:
        """Call the function once in Python, for mistakes that Numba would not explain."""
        values = [1.0 if length is None else np.ones(length) for length in self.taken.values()]
        try:
            with warnings.catch_warnings(action="ignore"):
                result = rebuild(self.function)(*values)
        except (IndexError, ValueError) as error:
            # An index computed from the made-up values may be out of range with no one at fault.
            if _is_fixed_mismatch(error, self.arguments):
                raise ModelError(
                    f"{self.label} fails with '{error}'. {self.index_advice}"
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
    barriers: tuple[Role, ...]  # each is as many barriers as it has results
    backups: tuple[Role | None, ...]  # for each of those
    class_k: Role | None
    escapes: tuple[Role | None, ...] = ()  # for each place, a law if the user wrote one
    settled: tuple[Role | None, ...] = ()  # and its test, if it has one
    movers: tuple[int, ...] = ()  # see `kernels.model.mover`
    braked: tuple[int, ...] = ()  # the states whose rates a brake brings to zero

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
        roles = [role and role.digest for role in self._every_role]
        text = repr((self.sizes, self.movers, self.braked, roles))
        return hashlib.sha256(text.encode()).hexdigest()
