"""What a trace's results depend on. As in `reads`, no real dependence is missed."""

from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.tracing.graph import Graph, Node
from pbcbf_fast._compiler.tracing.trace import Trace

# Whatever is not listed counts as rough, for the reasons in `roughness`.
_SMOOTH = {
    *("load", "fadd", "fsub", "fmul", "fdiv", "fneg", "sqrt", "cbrt", "pow"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "log", "log2", "log10", "log1p"),
}
_SIGNS = {"fadd": (1.0, 1.0), "fsub": (1.0, -1.0), "fneg": (-1.0,)}


def _weights(graph: Graph, node: Node) -> tuple[float, ...] | None:
    """The factor on each operand, if the operation is linear in those that vary."""
    if node.operation in ("fmul", "fdiv"):
        left, right = map(graph.value, node.operands)
        if right:
            return right if node.operation == "fmul" else 1.0 / right, 0.0
        return (0.0, left) if left and node.operation == "fmul" else None
    return _SIGNS.get(node.operation)


def dependence(role: Role, found: Trace) -> tuple[list[int], list[list[float] | None], list[bool]]:
    """For each result a bit for each entry of x and u; their frequencies; and which are rough."""
    graph, first, count = found.graph, {}, 0
    for name in ("x", "u"):
        first[name], count = count, count + (role.arguments.get(name) or 0)
    bits: dict[int, int] = {}
    rough: dict[int, bool] = {}
    factors: dict[int, dict[int, float]] = {}  # by column, where it enters as a plain term
    frequencies: list[set[float]] = [set() for _ in range(count)]
    no_angles: set[int] = set()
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
    return (
        [bits[result] for result in found.results],
        [None if k in no_angles else sorted(each) for k, each in enumerate(frequencies)],
        [rough[result] for result in found.results],
    )
