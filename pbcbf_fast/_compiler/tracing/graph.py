"""The record of a traced function: scalar operations, each known by its number.

Every value is a double, and a truth value is 0 or 1. An operation comes after its operands. A
negative number stands for an entry of a *table*, which is an argument or a constant array: so a map
of millions of entries costs nothing until one is read.
"""

import bisect
import copy
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int64]

ZERO, ONE, STALE = range(3)
MOST_OPERATIONS = 2_000_000

# By their names in C.
LIBM: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp")},
    **{name: getattr(np, name) for name in ("exp2", "expm1", "log", "log2", "log10", "log1p")},
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "fabs", "floor", "ceil", "trunc")},
    **{name: getattr(np, name) for name in ("rint", "copysign", "fmod")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    "pow": np.power,
    "erf": math.erf,
    "erfc": math.erfc,
}
ARITHMETIC = {"fadd": np.add, "fsub": np.subtract, "fmul": np.multiply, "fdiv": np.divide}
COMPARISONS = {"olt": np.less, "ole": np.less_equal, "oeq": np.equal, "une": np.not_equal}
LOGIC = {"and": np.logical_and, "or": np.logical_or}
_SIGNLESS = {"fabs", "cos", "exp", *COMPARISONS, *LOGIC}  # the same for either zero
_PARTIAL = {
    "sqrt",
    "log",
    "log2",
    "log10",
    "log1p",
    "asin",
    "acos",
    "acosh",
    "atanh",
    "pow",
    "lookup",
}
MEANINGS: dict[str, Callable[..., Any]] = {
    **LIBM,
    **ARITHMETIC,
    **COMPARISONS,
    **LOGIC,
    "fneg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
}


class UntraceableError(Exception):
    """What the function does has no form in a tick. The message says how to write it instead."""

    def __init__(self, remedy: str) -> None:
        super().__init__(remedy)
        recording.get().refusals.append(self)


class UndecidedError(UntraceableError):
    """Python asked for a value that is known only in a tick."""


class Node(NamedTuple):
    operation: str  # one of `MEANINGS`, or constant, load, lookup, select or hypot
    operands: tuple[int, ...] = ()
    table: int = -1
    value: float = 0.0  # of a constant; for a load, the entry's place in its table


class Table(NamedTuple):
    numbers: Numbers
    name: str = ""  # of the argument
    values: NDArray[np.float64] | None = None  # of a constant array
    unscanned: bool = False  # the tick has not made sure that its entries are finite


class Grid(NamedTuple):
    """What an interpolation reads, so that it can be bounded as a whole."""

    table: int
    first: int
    axes: tuple[int, ...]  # the length and the stride of each
    places: tuple[int, ...]  # in cells


class Check(NamedTuple):
    """Where ``failed`` is true, Python would have raised."""

    failed: int
    witness: int  # a value that is NaN then
    if_used: bool = False  # it matters only if the witness does


class Turn(NamedTuple):
    """One condition on the way to a place in the code, and the share of all ways that is left."""

    condition: int
    share: Fraction


class Graph:
    def __init__(self, keeps_zeros: bool = False) -> None:
        self.nodes = [Node("constant"), Node("constant", value=1.0), Node("stale")]
        self.tables: list[Table] = []
        self.checks: dict[Check, None] = {}
        self.grids: dict[int, Grid] = {}  # by the operation that gives the interpolated value
        self.hypots: dict[int, tuple[int, ...]] = {}  # their sides, by the root that gives each
        self.keeps_zeros = keeps_zeros  # no shortcut is taken that could change a zero's sign
        self.unsigned: set[int] = set()  # where such a shortcut was taken
        self.signed: set[int] = set()  # whose sign is read even at zero, as arctan2 does
        self.narrow: dict[int, Numbers] = {}  # buffers that NumPy would keep in single precision
        self.path: tuple[Turn, ...] = ()
        self.cuts_a_loop = False
        self.has_own_waves = False  # it calls the branch-free trigonometry, which Numba keeps
        self.refusals: list[UntraceableError] = []  # in case the function catches one
        self.copies: list[list[tuple[Any, Any]]] = []  # lists that may be one, with their contents
        self.windows: dict[int, tuple[Any, Any, Any]] = {}  # by buffer: a row, its array and index
        self._risky: set[int] = set()  # these can be NaN though the arguments are finite
        # By the id of a buffer: it, and the arrays that may or may not be views of it.
        self.twins: dict[int, tuple[Numbers, list[Numbers]]] = {}
        self._known: dict[Any, int] = {(0.0).hex(): ZERO, (1.0).hex(): ONE}
        self._starts = [0]

    def _add(self, key: Any, node: Node) -> int:
        number = self._known.setdefault(key, len(self.nodes))
        if number == len(self.nodes):
            if number > MOST_OPERATIONS:
                raise UntraceableError(f"it takes over {MOST_OPERATIONS:,} operations")
            self.nodes.append(node)
            if node.operation in _PARTIAL or not self._risky.isdisjoint(node.operands):
                self._risky.add(number)
        return number

    def constant(self, value: float) -> int:
        return self._add(float(value).hex(), Node("constant", value=float(value)))

    def value(self, number: int) -> float | None:
        """That of a constant."""
        node = self.nodes[number]
        return node.value if node.operation == "constant" else None

    def apply(self, operation: str, *operands: int) -> int:
        """Zeros are dropped, so that a sparse matrix costs and connects no more than it should."""
        values = [self.value(operand) for operand in operands]
        if None not in values:
            return self.constant(MEANINGS[operation](*values))
        drops = 0.0 in values and (operation in LOGIC or not self.keeps_zeros)
        if operation in ("fmul", "and") and drops:
            dropped = operands[values[0] == 0.0]
            if operation == "fmul" and dropped in self._risky:
                self.check(self.apply("une", dropped, dropped), dropped)
            self.unsigned.update((ZERO, self.constant(-0.0)) if operation == "fmul" else ())
            return ZERO
        if operation in ("fadd", "or") and drops:
            self.unsigned.add(kept := operands[values[0] == 0.0])
            return kept
        if (operation == "cos" or (operation == "sin" and not self.keeps_zeros)) and (
            wave := self._known_wave(operation, *operands)
        ) is not None:
            self.unsigned.add(wave)
            return wave
        node = Node(operation, operands)
        return self._add(node, node)

    def never_minus_zero(self, number: int) -> int:
        """As NumPy's sums and integers never are. It costs nothing unless zeros are kept."""
        return self.apply("fadd", number, ZERO)

    @contextmanager
    def dropping_zeros(self) -> Iterator[None]:
        """For the terms of a sum, whose zeros' signs cannot show in it."""
        kept, self.keeps_zeros = self.keeps_zeros, False
        try:
            yield
        finally:
            self.keeps_zeros = kept

    @property
    def may_misread_a_zero(self) -> bool:
        """Whether a shortcut lies behind a sign that is read, so that zeros must be kept."""
        read = self.behind(self.signed, lambda node: node.operation not in _SIGNLESS)
        return not (self.keeps_zeros or self.unsigned.isdisjoint(read))

    def as_computed(self) -> "Graph":
        """With each hypot as one operation. Bounds and dependence go by the plain formula."""
        graph = copy.copy(self)
        graph.nodes = list(self.nodes)
        for root, sides in self.hypots.items():
            graph.nodes[root] = Node("hypot", sides)
        return graph

    def _known_wave(self, operation: str, angle: int) -> int | None:
        """A matrix of the differences between angles has each twice, and zeros."""
        if self.nodes[angle].operation != "fsub":
            return None
        left, right = self.nodes[angle].operands
        if left == right:
            return self.apply(operation, ZERO)
        opposite = self._known.get(Node("fsub", (right, left)), ZERO)
        mirror = self._known.get(Node(operation, (opposite,)))
        return self.apply("fneg", mirror) if mirror and operation == "sin" else mirror

    def fold(self, operation: str, operands: Sequence[int]) -> int:
        """Combine them from left to right."""
        total = operands[0]
        for operand in operands[1:]:
            total = self.apply(operation, total, operand)
        return total

    def select(self, condition: int, if_true: int, if_false: int) -> int:
        known, sides = self.value(condition), [if_true, if_false]
        for k, side in enumerate(map(self.nodes.__getitem__, sides)):
            if side.operation == "select" and side.operands[0] == condition:
                sides[k] = side.operands[1 + k]
        if_true, if_false = sides
        if known is not None or if_true == if_false:
            return if_false if known == 0.0 else if_true
        node = Node("select", (condition, if_true, if_false))
        return self._add(node, node)

    def negation(self, condition: int) -> int:
        return self.apply("oeq", condition, ZERO)

    def check(self, failed: int, witness: int = ZERO, if_used: bool = False) -> None:
        """Make the function fail where ``failed`` is true, on the present path."""
        failed = self.fold("and", [*(turn.condition for turn in self.path), failed])
        if failed != ZERO:
            self.checks[Check(failed, witness, if_used)] = None

    def add_table(self, size: int, **facts: Any) -> Numbers:
        """The numbers of a new table's entries, which are read-only."""
        start = self._starts[-1]
        numbers = np.arange(-1 - start, -1 - start - size, -1, dtype=np.int64)
        numbers.flags.writeable = False
        self.tables.append(Table(numbers, **facts))
        self._starts.append(start + size)
        return numbers

    def locate(self, number: int) -> tuple[int, int]:
        """The table and the place that a negative number stands for."""
        table = bisect.bisect_right(self._starts, -1 - number) - 1
        return table, -1 - number - self._starts[table]

    def read(self, number: int) -> int:
        """The operation that gives an array's entry."""
        if number == STALE:
            raise UntraceableError(
                "it reads an array that, depending on a branch, may have been changed under "
                "another name. Use .copy() in each branch"
            )
        if number >= 0:
            return number
        table, place = self.locate(number)
        if (values := self.tables[table].values) is not None:
            return self.constant(values[place])
        node = Node("load", table=table, value=place)
        return self._finite(table, self._add(node, node))

    def lookup(self, table: int, place: int) -> int:
        """The entry at a place that is computed. It is NaN if the place is."""
        node = Node("lookup", (place,), table)
        return self._finite(table, self._add(node, node))

    def _finite(self, table: int, entry: int) -> int:
        if not self.tables[table].unscanned:
            return entry
        entry = self.apply("fadd", entry, self.apply("fsub", entry, entry))  # infinity gives NaN
        self.check(self.apply("une", entry, entry), entry, if_used=True)
        return entry

    def behind(self, roots: Iterable[int], through: Callable[[Node], bool] = bool) -> set[int]:
        """The roots, and what they are computed from by such operations."""
        found, waiting = set(), list(roots)
        while waiting:
            if (number := waiting.pop()) not in found:
                found.add(number)
                if through(node := self.nodes[number]):
                    waiting += node.operands
        return found

    def failure(self, results: Sequence[int]) -> int:
        """The condition on which the function fails, though no result need be NaN."""
        hiding = {"select", "copysign", "pow", *COMPARISONS, *LOGIC}
        shown = self.behind(results, lambda node: node.operation not in hiding) - {ZERO}
        needed = [check for check in self.checks if check.witness not in shown]
        used = self.behind([*results, *(c.failed for c in needed if not c.if_used)])
        return self.fold(
            "or", [ZERO, *(c.failed for c in needed if not c.if_used or c.witness in used)]
        )


recording: ContextVar[Graph] = ContextVar("recording")
