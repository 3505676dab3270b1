"""The LLVM IR that joins the kernels to one model: its sizes, and the ``model_*`` functions."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

from pbcbf_fast._compiler.braking import braked_rates
from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast._compiler.model import BARRIER, Model, Role
from pbcbf_fast._support import capacity
from pbcbf_fast.kernels.layout import spans

# With more distinct functions than this, a copy of them all at each call costs more than it saves.
MOST_INLINED = 4
# Likewise for one that is longer than this, in instructions. A barrier is called in more places.
LONGEST_INLINED, LONGEST_INLINED_BARRIER = 250, 120


def unless_raised(code: str) -> str:
    """Go to ``%done`` or ``%raised``. Numba's only codes of success are 0 and, for None, -2."""
    return f"switch i32 {code}, label %raised [i32 0, label %done i32 -2, label %done]"


def checked_call(role: Role, name: str, adapter: str, attributes: str = "alwaysinline") -> str:
    """``name(pointers..., out)``: call an adapter, and write NaN if it raises."""
    listed = ", ".join(f"ptr %{argument}" for argument in (*role.arguments, "out"))
    return f"""
        declare i32 @{adapter}(ptr, ptr, {listed})
        define void @{name}({listed}) {attributes} {{
            %result = alloca ptr
            %error = alloca ptr
            %code = call i32 @{adapter}(ptr %result, ptr %error, {listed})
            {unless_raised("%code")}
        raised:
            {_nans(role.results)}
            br label %done
        done:
            ret void
        }}"""


def _nans(count: int) -> str:
    if count > capacity.STATES:  # every bit set is a NaN too
        return f"call void @llvm.memset.p0.i64(ptr %out, i8 -1, i64 {8 * count}, i1 false)"
    return (
        f"store [{count} x double] [{', '.join(['double 0x7FF8000000000000'] * count)}], ptr %out"
    )


def _lane_loop(role: Role, name: str, lanes: int) -> str:
    """``name_lanes``: call ``name`` for each lane, in a loop that is kept whole to be vectorised.

    It carries no hint of a width, because LLVM prints a remark whenever it cannot honour one.
    Values are frozen so that a rate which is just a state does not become a ``memcpy``, after
    which LLVM would carry those rows in integer registers.
    """
    wide = {key: length for key, length in role.arguments.items() if key != "p" and length}
    buffers: list[str] = []
    gather: list[str] = []
    scatter: list[str] = []
    for key, length in {**wide, "out": role.results}.items():
        buffers.append(f"%own.{key} = alloca [{length} x double]")
        for i in range(length):
            here, there = f"%here.{key}{i}", f"%there.{key}{i}"
            source, target = (here, there) if key == "out" else (there, here)
            (scatter if key == "out" else gather).append(f"""
                {here} = getelementptr inbounds double, ptr %own.{key}, i64 {i}
                %row.{key}{i} = getelementptr inbounds double, ptr %{key}, i64 {i * lanes}
                {there} = getelementptr inbounds double, ptr %row.{key}{i}, i64 %lane
                %value.{key}{i} = load double, ptr {source}
                %frozen.{key}{i} = freeze double %value.{key}{i}
                store double %frozen.{key}{i}, ptr {target}""")
    keys = (*role.arguments, "out")
    passed = ", ".join("ptr %p" if key == "p" else f"ptr %own.{key}" for key in keys)
    parameters = ", ".join(f"ptr noalias %{key}" for key in keys)
    return f"""
        define void @{name}_lanes({parameters}) {_inlining(role)} {{
        start:
            {" ".join(buffers)}
            br label %loop
        loop:
            %lane = phi i64 [0, %start], [%next, %loop]
            {"".join(gather)}
            call void @{name}({passed}) alwaysinline
            {"".join(scatter)}
            {_next_lane(lanes)}
        }}"""


def _next_lane(lanes: int) -> str:
    return f"""%next = add nuw nsw i64 %lane, 1
            %more = icmp ult i64 %next, {lanes}
            br i1 %more, label %loop, label %done, !llvm.loop !0
        done:
            ret void"""


def _inlining(role: Role, one_entry: bool = False) -> str:
    code = compiled(role)
    longest = LONGEST_INLINED_BARRIER if role.title == BARRIER else LONGEST_INLINED
    length = code.entry_length if one_entry else code.length
    return "alwaysinline" if length <= longest else "noinline"


def _one_entry(role: Role, name: str, adapter: str, lanes: int) -> str:
    """``name(k, x, p, out)`` and ``name_lanes``: one entry of a vector barrier."""
    parameters = "i64 %k, ptr noalias %x, ptr noalias %p, ptr noalias %out"
    return f"""
        declare double @{adapter}_entry(i64, i64, ptr, ptr)
        define void @{name}({parameters}) {_inlining(role, True)} {{
            %value = call double @{adapter}_entry(i64 %k, i64 1, ptr %x, ptr %p)
            store double %value, ptr %out
            ret void
        }}
        define void @{name}_lanes({parameters}) {_inlining(role, True)} {{
        start:
            br label %loop
        loop:
            %lane = phi i64 [0, %start], [%next, %loop]
            %own = getelementptr inbounds double, ptr %x, i64 %lane
            %value = call double @{adapter}_entry(i64 %k, i64 {lanes}, ptr %own, ptr %p)
            %place = getelementptr inbounds double, ptr %out, i64 %lane
            store double %value, ptr %place
            {_next_lane(lanes)}
        }}"""


class _Run(NamedTuple):
    """Consecutive barriers or laws that one function serves."""

    target: str | None
    length: int
    by_entry: bool = False  # it is told which of them is wanted


def _runs(targets: Sequence[str | None]) -> list[_Run]:
    return [_Run(target, len(list(run))) for target, run in itertools.groupby(targets)]


def _dispatch(name: str, runs: list[_Run], suffix: str) -> str:
    """``name(barrier, x, p, out)``: call the function of that barrier, or of that law."""
    tests, cases, calls, first = [], [], {}, 0
    for index, (target, count, by_entry) in enumerate(runs):
        label = f"{target}.{index}" if by_entry else target
        if target and count == 1:
            cases.append(f"i64 {first}, label %{label}")
        elif target:
            tests.append(f"""
                %k{index} = sub i64 %barrier, {first}
                %in{index} = icmp ult i64 %k{index}, {count}
                br i1 %in{index}, label %{label}, label %past{index}
            past{index}:""")
        if target:
            entry = f"i64 %k{index}, " if by_entry else ""
            calls[label] = f"call void @{target}{suffix}({entry}ptr %x, ptr %p, ptr %out) ret void"
        first += count
    inlining = "alwaysinline" if len(calls) <= MOST_INLINED else "noinline"
    return f"""
        define void @{name}{suffix}(i64 %barrier, ptr %x, ptr %p, ptr %out) {inlining} {{
            {"".join(tests)}
            switch i64 %barrier, label %none [{" ".join(cases)}]
            {" ".join(f"{label}: {call}" for label, call in calls.items())}
        none:
            {"unreachable" if all(run.target for run in runs) else "ret void"}
        }}"""


def _all_barriers(barriers: Sequence[Role], names: dict[str, str]) -> str:
    """``model_barrier_values(x, p, h)``."""
    firsts = itertools.accumulate((role.results for role in barriers), initial=0)
    calls = (
        f"""%h{k} = getelementptr inbounds double, ptr %h, i64 {first}
            call void @{names[role.digest]}(ptr %x, ptr %p, ptr %h{k})"""
        for k, (role, first) in enumerate(zip(barriers, firsts, strict=False))
    )
    few = sum(role.results for role in barriers) <= MOST_INLINED
    return f"""
        define void @model_barrier_values(ptr noalias %x, ptr noalias %p, ptr noalias %h)
                {"alwaysinline" if few else "noinline"} {{
            {" ".join(calls)}
            ret void
        }}"""


def _all_least(barriers: Sequence[Role], names: dict[str, str]) -> str:
    """``model_least_values(box, p, h)``."""
    declarations, calls, first = {}, [], 0
    for role in barriers:
        tapes, name, out = compiled(role).tapes, f"{names[role.digest]}_least", f"ptr %h{first}"
        calls.append(f"%h{first} = getelementptr inbounds double, ptr %h, i64 {first}")
        if tapes and tapes.least:
            declarations[name] = f"declare void @{name}(ptr, ptr, ptr)"
            calls.append(f"call void @{name}(ptr %x, ptr %p, {out})")
        else:
            nans = f"i8 -1, i64 {8 * role.results}"
            calls.append(f"call void @llvm.memset.p0.i64({out}, {nans}, i1 0)")
        first += role.results
    return f"""
        {" ".join(declarations.values())}
        define void @model_least_values(ptr noalias %x, ptr noalias %p, ptr noalias %h) noinline {{
            {" ".join(calls)}
            ret void
        }}"""


def _one_or_all(name: str, parameters: str, target: str, arguments: str) -> str:
    return f"""
        define void @{name}({parameters}) alwaysinline {{
            %single = icmp eq i64 %lanes, 1
            br i1 %single, label %one, label %all
        one:
            call void @{target}({arguments})
            ret void
        all:
            call void @{target}_lanes({arguments})
            ret void
        }}"""


def _look_up(name: str, values: Sequence[int]) -> str:
    """``name(k)``: an entry of a table, which costs nothing where a loop is unrolled."""
    return f"""
        @{name}.table = constant [{len(values)} x i64] [{", ".join(f"i64 {v}" for v in values)}]
        define i64 @{name}(i64 %k) alwaysinline {{
            %place = getelementptr inbounds i64, ptr @{name}.table, i64 %k
            %value = load i64, ptr %place
            ret i64 %value
        }}"""


def _row_operations(lanes: int) -> str:
    """The functions that ``kernels/lanes.py`` declares."""
    row, mask = f"<{lanes} x double>", f"<{lanes} x i1>"

    def repeated(name: str, source: str = "") -> str:
        """``%name.all``: the number ``%name``, or the first lane of ``source``, in every lane."""
        first = "" if source else f"%{name}.one = insertelement {row} poison, double %{name}, i64 0"
        return f"""{first}
            %{name}.all = shufflevector {row} {source or f"%{name}.one"}, {row} poison,
                <{lanes} x i32> zeroinitializer"""

    return f"""
        define void @model_copy_row(ptr %source, ptr %result) alwaysinline {{
            %value = load {row}, ptr %source, align 8
            store {row} %value, ptr %result, align 8
            ret void
        }}
        define void @model_add_scaled_row(ptr %a, double %factor, ptr %b, ptr %out) alwaysinline {{
            {repeated("factor")}
            %start = load {row}, ptr %a, align 8
            %step = load {row}, ptr %b, align 8
            %scaled = fmul {row} %factor.all, %step
            %sum = fadd {row} %start, %scaled
            store {row} %sum, ptr %out, align 8
            ret void
        }}
        declare {row} @llvm.fabs.v{lanes}f64({row})
        declare i1 @llvm.vector.reduce.or.v{lanes}i1({mask})
        define void @model_confine_row(double %low, double %high, double %reach, ptr %row)
                alwaysinline {{
            {repeated("low")} {repeated("high")} {repeated("reach")}
            %value = load {row}, ptr %row, align 8
            %under = fcmp olt {row} %value, %low.all
            %above = fcmp ogt {row} %value, %high.all
            {repeated("lead", "%value")}
            %apart = fsub {row} %value, %lead.all
            %gap = call {row} @llvm.fabs.v{lanes}f64({row} %apart)
            %far = fcmp ogt {row} %gap, %reach.all
            %outside = or {mask} %under, %above
            %wrong = or {mask} %outside, %far
            %any = call i1 @llvm.vector.reduce.or.v{lanes}i1({mask} %wrong)
            ; A branch is foreseen, so the next stage of RK4 need not wait for these tests.
            br i1 %any, label %mend, label %done, !prof !{{!"branch_weights", i32 1, i32 1000}}
        mend:
            %raised = select {mask} %under, {row} %low.all, {row} %value
            %over = fcmp ogt {row} %raised, %high.all
            %clamped = select {mask} %over, {row} %high.all, {row} %raised
            {repeated("first", "%clamped")}
            %offset = fsub {row} %clamped, %first.all
            %distance = call {row} @llvm.fabs.v{lanes}f64({row} %offset)
            %strayed = fcmp ogt {row} %distance, %reach.all
            %result = select {mask} %strayed, {row} %first.all, {row} %clamped
            store {row} %result, ptr %row, align 8
            br label %done
        done:
            ret void
        }}"""


def glue(model: Model) -> str:
    """The IR for a model whose k-th distinct role has an adapter named ``adapter<k>``."""
    sizes = model.sizes
    names = {role.digest: f"role{k}" for k, role in enumerate(model.roles)}
    constants = {f"size_{name}": value for name, value in asdict(sizes).items()}
    constants |= {f"offset_{name}": span.start for name, span in spans(sizes).items()}
    parts = [f"@{name} = constant i64 {int(value)}" for name, value in constants.items()]
    for k, role in enumerate(model.roles):
        parts.append(checked_call(role, f"role{k}", f"adapter{k}", _inlining(role)))
        if compiled(role).entry:
            parts.append(_one_entry(role, f"role{k}_one", f"adapter{k}", sizes.lanes))
        elif role is not model.class_k:
            parts.append(_lane_loop(role, f"role{k}", sizes.lanes))

    barriers = [
        _Run(names[role.digest] + "_one" * (role.results > 1), role.results, role.results > 1)
        for role in model.barriers
    ]
    backups = _runs([names[role.digest] if role else None for role in model.laws])
    tests = _runs(
        [
            names[role.digest] if role else None
            for role in (*[None] * sizes.barriers, *model.settled)
        ]
    )
    parts += [_dispatch("model_settled", tests, ""), _all_barriers(model.barriers, names)]
    for suffix in ("", "_lanes"):
        parts += [_dispatch("model_barrier", barriers, suffix), _dispatch("own", backups, suffix)]
    state, chosen = "ptr %x, ptr %u, ptr %p, ptr %out", "ptr %x, ptr %p, ptr %out"
    alpha = f"call void @{names[model.class_k.digest]}(ptr %h, ptr %out)" if model.class_k else ""
    parts += [
        _row_operations(sizes.lanes),
        _all_least(model.barriers, names),
        braked_rates(model, _next_lane),
        _look_up("model_mover", model.movers or [-1]),
        _one_or_all(
            "model_own_dynamics", f"i64 %lanes, {state}", names[model.dynamics.digest], state
        ),
        _one_or_all("model_backup", f"i64 %b, i64 %lanes, {chosen}", "own", f"i64 %b, {chosen}"),
        f"""
        define double @model_barrier_value(i64 %barrier, ptr %x, ptr %p) alwaysinline {{
            %out = alloca double
            call void @model_barrier(i64 %barrier, ptr %x, ptr %p, ptr %out)
            %value = load double, ptr %out
            ret double %value
        }}
        define double @model_class_k(double %given) alwaysinline {{
            %h = alloca double
            %out = alloca double
            store double %given, ptr %h
            store double %given, ptr %out
            {alpha}
            %value = load double, ptr %out
            ret double %value
        }}
        declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
        !0 = distinct !{{!0, !1}}
        !1 = !{{!"llvm.loop.unroll.disable"}}""",
    ]
    return "\n".join(parts)
