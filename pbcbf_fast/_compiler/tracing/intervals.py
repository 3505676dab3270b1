"""A barrier's tapes as one more traced function: the least of every entry over a box of states.

It gives what following each tape on intervals does, but as machine code, with shared terms worked
out once. It gives NaN where a term is nowhere defined, or where an entry has a table or a test.
The tape decides those.
"""

import functools
import math
from collections.abc import Sequence

from pbcbf_fast._compiler.tracing.graph import ONE, ZERO, Graph
from pbcbf_fast._compiler.tracing.tape import Term, in_order
from pbcbf_fast.kernels.codes import Op

Interval = tuple[int, int]  # the operations that give its ends
_SUPPORTED = {Op.CONSTANT, Op.STATE, Op.PARAMETER, Op.AFFINE, Op.SUM, Op.PRODUCT, Op.SQUARE}
_SUPPORTED |= {Op.RECIPROCAL, Op.SQRT, Op.EXP, Op.LOG, Op.WAVE, Op.EXTREME}


class _Intervals:
    def __init__(self, states: int, params: int) -> None:
        self.graph = Graph()
        self._do, self._number = self.graph.apply, self.graph.constant
        self._box = self.graph.add_table(2 * states, name="x").reshape(2, states)
        self._params = self.graph.add_table(params, name="p")

    def _scaled(self, k: float, a: Interval) -> Interval:
        low, high = a if k == 1.0 else (self._do("fmul", self._number(k), end) for end in a)
        return (high, low) if k < 0.0 else (low, high)

    def _sum(self, a: Interval, b: Interval) -> Interval:
        return self._do("fadd", a[0], b[0]), self._do("fadd", a[1], b[1])

    def _hull(self, values: Sequence[int]) -> Interval:
        distinct = list(dict.fromkeys(values))
        return self.graph.fold("min", distinct), self.graph.fold("max", distinct)

    def _square(self, a: Interval) -> Interval:
        near = self.graph.fold("max", [a[0], self._do("fneg", a[1]), ZERO])
        far = self._do("max", self._do("fneg", a[0]), a[1])
        return self._do("fmul", near, near), self._do("fmul", far, far)

    def _reciprocal(self, a: Interval) -> Interval:
        apart = self._do("or", self._do("olt", ZERO, a[0]), self._do("olt", a[1], ZERO))
        one = self.graph.select(apart, ONE, self._number(math.nan))
        return self._do("fdiv", one, a[1]), self._do("fdiv", one, a[0])

    def _wave(self, is_sine: bool, a: Interval) -> Interval:
        """Within half a turn, a slope that changes its sign shows a peak or a trough."""
        do = self._do
        sines, cosines = ([do(name, end) for end in a] for name in ("sin", "cos"))
        first, last = cosines if is_sine else [do("fneg", sine) for sine in sines]
        whole = do("ole", self._number(math.pi), do("fsub", a[1], a[0]))
        trough = do("or", whole, do("and", do("olt", first, ZERO), do("olt", ZERO, last)))
        peak = do("or", whole, do("and", do("olt", last, ZERO), do("olt", ZERO, first)))
        low, high = self._hull(sines if is_sine else cosines)
        return self.graph.select(trough, self._number(-1.0), low), self.graph.select(
            peak, ONE, high
        )

    def enclose(self, term: Term, operands: Sequence[Interval]) -> Interval:
        do, k, a, b = self._do, term.k, *[*operands, (ZERO, ZERO), (ZERO, ZERO)][:2]
        match term.op:
            case Op.CONSTANT:
                return self._number(k), self._number(k)
            case Op.STATE:
                low, high = (self.graph.read(int(end)) for end in self._box[:, int(k)])
                return low, high
            case Op.PARAMETER:
                value = self.graph.read(int(self._params[int(k)]))
                return value, value
            case Op.AFFINE:
                return self._sum(self._scaled(k, a), (self._number(term.d),) * 2)
            case Op.SUM:
                return self._sum(a, self._scaled(k, b))
            case Op.PRODUCT:
                return self._hull([do("fmul", left, right) for left in a for right in b])
            case Op.SQUARE:
                return self._square(a)
            case Op.RECIPROCAL:
                return self._reciprocal(a)
            case Op.WAVE:
                return self._wave(k > 0.0, a)
            case Op.EXP:
                return do("exp", a[0]), do("exp", a[1])
            case Op.EXTREME:
                extreme = functools.partial(do, "min" if k > 0.0 else "max")
                return extreme(a[0], b[0]), extreme(a[1], b[1])
        name = term.op.name.lower()  # sqrt or log, of the part where it is defined
        return do(name, do("min", do("max", a[0], ZERO), a[1])), do(name, a[1])


def least_values(results: Sequence[Term], states: int, params: int) -> tuple[Graph, list[int]]:
    """Its x is the least of every state, and then the greatest."""
    intervals = _Intervals(states, params)
    found: dict[Term, Interval | None] = {}
    for term in in_order(results):
        operands = [known for operand in term.operands if (known := found[operand])]
        can = term.op in _SUPPORTED and len(operands) == len(term.operands)
        found[term] = intervals.enclose(term, operands) if can else None
    unknown = (intervals.graph.constant(math.nan),)
    return intervals.graph, [(found[result] or unknown)[0] for result in results]
