"""A trace as an LLVM module, with the same adapter that a function compiled by Numba has."""

from typing import NamedTuple

from pbcbf_fast._compiler.model import BARRIER, Role
from pbcbf_fast._compiler.tracing.assembly import Module, Writer
from pbcbf_fast._compiler.tracing.graph import ZERO, Graph
from pbcbf_fast._compiler.tracing.loops import Group, Likeness
from pbcbf_fast._compiler.tracing.trace import Trace

ADAPTER = "traced"
ENTRY = "traced_entry"  # double (i64 k, i64 stride, x, p): one entry of a vector barrier


class Emitted(NamedTuple):
    text: str
    length: int  # of the adapter, in instructions
    entry_length: int


def _adapter(role: Role, found: Trace, module: Module) -> Writer:
    writer = Writer(module)
    if role.title == BARRIER:
        writer.store_all(found.results, "%out")
    else:  # with no loop in it, the lanes can be vectorised
        for place, value in enumerate(list(map(writer.value, found.results))):
            writer.store(value, "%out", place)
    failed = "false" if found.failure == ZERO else writer.truth(writer.value(found.failure))
    for (name, place), value in [(k, writer.value(number)) for k, number in found.writes.items()]:
        kept = writer.load(f"%{name}", place)
        writer.store(
            writer.let(f"select i1 {failed}, double {kept}, double {value}"), f"%{name}", place
        )
    writer.do(f"ret i32 {writer.let(f'zext i1 {failed} to i32')}")
    return writer


def _common(module: Module, groups: list[Group]) -> list[int]:
    """What more than one group needs."""
    needs: dict[int, int] = {}
    for index, group in enumerate(groups):
        for number in module.likeness.invariants(group.members):
            needs[number] = index if needs.get(number, index) == index else -1
    common = []
    for number in sorted(module.graph.behind(needs), reverse=True):
        if needs.get(number) == -1:
            common.append(number)
        elif number in needs:
            for operand in module.graph.nodes[number].operands:
                owner = needs[number]
                needs[operand] = owner if needs.get(operand, owner) == owner else -1
    return common


def _entry(found: Trace, module: Module) -> Writer:
    """It leaves failures to the adapter, which a tick calls at the end of every step."""
    writer, groups = Writer(module, strided=True), module.likeness.groups(found.results)
    for number in _common(module, groups):
        writer.value(number)
    homes = sorted((p, k, turn) for k, g in enumerate(groups) for turn, p in enumerate(g.places))
    which, turn = (writer.index([home[column] for home in homes], "%k") for column in (1, 2))
    cases = " ".join(f"i64 {k}, label %group{k}" for k in range(1, len(groups)))
    writer.do(f"switch i64 {which}, label %group0 [{cases}]")
    shared = writer.known
    for k, group in enumerate(groups):
        writer.begin(f"group{k}")
        writer.known = dict(shared)
        writer.do(f"ret double {writer.member(writer.prepare(group.members, False), turn)}")
    return writer


def emit(role: Role, found: Trace) -> Emitted:
    roots = [*found.results, *found.writes.values(), found.failure]
    module = Module(found.graph, Likeness(found.graph, roots))
    pointers = ", ".join(f"ptr %{name}" for name in role.arguments)
    adapter = _adapter(role, found, module)
    parts = [f"define i32 @{ADAPTER}(ptr, ptr, {pointers}, ptr noalias %out) {{{adapter.text()}}}"]
    entry_length = 0
    if role.title == BARRIER and len(found.results) > 1:
        entry = _entry(found, module)
        head = f"define double @{ENTRY}(i64 %k, i64 %stride, {pointers})"
        parts.append(f"{head} {{{entry.text()}}}")
        entry_length = entry.length
    return Emitted("\n".join([*module.declarations, *parts]), adapter.length, entry_length)


def emit_least(graph: Graph, results: list[int]) -> tuple[str, int]:
    """A module with ``void least(box, p, out)``, and that function's length."""
    module = Module(graph, Likeness(graph, results))
    writer = Writer(module)
    writer.store_all(results, "%out")
    writer.do("ret void")
    text = f"define void @least(ptr %x, ptr %p, ptr noalias %out) {{{writer.text()}}}"
    return "\n".join([*module.declarations, text]), writer.length
