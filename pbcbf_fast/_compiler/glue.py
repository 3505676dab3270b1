"""The LLVM IR that joins the kernels to one model: its sizes, and the ``model_*`` functions."""

from dataclasses import asdict

from pbcbf_fast._compiler.model import Model, Role
from pbcbf_fast.kernels.layout import spans

# With more distinct functions than this, a copy of them all at each call costs more than it saves.
MOST_INLINED = 4


def checked_call(role: Role, name: str, adapter: str, attributes: str = "alwaysinline") -> str:
    """``name(pointers..., out)``: call a Numba adapter, and write NaN if it raises."""
    listed = ", ".join(f"ptr %{argument}" for argument in (*role.arguments, "out"))
    nans = ", ".join(["double 0x7FF8000000000000"] * role.results)
    return f"""
        declare i32 @{adapter}(ptr, ptr, {listed})
        define void @{name}({listed}) {attributes} {{
            %result = alloca ptr
            %error = alloca ptr
            %code = call i32 @{adapter}(ptr %result, ptr %error, {listed})
            %fine = icmp sle i32 %code, 0
            br i1 %fine, label %done, label %raised
        raised:
            store [{role.results} x double] [{nans}], ptr %out
            br label %done
        done:
            ret void
        }}"""


def _lane_loop(role: Role, name: str, lanes: int) -> str:
    """``name_lanes``: call ``name`` for each lane, in a loop that is kept whole to be vectorised.

    It carries no hint of a width, because LLVM prints a remark whenever it cannot honour one.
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
                store double %value.{key}{i}, ptr {target}""")
    keys = (*role.arguments, "out")
    passed = ", ".join("ptr %p" if key == "p" else f"ptr %own.{key}" for key in keys)
    parameters = ", ".join(f"ptr noalias %{key}" for key in keys)
    return f"""
        define void @{name}_lanes({parameters}) alwaysinline {{
        start:
            {" ".join(buffers)}
            br label %loop
        loop:
            %lane = phi i64 [0, %start], [%next, %loop]
            {"".join(gather)}
            call void @{name}({passed})
            {"".join(scatter)}
            %next = add nuw nsw i64 %lane, 1
            %more = icmp ult i64 %next, {lanes}
            br i1 %more, label %loop, label %done, !llvm.loop !0
        done:
            ret void
        }}"""


def _dispatch(name: str, targets: list[str | None], suffix: str) -> str:
    """``name(barrier, x, p, out)``: call the function of that barrier, or of that law."""
    distinct = list(dict.fromkeys(filter(None, targets)))
    cases = " ".join(f"i64 {k}, label %{target}" for k, target in enumerate(targets) if target)
    calls = " ".join(
        f"{target}: call void @{target}{suffix}(ptr %x, ptr %p, ptr %out) ret void"
        for target in distinct
    )
    inlining = "alwaysinline" if len(distinct) <= MOST_INLINED else "noinline"
    return f"""
        define void @{name}{suffix}(i64 %barrier, ptr %x, ptr %p, ptr %out) {inlining} {{
            switch i64 %barrier, label %none [{cases}]
            {calls}
        none:
            {"unreachable" if all(targets) else "ret void"}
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
        define void @model_confine_row(double %low, double %high, double %reach, ptr %row)
                alwaysinline {{
            {repeated("low")} {repeated("high")} {repeated("reach")}
            %value = load {row}, ptr %row, align 8
            %under = fcmp olt {row} %value, %low.all
            %raised = select {mask} %under, {row} %low.all, {row} %value
            %over = fcmp ogt {row} %raised, %high.all
            %clamped = select {mask} %over, {row} %high.all, {row} %raised
            {repeated("first", "%clamped")}
            %offset = fsub {row} %clamped, %first.all
            %distance = call {row} @llvm.fabs.v{lanes}f64({row} %offset)
            %strayed = fcmp ogt {row} %distance, %reach.all
            %result = select {mask} %strayed, {row} %first.all, {row} %clamped
            store {row} %result, ptr %row, align 8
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
        parts.append(checked_call(role, f"role{k}", f"adapter{k}"))
        if role is not model.class_k:
            parts.append(_lane_loop(role, f"role{k}", sizes.lanes))

    barriers: list[str | None] = [names[role.digest] for role in model.barriers]
    backups = [names[role.digest] if role else None for role in model.laws]
    tests = [None] * sizes.barriers + [
        names[role.digest] if role else None for role in model.settled
    ]
    parts.append(_dispatch("model_settled", tests, ""))
    for suffix in ("", "_lanes"):
        parts += [_dispatch("model_barrier", barriers, suffix), _dispatch("own", backups, suffix)]
    state, chosen = "ptr %x, ptr %u, ptr %p, ptr %out", "ptr %x, ptr %p, ptr %out"
    alpha = f"call void @{names[model.class_k.digest]}(ptr %h, ptr %out)" if model.class_k else ""
    parts += [
        _row_operations(sizes.lanes),
        _one_or_all("model_dynamics", f"i64 %lanes, {state}", names[model.dynamics.digest], state),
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
        !0 = distinct !{{!0, !1}}
        !1 = !{{!"llvm.loop.unroll.disable"}}""",
    ]
    return "\n".join(parts)
