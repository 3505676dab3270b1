"""Writing a trace's operations as the LLVM IR of one function."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from pbcbf_fast._compiler.callables import RESCALE, SQUARABLE
from pbcbf_fast._compiler.elementary import FUNCTIONS, literal
from pbcbf_fast._compiler.tracing.graph import ARITHMETIC, COMPARISONS, LOGIC, Graph, Node
from pbcbf_fast._compiler.tracing.loops import Family, Likeness, is_invariant

NAN = "0x7FF8000000000000"
ELEMENTARY_LENGTH = 25  # instructions; a sine and a cosine share most of theirs
_INTRINSICS = {
    *("sqrt", "fabs", "floor", "ceil", "trunc", "rint", "copysign"),
    *("sin", "cos", "exp", "exp2", "log", "log2", "log10", "pow"),
}


class Module:
    """What functions share: constant arrays, and the declarations of libm."""

    def __init__(self, graph: Graph, likeness: Likeness) -> None:
        self.graph, self.likeness = graph.as_computed(), likeness
        self.declarations: dict[str, None] = {}
        self._arrays: dict[tuple[str, bytes], str] = {}

    def array(self, kind: str, values: ArrayLike) -> str:
        """A constant array of ``double`` or ``i32``. Every target is little-endian."""
        content = np.asarray(values, "<f8" if kind == "double" else "<i4").tobytes()
        if (kind, content) not in self._arrays:
            name = self._arrays[kind, content] = f"@table{len(self._arrays)}"
            text = "\\" + content.hex("\\")
            self.declarations[f'{name} = constant [{len(content)} x i8] c"{text}", align 8'] = None
        return self._arrays[kind, content]


class Writer:
    """A function's body. Each value is computed where it is first asked for."""

    def __init__(self, module: Module, strided: bool = False) -> None:
        self._strided = strided  # the entries of x lie ``%stride`` apart
        self.module, self._graph, self._likeness = module, module.graph, module.likeness
        self.known: dict[int, str] = {}
        self._buffers: list[str] = []
        self._lines: list[str] = []
        self._block, self._inlined = "start", 0

    @property
    def length(self) -> int:
        """In instructions, once the elementary functions are inlined."""
        return len(self._lines) + ELEMENTARY_LENGTH * self._inlined

    def text(self) -> str:
        return "\n".join(["start:", *self._buffers, *self._lines])

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        name = f"%v{self.length}"
        self.do(f"{name} = {instruction}")
        return name

    def begin(self, block: str) -> None:
        self.do(f"{block}:")
        self._block = block

    def buffer(self, count: int) -> str:
        self._buffers.append(f"%buffer{len(self._buffers)} = alloca [{count} x double]")
        return self._buffers[-1].split()[0]

    def load(self, pointer: str, place: int | str, kind: str = "double") -> str:
        return self.let(f"load {kind}, ptr {self._address(pointer, place, kind)}")

    def store(self, value: str, pointer: str, place: int | str) -> None:
        self.do(f"store double {value}, ptr {self._address(pointer, place, 'double')}")

    def _address(self, pointer: str, place: int | str, kind: str) -> str:
        if self._strided and pointer == "%x":
            place = self.let(f"mul nsw i64 {place}, %stride")
        return self.let(f"getelementptr inbounds {kind}, ptr {pointer}, i64 {place}")

    def truth(self, value: str) -> str:
        return self.let(f"fcmp une double {value}, 0.0")

    def index(self, places: Sequence[int], turn: str) -> str:
        """``places[turn]``."""
        step = places[1] - places[0] if len(places) > 1 else 0
        if list(places) == [places[0] + step * k for k in range(len(places))]:
            return self.let(f"add nsw i64 {self.let(f'mul nsw i64 {turn}, {step}')}, {places[0]}")
        return self.let(
            f"zext i32 {self.load(self.module.array('i32', places), turn, 'i32')} to i64"
        )

    @contextmanager
    def _loop(self, first: int, count: int) -> Iterator[str]:
        name, before = f"loop{self.length}", self._block
        self.do(f"br label %{name}")
        self.begin(name)
        turn = self.let(f"phi i64 [{first}, %{before}], [%{name}.next, %{name}]")
        yield turn
        self.do(f"%{name}.next = add nuw nsw i64 {turn}, 1")
        more = self.let(f"icmp ult i64 %{name}.next, {count}")
        self.do(f"br i1 {more}, label %{name}, label %{name}.done")
        self.begin(f"{name}.done")

    def _table(self, number: int) -> str:
        table = self._graph.tables[number]
        return (
            f"%{table.name}" if table.values is None else self.module.array("double", table.values)
        )

    def _operate(self, node: Node, operands: Sequence[str]) -> str:
        operation, listed = node.operation, ", ".join(operands)
        if operation == "constant":
            return literal(node.value)
        if operation == "load":
            return self.load(self._table(node.table), int(node.value))
        if operation == "lookup":
            return self._look_up(node.table, operands[0])
        if operation in ARITHMETIC or operation == "fneg":
            return self.let(f"{operation} double {listed}")
        if operation == "select":
            return self._choose(self.truth(operands[0]), *operands[1:])
        if operation == "hypot":
            return self._hypot(operands)
        if operation in ("min", "max"):  # NaN on either side wins
            first, second = operands
            order = "olt" if operation == "min" else "ogt"
            chosen = self._choose(self.let(f"fcmp {order} double {second}, {first}"), second, first)
            return self._choose(self.let(f"fcmp uno double {second}, 0.0"), second, chosen)
        if operation in COMPARISONS or operation in LOGIC:
            test = f"fcmp {operation} double {listed}"
            if operation in LOGIC:
                test = f"{operation} i1 {', '.join(map(self.truth, operands))}"
            return self.let(f"uitofp i1 {self.let(test)} to double")
        name = f"llvm.{operation}.f64" if operation in _INTRINSICS else operation
        self._inlined += operation in FUNCTIONS
        kinds = ", ".join(["double"] * len(operands))
        purity = "" if operation in _INTRINSICS else "nounwind willreturn memory(none)"
        self.module.declarations[f"declare double @{name}({kinds}) {purity}"] = None
        return self.let(f"call double @{name}({', '.join(f'double {o}' for o in operands)})")

    def _hypot(self, sides: Sequence[str]) -> str:
        """Sides whose squares would underflow or overflow are scaled first, which is exact."""

        def apply(operation: str, *operands: str) -> str:
            return self._operate(Node(operation), operands)

        add = functools.partial(apply, "fadd")
        size = functools.reduce(add, [apply("fabs", side) for side in sides])
        tiny = self.let(f"fcmp olt double {size}, {literal(1.0 / SQUARABLE)}")
        huge = self.let(f"fcmp ogt double {size}, {literal(SQUARABLE)}")
        there, back = (
            self._choose(tiny, literal(factor), self._choose(huge, literal(1.0 / factor), "1.0"))
            for factor in (RESCALE, 1.0 / RESCALE)
        )
        scaled = [apply("fmul", side, there) for side in sides]
        squares = functools.reduce(add, [apply("fmul", side, side) for side in scaled])
        return apply("fmul", apply("sqrt", squares), back)

    def _choose(self, truth: str, if_true: str, if_false: str) -> str:
        return self.let(f"select i1 {truth}, double {if_true}, double {if_false}")

    def _look_up(self, table: int, place: str) -> str:
        """The place is NaN or in range, so no memory outside the table is ever read."""
        valid = self.let(f"fcmp ord double {place}, 0.0")
        whole = self.let(f"fptosi double {self._choose(valid, place, '0.0')} to i32")
        entry = self.load(self._table(table), self.let(f"zext i32 {whole} to i64"))
        return self._choose(valid, entry, NAN)

    def value(self, root: int) -> str:
        waiting = [root]
        while waiting:
            number = waiting[-1]
            node = self._graph.nodes[number]
            if number in self.known:
                waiting.pop()
            elif terms := self._likeness.chain(number):
                self.known[number] = self._fold(node, terms)
            elif missing := [operand for operand in node.operands if operand not in self.known]:
                waiting += reversed(missing)
            else:
                self.known[number] = self._operate(node, [self.known[o] for o in node.operands])
        return self.known[root]

    def _fold(self, node: Node, terms: list[int]) -> str:
        if len(self._likeness.groups(terms)) > len(terms) // 2:
            total = self.value(terms[0])
            for term in terms[1:]:
                total = self._operate(node, [total, self.value(term)])
            return total
        buffer = self.buffer(len(terms))
        self.store_all(terms, buffer)
        with self._loop(1, len(terms)) as turn:
            self.store(
                self._operate(node, [self.load(buffer, 0), self.load(buffer, turn)]), buffer, 0
            )
        return self.load(buffer, 0)

    def store_all(self, numbers: Sequence[int], pointer: str) -> None:
        """Store a list of values, with a loop for each family among them."""
        for members, places in self._likeness.groups(numbers):
            if len(members) == 1:
                self.store(self.value(members[0]), pointer, places[0])
                continue
            body = self.prepare(members, may_share=True)
            with self._loop(0, len(members)) as turn:
                self.store(self.member(body, turn), pointer, self.index(places, turn))

    def prepare(self, root: Family, may_share: bool) -> dict[Family, str | None]:
        """Compute what a loop needs beforehand. Returns its steps, with any buffer for each."""
        steps: dict[Family, str | None] = {}
        waiting = [root]
        while waiting:
            family = waiting[-1]
            if family in steps:
                waiting.pop()
            elif is_invariant(family):
                steps[family] = self.value(family[0])
            elif may_share and self._likeness.is_shared(family):
                distinct = list(dict.fromkeys(family))
                steps[family] = buffer = self.buffer(len(distinct))
                self.store_all(distinct, buffer)
            elif missing := [f for f in self._likeness.operands(family) if f not in steps]:
                waiting += missing
            else:
                steps[family] = None
        return steps

    def member(self, steps: dict[Family, str | None], turn: str) -> str:
        """One turn's value of the family that these steps were prepared for."""
        found: dict[Family, str] = {}
        for family, ready in steps.items():
            nodes = [self._graph.nodes[number] for number in family]
            if ready and is_invariant(family):
                value = ready
            elif ready:
                places = {number: k for k, number in enumerate(dict.fromkeys(family))}
                value = self.load(ready, self.index([places[number] for number in family], turn))
            elif nodes[0].operation == "constant":
                value = self.load(self.module.array("double", [n.value for n in nodes]), turn)
            elif nodes[0].operation == "load":
                place = self.index([int(node.value) for node in nodes], turn)
                value = self.load(self._table(nodes[0].table), place)
            else:
                value = self._operate(nodes[0], [found[f] for f in self._likeness.operands(family)])
            found[family] = value
        return value
