"""Loading compiled code into this process, from the cache when it is there."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding

from pbcbf_fast._compiler import link
from pbcbf_fast._compiler.cache import cached
from pbcbf_fast._compiler.compiled import compiled, lock
from pbcbf_fast._compiler.model import Model, Role
from pbcbf_fast._compiler.processor import Processor, this_processor
from pbcbf_fast.errors import ModelError

TICK_ENTRIES = (
    "step",
    "reset",
    "limit",
    "advance",
    "evaluate",
    "own_law",
    "barrier_backup",
    "forecast",
    "influences",
    "dithers",
    "record",
)

# Kept for the life of the process, since native loops hold bare addresses into them.
_engines: dict[str, Any] = {}


def load_model(model: Model, entries: tuple[str, ...] = TICK_ENTRIES) -> dict[str, int]:
    """The address of each entry point, compiled for this model and this processor."""
    symbols = [f"pbcbf_{name}" for name in entries]
    engine = _engine(
        f"{model.digest} {entries}", lambda processor: link.link_model(model, symbols, processor)
    )
    return {name: engine.get_function_address(f"pbcbf_{name}") for name in entries}


def load_function(role: Role) -> int:
    """The address of ``void f(const double *arguments..., double *out)`` for one function."""
    engine = _engine(role.digest, lambda processor: link.link_function(role, "entry", processor))
    return int(engine.get_function_address("entry"))


def changing_params(controller: Role) -> Sequence[int]:
    """The entries of p that a controller may write, which a simulated plant must follow."""
    code = compiled(controller)
    return code.written if code.traced else range(controller.arguments["p"] or 0)


def _engine(key: str, build: Callable[[Processor], Any]) -> Any:
    processor = this_processor()

    def compile_object() -> bytes:
        module = build(processor)
        needs = " ".join(link.outside_symbols(module))
        code: bytes = processor.machine().emit_object(module)
        return needs.encode() + b"\n" + code

    with lock:
        if key not in _engines:
            needs, _, code = cached(f"{key} {processor}", compile_object).partition(b"\n")
            _provide(needs.decode().split())
            empty = binding.parse_assembly("")
            engine = binding.create_mcjit_compiler(empty, processor.machine())
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _engines[key] = engine
        return _engines[key]


def _provide(symbols: list[str]) -> None:
    """Make sure that each symbol resolves: LLVM ends the process over one that does not."""
    process = ctypes.CDLL(None)
    missing = [name for name in symbols if not hasattr(process, name)]
    if missing:  # a few mathematical functions live in Numba's own library
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    if missing := [name for name in missing if not binding.address_of_symbol(name)]:
        raise ModelError(f"the model calls {', '.join(missing)}, which a tick cannot reach")
