"""Linking the kernels with a model, and optimising the whole for one processor.

Modules stay in LLVM's global context: the garbage collector may free a private one before them.
The tick that runs in Python and the tick that is exported both come from `link_model`.
"""

import functools
import threading
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from llvmlite import binding

from pbcbf_fast._compiler.glue import checked_call, glue
from pbcbf_fast._compiler.kernel_ir import kernel_bitcode
from pbcbf_fast._compiler.model import Model, Role

_adapters: dict[str, tuple[str, str]] = {}

lock = threading.RLock()
"""Held while compiling or loading, so that threads do not do the same work twice."""


@dataclass(frozen=True)
class Processor:
    """What to generate code for, in LLVM's terms."""

    triple: str
    cpu: str = ""
    features: str = ""
    vectors: bool = True  # worth keeping lanes in vector registers, at some cost in code size
    relocation: str = "pic"
    code_model: str = "small"

    def machine(self) -> Any:
        binding.initialize_all_targets()
        binding.initialize_all_asmprinters()
        return binding.Target.from_triple(self.triple).create_target_machine(
            cpu=self.cpu,
            features=self.features,
            opt=2,
            reloc=self.relocation,
            codemodel=self.code_model,
        )


@functools.cache
def this_processor() -> Processor:
    """The processor that this process runs on, with every feature that it has."""
    features = binding.get_host_cpu_features().flatten()
    return Processor(binding.get_process_triple(), binding.get_host_cpu_name(), features)


def adapter_module(role: Role, name: str) -> Any:
    """A module with one of the user's functions, on bare pointers and under that name."""
    if role.digest not in _adapters:
        from pbcbf_fast._compiler.functions import compile_role

        role.rehearse()
        _adapters[role.digest] = compile_role(role)
    text, symbol = _adapters[role.digest]
    module = binding.parse_assembly(text)
    module.get_function(symbol).name = name
    _hide(module, keep=[name])
    for function in module.functions:
        if not function.is_declaration and b"noinline" not in b" ".join(function.attributes):
            function.add_function_attribute("alwaysinline")
    return module


def _hide(module: Any, keep: Collection[str]) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in keep:
            value.linkage = "internal"


def join(parts: list[Any], entries: Collection[str], processor: Processor) -> Any:
    """Link modules into one that shows only the entries, and optimise it."""
    machine = processor.machine()
    for part in parts:
        part.triple, part.data_layout = processor.triple, str(machine.target_data)
    module = parts[0]
    for part in parts[1:]:
        module.link_in(part)
    _hide(module, keep=entries)
    module.verify()

    tuning = binding.PipelineTuningOptions(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = processor.vectors
    tuning.loop_unrolling = processor.vectors
    tuning.loop_interleaving = False
    builder = binding.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return module


def link_model(model: Model, entries: Collection[str], processor: Processor) -> Any:
    """An optimised LLVM module whose only visible symbols are the named ``pbcbf_*`` entries."""
    adapters = [adapter_module(role, f"adapter{k}") for k, role in enumerate(model.roles)]
    kernels = binding.parse_bitcode(kernel_bitcode())
    joint = binding.parse_assembly(glue(model))
    return join([kernels, joint, *adapters], entries, processor)


def link_function(role: Role, name: str, processor: Processor) -> Any:
    """A module with one C function, ``void name(const double *arguments..., double *out)``."""
    wrapper = binding.parse_assembly(checked_call(role, name, "adapter", ""))
    return join([wrapper, adapter_module(role, "adapter")], [name], processor)


def outside_symbols(module: Any) -> list[str]:
    """The names that a linked module uses but does not define."""
    values = (*module.functions, *module.global_variables)
    return sorted(v.name for v in values if v.is_declaration and not v.name.startswith("llvm."))
