"""A traced barrier as tapes: for each entry of h, the instructions that `kernels.numerics.tape`
follows to bound it over a box. Every traced operation is put in terms of a few primitives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbcbf_fast._compiler.model import Tapes
from pbcbf_fast._compiler.tracing.graph import Graph
from pbcbf_fast._support import Array
from pbcbf_fast.kernels.codes import INSTRUCTION, Op

MOST_INSTRUCTIONS = 500_000  # in all of one function's tapes
_LOG_2, _LOG_10 = math.log(2.0), math.log(10.0)


@dataclass(frozen=True, eq=False)
class Term:
    op: Op
    operands: tuple["Term", ...] = ()
    k: float = 0.0
    d: float = 0.0
    axes: tuple[int, ...] = ()  # of a table: its length and its stride along each

    def __add__(self, other: "Term | float") -> "Term":
        return self._sum(_term(other), 1.0)

    def __sub__(self, other: "Term | float") -> "Term":
        return _term(0.0) if other is self else self._sum(_term(other), -1.0)

    def __rsub__(self, other: float) -> "Term":
        return _term(other) - self

    def _sum(self, other: "Term", sign: float) -> "Term":
        if other.op == Op.CONSTANT:
            return Term(Op.AFFINE, (self,), 1.0, sign * other.k)
        if self.op == Op.CONSTANT:
            return Term(Op.AFFINE, (other,), sign, self.k)
        return Term(Op.SUM, (self, other), sign)

    def __mul__(self, other: "Term | float") -> "Term":
        first, second = sorted((self, _term(other)), key=lambda term: term.op == Op.CONSTANT)
        if second.op == Op.CONSTANT:
            return first if second.k == 1.0 else Term(Op.AFFINE, (first,), second.k)
        return Term(Op.SQUARE, (self,)) if other is self else Term(Op.PRODUCT, (first, second))

    def __truediv__(self, other: "Term") -> "Term":
        known = other.op == Op.CONSTANT and other.k != 0.0
        return self * (1.0 / other.k if known else Term(Op.RECIPROCAL, (other,)))


def _term(value: Term | float) -> Term:
    return value if isinstance(value, Term) else Term(Op.CONSTANT, k=value)


def _primitive(op: Op, k: float = 0.0) -> Callable[..., Term]:
    return lambda *operands: Term(op, tuple(map(_term, operands)), k)


_sqrt, _exp, _log, _erf, _atan2 = map(_primitive, (Op.SQRT, Op.EXP, Op.LOG, Op.ERF, Op.ATAN2))
_less, _select = map(_primitive, (Op.LESS, Op.SELECT))
_sin, _min, _floor = (_primitive(op, 1.0) for op in (Op.WAVE, Op.EXTREME, Op.WHOLE))
_cos, _max, _trunc = (_primitive(op, -1.0) for op in (Op.WAVE, Op.EXTREME, Op.WHOLE))


def _abs(a: Term) -> Term:
    return _max(_max(a, a * -1.0), 0.0)


def _signed(size: Term, sign: Term) -> Term:
    return _select(_less(sign, 0.0), size * -1.0, size)


def _unequal(a: Term, b: Term) -> Term:
    return _term(0.0) if a is b else _max(_less(a, b), _less(b, a))


def _power(a: Term, b: Term) -> Term:
    """Under a negative base only a whole exponent is defined, and its parity gives the sign."""
    return _exp(b * _log(_abs(a))) * _select(_less(a, 0.0), _cos(b * math.pi), 1.0)


RULES: dict[str, Callable[..., Term]] = {
    "fadd": Term.__add__,
    "fsub": Term.__sub__,
    "fmul": Term.__mul__,
    "fdiv": Term.__truediv__,
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "erf": _erf,
    "sin": _sin,
    "cos": _cos,
    "atan2": _atan2,
    "pow": _power,
    "fabs": _abs,
    "floor": _floor,
    "trunc": _trunc,
    "min": _min,
    "and": _min,
    "max": _max,
    "or": _max,
    "select": _select,
    "olt": _less,
    "une": _unequal,
    "rint": _primitive(Op.WHOLE),
    "ole": lambda a, b: 1.0 - _less(b, a),
    "oeq": lambda a, b: 1.0 - _unequal(a, b),
    "fneg": lambda a: a * -1.0,
    "ceil": lambda a: _floor(a * -1.0) * -1.0,
    "fmod": lambda a, b: a - b * _trunc(a / b),
    "copysign": lambda a, b: _signed(_abs(a), b),
    "cbrt": lambda a: _signed(_exp(_log(_abs(a)) * (1.0 / 3.0)), a),
    "tan": lambda a: _sin(a) / _cos(a),
    "atan": lambda a: _atan2(a, 1.0),
    "asin": lambda a: _atan2(a, _sqrt(1.0 - a * a)),
    "acos": lambda a: _atan2(_sqrt(1.0 - a * a), a),
    "sinh": lambda a: (_exp(a) - _exp(a * -1.0)) * 0.5,
    "cosh": lambda a: (_exp(a) + _exp(a * -1.0)) * 0.5,
    "tanh": lambda a: 1.0 - _term(2.0) / (_exp(a * 2.0) + 1.0),
    "asinh": lambda a: _signed(_log(_abs(a) + _sqrt(a * a + 1.0)), a),
    "acosh": lambda a: _log(a + _sqrt(a * a - 1.0)),
    "atanh": lambda a: (_log(a + 1.0) - _log(1.0 - a)) * 0.5,
    "exp2": lambda a: _exp(a * _LOG_2),
    "expm1": lambda a: _exp(a) - 1.0,
    "log2": lambda a: _log(a) * (1.0 / _LOG_2),
    "log10": lambda a: _log(a) * (1.0 / _LOG_10),
    "log1p": lambda a: _log(a + 1.0),
    "erfc": lambda a: 1.0 - _erf(a),
}


def lowered(graph: Graph, results: Sequence[int]) -> tuple[list[Term], Array]:
    """The results in terms of the primitives, and the constant tables that those read."""
    constants = [np.empty(0)]
    starts: dict[int, int] = {}
    terms: dict[int, Any] = {}

    def place(table: int, offset: int = 0) -> tuple[float, float]:
        """Where a table's entry lies, and whether that is among the constants or in p."""
        if (values := graph.tables[table].values) is not None and table not in starts:
            starts[table] = sum(map(len, constants))
            constants.append(values)
        return starts.get(table, 0) + offset, values is not None

    for number in sorted(graph.behind(results)):
        node, grid = graph.nodes[number], graph.grids.get(number)
        operands = tuple(terms[operand] for operand in (grid.places if grid else node.operands))
        is_state = node.table >= 0 and graph.tables[node.table].name == "x"
        if grid and graph.tables[grid.table].name != "x":
            term = Term(Op.GRID, operands, *place(grid.table, grid.first), grid.axes)
        elif node.operation == "constant":
            term = _term(node.value)
        elif node.operation == "load":
            term = Term(Op.STATE if is_state else Op.PARAMETER, k=node.value)
        elif node.operation == "lookup" and is_state:
            term = Term(Op.STATE)
            for i in range(1, graph.tables[node.table].numbers.size):
                term = _select(_less(operands[0], i - 0.5), term, Term(Op.STATE, k=i))
        elif node.operation == "lookup":
            length = graph.tables[node.table].numbers.size
            term = Term(Op.LOOKUP, operands, *place(node.table), (length, 1))
        else:
            term = RULES[node.operation](*(terms[operand] for operand in node.operands))
        terms[number] = term
    return [terms[number] for number in results], np.concatenate(constants)


def in_order(results: Sequence[Term]) -> list[Term]:
    """Every term that they need, each after its operands."""
    order: dict[Term, None] = {}
    waiting = list(results)
    while waiting:
        if missing := [term for term in waiting[-1].operands if term not in order]:
            waiting += reversed(missing)
        else:
            order[waiting.pop()] = None
    return list(order)


def _rows(result: Term) -> tuple[list[list[float]], int]:
    """One tape, and the slots that it needs. A slot is used again once its value is spent."""
    order = in_order([result])
    last_use = {operand: term for term in order for operand in term.operands}
    rows: list[list[float]] = []
    slots, free, count = dict[Term, int](), list[int](), 0
    for term in order:
        slots[term], count = (free.pop(), count) if free else (count, count + 1)
        operands = [*(slots[operand] for operand in term.operands), 0, 0, 0][:3]
        rows.append([term.op, slots[term], *operands, term.k, term.d])
        if term.axes:
            rows.append([Op.AXES, *term.axes, *[0] * (INSTRUCTION - 1 - len(term.axes))])
        free += [slots[t] for t in dict.fromkeys(term.operands) if last_use[t] is term]
    return rows, count


def tapes(results: Sequence[Term], constants: Array) -> Tapes | None:
    """None if they would be too long."""
    code: list[list[float]] = []
    lengths, slots = [], 0
    for result in results:
        rows, count = _rows(result)
        code += rows
        slots = max(slots, count)
        lengths.append(len(rows))
        if len(code) > MOST_INSTRUCTIONS:
            return None
    return Tapes(np.array(code, dtype=np.float64), lengths, slots, constants)
