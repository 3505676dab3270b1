"""Finding the loops in a trace again, so that code does not grow with the number of obstacles.

Values that are computed alike, from different constants and entries, form a *family*: one for each
turn of a loop. It does not matter whether the user wrote an array expression or a Python loop.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pbcbf_fast._compiler.tracing.graph import Graph

Family = tuple[int, ...]

FEWEST_TURNS = 8
LONG_CHAIN = 32  # a sum or a minimum of more terms than this is a loop too
CHEAP_DEPTH = 3


class Group(NamedTuple):
    """Some of a list's values, and their places in it."""

    members: Family
    places: tuple[int, ...]


class Likeness:
    def __init__(self, graph: Graph, roots: Iterable[int]) -> None:
        graph = graph.as_computed()
        self._nodes = graph.nodes
        self._forms: dict[int, int] = {}
        self._uses: Counter[int] = Counter()
        known: dict[Any, int] = {}
        for number in sorted(graph.behind(roots)):
            node = graph.nodes[number]
            form = node.operation, node.table, *map(self._forms.__getitem__, node.operands)
            self._forms[number] = known.setdefault(form, len(known))
            self._uses.update(node.operands)

    def groups(self, numbers: Sequence[int]) -> list[Group]:
        """Split a list into families, and lone values where too few are alike."""
        alike: dict[int, list[int]] = {}
        for place, number in enumerate(numbers):
            alike.setdefault(self._forms[number], []).append(place)
        found = []
        for places in alike.values():
            parts = [places] if len(places) >= FEWEST_TURNS else [[place] for place in places]
            found += [Group(tuple(numbers[k] for k in part), tuple(part)) for part in parts]
        return found

    def operands(self, family: Family) -> list[Family]:
        return list(zip(*(self._nodes[number].operands for number in family), strict=True))

    def is_shared(self, family: Family) -> bool:
        """Whether it repeats so much, as robots do in pairs, that each is best computed once."""
        repeats = 2 * len(set(family)) <= len(family) and bool(self._nodes[family[0]].operands)
        return repeats and not self._is_cheap(family, CHEAP_DEPTH)

    def _is_cheap(self, family: Family, depth: int) -> bool:
        """Whether a little arithmetic on constants gives it, which is quicker than a gather."""
        operation = self._nodes[family[0]].operation
        if operation == "constant" or is_invariant(family):
            return True
        return (
            depth > 0
            and operation in ("fadd", "fsub", "fmul", "fneg")
            and all(self._is_cheap(operand, depth - 1) for operand in self.operands(family))
        )

    def invariants(self, family: Family) -> set[int]:
        """What is the same in every turn."""
        found, seen, waiting = set(), set(), [family]
        while waiting:
            if (members := waiting.pop()) not in seen:
                seen.add(members)
                if is_invariant(members):
                    found.add(members[0])
                else:
                    waiting += self.operands(members)
        return found

    def chain(self, number: int) -> list[int] | None:
        """The terms, in order, of a long sum or the like."""
        operation, terms = self._nodes[number].operation, list[int]()
        if operation not in ("fadd", "min", "max", "or", "and"):
            return None
        while self._nodes[number].operation == operation and (not terms or self._uses[number] == 1):
            number, term = self._nodes[number].operands
            terms.append(term)
        return [number, *reversed(terms)] if len(terms) >= LONG_CHAIN else None


def is_invariant(family: Family) -> bool:
    return family.count(family[0]) == len(family)
