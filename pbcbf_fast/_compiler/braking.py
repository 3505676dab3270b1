"""The LLVM IR of `kernels.model.braked_rates`, which costs little more than one evaluation.

The state is the same in every turn of its loop, so LLVM hoists all that does not depend on the
input, such as an arm's mass matrix and its factors. Of the later rates it keeps only those that are
stored, which are often just speeds. So that call's failure is not asked for, if it is traced.
"""

from collections.abc import Callable

from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast._compiler.model import Model


def braked_rates(model: Model, next_lane: Callable[[int], str]) -> str:
    """``next_lane`` ends a loop over so many lanes. The dynamics are the first role."""
    n, m, lanes = model.sizes.states, model.sizes.inputs, model.sizes.lanes
    lines: list[str] = []

    def at(pointer: str, place: int, in_lane: bool = False) -> str:
        name = f"%at{len(lines)}"
        row = f"{name}.row" if in_lane else name
        lines.append(f"{row} = getelementptr inbounds double, ptr %{pointer}, i64 {place}")
        lines.extend([f"{name} = getelementptr inbounds double, ptr {row}, i64 %lane"] * in_lane)
        return f"ptr {name}"

    def let(instruction: str) -> str:
        lines.append(f"%v{len(lines)} = {instruction}")
        return f"%v{len(lines) - 1}"

    def rate(pointer: str, i: int) -> str:
        own = let(f"load double, {at(pointer, i)}")
        bias = model.sizes.biased and let(f"load double, {at('bias', i)}")
        return let(f"fadd double {own}, {bias}") if bias else own

    for j in range(m):
        value = let(f"load double, {at('u', j * lanes, True)}")
        lines.append(f"store double {value}, {at('own', j)}")
    lines.append("call void @role0(ptr %x, ptr %own, ptr %p, ptr %now) alwaysinline")
    now = [rate("now", i) for i in range(n)]
    for i in range(n):
        start, change = let(f"load double, {at('x', i)}"), let(f"fmul double %span, {now[i]}")
        lines.append(f"store double {let(f'fadd double {start}, {change}')}, {at('state', i)}")
    later = "ptr %state, ptr %own, ptr %p, ptr %later"
    lines.append(
        f"call i32 @adapter0(ptr null, ptr null, {later})"
        if compiled(model.dynamics).traced
        else f"call void @role0({later}) alwaysinline"
    )
    for i in model.braked:
        lines.append(f"store double {rate('later', i)}, {at('out', i * lanes, True)}")
        lines.append(f"store double {now[i]}, {at('out', (n + i) * lanes, True)}")
    needed = not model.sizes.separate and (model.sizes.escapes or model.sizes.feedback)
    pointers = ", ".join(f"ptr noalias %{name}" for name in ("x", "u", "p", "bias", "out"))
    return f"""
        define void @model_braked_rates(double %span, {pointers}) noinline {{
        start:
            %own = alloca [{m} x double]
            {" ".join(f"%{name} = alloca [{n} x double]" for name in ("now", "state", "later"))}
            br label %loop
        loop:
            %lane = phi i64 [0, %start], [%next, %loop]
            {" ".join(lines if needed else [])}
            {next_lane(min(lanes, (m + 4) // 4 * 4))}
        }}"""
