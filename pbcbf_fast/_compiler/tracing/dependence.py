"""What a trace's results depend on, at every state. No real dependence is missed."""

from collections.abc import Iterable

from pbcbf_fast._compiler.model import Facts, Role
from pbcbf_fast._compiler.tracing.graph import ARITHMETIC, LIBM, Graph, Node
from pbcbf_fast._compiler.tracing.trace import Trace

# Whatever is not listed is rough: it may hide a second dip. That includes exp and tanh, from which
# soft minima and narrow hills are made.
_SMOOTH = {
    *("load", "fadd", "fsub", "fmul", "fdiv", "fneg", "sqrt", "cbrt", "pow"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "log", "log2", "log10", "log1p"),
}
_SIGNS = {"fadd": (1.0, 1.0), "fsub": (1.0, -1.0), "fneg": (-1.0,)}
# What an operation costs, in additions.
_COSTS = dict.fromkeys(LIBM, 40) | dict.fromkeys(ARITHMETIC, 1) | {"constant": 0, "load": 0}
_COSTS |= dict.fromkeys(("fabs", "floor", "ceil", "trunc", "rint", "copysign"), 1)
_COSTS |= {"fdiv": 6, "sqrt": 8, "lookup": 6}


def _weights(graph: Graph, node: Node) -> tuple[float, ...] | None:
    """The factor on each operand, if the operation is linear in those that vary."""
    if node.operation in ("fmul", "fdiv"):
        left, right = map(graph.value, node.operands)
        if right:
            return right if node.operation == "fmul" else 1.0 / right, 0.0
        return (0.0, left) if left and node.operation == "fmul" else None
    return _SIGNS.get(node.operation)


def cost(graph: Graph, numbers: Iterable[int]) -> int:
    """Of those operations, in additions."""
    return sum(_COSTS.get(graph.nodes[number].operation, 2) for number in numbers)


def facts(role: Role, found: Trace) -> Facts:
    graph, first, count = found.graph, {}, 0
    for name in ("x", "u"):
        first[name], count = count, count + (role.arguments.get(name) or 0)
    bits: dict[int, int] = {}
    rough: dict[int, bool] = {}
    factors: dict[int, dict[int, float]] = {}  # by column, where it enters as a plain term
    frequencies: list[set[float]] = [set() for _ in range(count)]
    no_angles: set[int] = set()
    params: set[int] = set()
    for number in sorted(graph.behind(found.results)):
        node, own, terms = graph.nodes[number], 0, {}
        for operand in node.operands:
            own |= bits[operand]
        if node.table >= 0 and (table := graph.tables[node.table]).name in first:
            start = first[table.name] + int(node.value)
            columns = range(start, start + (table.numbers.size if node.operands else 1))
            own |= sum(1 << column for column in columns)
            terms = {start: 1.0}
            no_angles.update(columns if node.operands else ())
        elif node.table >= 0 and table.name == "p":
            params.add(-1 if node.operands else int(node.value))
        weights = _weights(graph, node)
        for k, operand in enumerate(node.operands):
            for column, factor in factors[operand].items():
                if weights:
                    terms[column] = terms.get(column, 0.0) + weights[k] * factor
                elif node.operation in ("sin", "cos", "tan"):
                    frequencies[column].add(abs(factor))
                else:
                    no_angles.add(column)
        bits[number], factors[number] = own, terms
        rough[number] = bool(own) and (
            node.operation not in _SMOOTH or any(rough[operand] for operand in node.operands)
        )
    no_angles.update(column for result in found.results for column in factors[result])
    return Facts(
        [bits[result] for result in found.results],
        [None if k in no_angles else sorted(each) for k, each in enumerate(frequencies)],
        [rough[result] for result in found.results],
        None if -1 in params else sorted(params),
        cost(graph, bits),
    )
