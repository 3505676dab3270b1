"""The tick as an object file for one target, from the same linked kernels that Python runs."""

import dataclasses
import re
from typing import Any, NamedTuple

from llvmlite import binding

from pbcbf_fast._compiler import link
from pbcbf_fast._compiler.compiled import lock
from pbcbf_fast._compiler.load import compile_parts
from pbcbf_fast._compiler.model import Model
from pbcbf_fast._compiler.processor import Processor
from pbcbf_fast._support.interrupts import uninterrupted
from pbcbf_fast.errors import ModelError
from pbcbf_fast.export._conversions import convert_as_x86
from pbcbf_fast.export._layout import keep_64_bit_layout
from pbcbf_fast.export._targets import TARGETS, Target

# What interface.c calls. Fixing the solver here leaves no indirect call in the library.
_ENTRIES = """
    define i32 @kernel_tick(ptr %work, ptr %x, ptr %nominal, ptr %out) {
        %wide = call i64 @pbcbf_step(ptr %work, ptr %x, ptr %nominal, ptr %out, i64 0, i64 0)
        %status = trunc i64 %wide to i32
        ret i32 %status
    }
    define void @kernel_forget(ptr %work, ptr %under_way) {
        call i64 @pbcbf_reset(ptr %work, ptr %under_way)
        ret void
    }"""

_PROVIDED = re.compile(
    r"""mem(cpy|move|set) | (
        a?(sin|cos|tan)h? | atan2 | sincos | exp(2|10|m1)? | log(2|10|1p|b)? | pow | sqrt | cbrt
        | hypot | erfc? | [lt]gamma | ceil | floor | trunc | round | rint | nearbyint | fmod
        | remainder | f(abs|min|max|dim) | copysign | nextafter | ldexp | frexp | modf | scalbn
    )f?""",
    re.VERBOSE,
)

# Numba's own wrappers that give exactly what libm does.
_WRAPPED = re.compile(r"@numba_((?:ldexp|nextafter)f?)\(")


# Functions whose last bit differs from one libm to another.
_ROUNDED = re.compile(r"(llvm\.)?(a?(sin|cos|tan)|exp|log|pow|cbrt|hypot|erf|[lt]gamma)")


class Compiled(NamedTuple):
    code: bytes
    exact: bool  # every target computes the very same bits


def compile_object(model: Model, target: Target) -> Compiled:
    """An object that defines ``kernel_tick`` and ``kernel_forget``."""
    processor = Processor(target.triple, target.cpu, target.features)
    linked_for = processor
    if target.bare_metal:
        # Spare lanes only fill vector registers, and the workspace does not depend on them.
        sizes = dataclasses.replace(model.sizes, lanes=model.sizes.inputs + 2)
        model = dataclasses.replace(model, sizes=sizes)
        processor = dataclasses.replace(processor, vectors=False, relocation="static")
        linked_for = Processor(TARGETS["aarch64"].triple, vectors=False, relocation="static")

    compile_parts(model)
    with lock, uninterrupted():
        text = str(link.link_model(model, ["pbcbf_step", "pbcbf_reset"], linked_for))
        if target.bare_metal:
            text = keep_64_bit_layout(text)
        if target.tool_prefix and TARGETS["host"].cpu == "x86-64":
            text = convert_as_x86(text, small=target.bare_metal)
        module = binding.parse_assembly(_use_libm(text) + _ENTRIES)
        _check_calls(module, target)
        machine = processor.machine()
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        _seal(module, machine, small=target.bare_metal)
        calls = [f.name for f in module.functions if f.is_declaration]
        exact = not any(_ROUNDED.match(name) for name in calls if "experimental" not in name)
        return Compiled(machine.emit_object(module), exact)


def _use_libm(text: str) -> str:
    for name in set(_WRAPPED.findall(text)):
        if f"@{name}(" in text:  # it may be declared only once
            text = re.sub(rf"(?m)^declare .*@numba_{name}\(.*$", "", text)
    return _WRAPPED.sub(r"@\1(", text)


def _check_calls(module: Any, target: Target) -> None:
    """Refuse a model that needs more than libm, or an instruction of this processor's own."""
    foreign = [name for name in link.outside_symbols(module) if not _PROVIDED.fullmatch(name)]
    foreign += [f.name for f in module.functions if re.match(r"llvm\.(x86|aarch64)\.", f.name)]
    if foreign:
        raise ModelError(
            f"the model cannot be exported for {target.title}: it calls {', '.join(foreign)}, "
            "and the library may depend on libm alone. Write that part with arithmetic and the "
            "common functions of math"
        )


def _seal(module: Any, machine: Any, small: bool) -> None:
    """Hide all but the entries, and drop the code that only ProxQP needs."""
    for function in module.functions:
        if not function.is_declaration:
            function.add_function_attribute("nounwind")  # or ARM links its exception unwinder
            if small:
                function.add_function_attribute("optsize")
            if function.name.startswith("pbcbf_"):
                function.linkage = "internal"
    module.verify()
    passes = binding.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_ipsccp_pass()
    passes.add_dead_arg_elimination_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.PipelineTuningOptions()))
