"""The processors that code is generated for."""

import functools
from dataclasses import dataclass
from typing import Any

from llvmlite import binding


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
    if "+avx2" in features:  # gathers are far slower than LLVM takes them to be
        features += ",+prefer-no-gather,+prefer-no-scatter"
    if "+avx512f" in features:  # a row of lanes then fits one register
        features += ",-prefer-256-bit"
    return Processor(binding.get_process_triple(), binding.get_host_cpu_name(), features)
