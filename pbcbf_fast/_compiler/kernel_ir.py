"""The kernels as LLVM IR that is tied to no model and no processor.

Numba optimises for the host as it compiles, and can only be told not to when it starts. So the
kernels are compiled in a process of their own, once for each installation.
"""

import functools
import platform
import sys

from pbcbf_fast._compiler.cache import cached
from pbcbf_fast._compiler.isolation import run_apart


@functools.cache
def kernel_bitcode() -> bytes:
    """Every kernel, with a C function ``pbcbf_<name>`` for each entry point."""
    key = f"kernels for {platform.machine()}"
    return cached(key, lambda: run_apart(__name__, "write_bitcode", NUMBA_OPT="0"))


def _c_entry(symbol: str, arguments: list[str]) -> str:
    """Numba's functions return an error code, and their result through a pointer."""
    listed = ", ".join(f"{kind} %argument{k}" for k, kind in enumerate(arguments))
    return f"""
        declare i32 @"{symbol}"(ptr, ptr, {", ".join(arguments)})
        define i64 @pbcbf_{symbol.partition(".")[2]}({listed}) {{
            %result = alloca i64
            %error = alloca ptr
            call i32 @"{symbol}"(ptr %result, ptr %error, {listed})
            %value = load i64, ptr %result
            ret i64 %value
        }}"""


def write_bitcode() -> None:
    """Compile the kernels in this process, and send them to standard output."""
    from llvmlite import binding
    from numba import types

    from pbcbf_fast.kernels import primitives, queries, shadow, tick  # noqa: F401  (compiles)

    module = binding.parse_assembly("")
    for name, role, result in primitives.compiled:
        part = binding.parse_assembly(result.library.get_llvm_str())
        part.get_function(result.fndesc.mangled_name).name = name
        module.link_in(part)
        if role == "entry":
            kinds = ["i64" if kind == types.int64 else "ptr" for kind in result.signature.args]
            module.link_in(binding.parse_assembly(_c_entry(name, kinds)))
    called = {kernel.name for kernel in primitives.compiled if kernel.role == "called"}
    for function in module.functions:
        if not function.is_declaration and not function.name.startswith("pbcbf_"):
            function.linkage = "internal"
            function.add_function_attribute(
                "noinline" if function.name in called else "alwaysinline"
            )
    # Tidy up once here, and not again for every model.
    passes = binding.create_new_module_pass_manager()
    for _ in range(3):  # Numba's loop counters are behind pointers, in structures
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
    machine = binding.Target.from_default_triple().create_target_machine()
    passes.run(module, binding.create_pass_builder(machine, binding.PipelineTuningOptions()))
    sys.stdout.buffer.write(module.as_bitcode())
