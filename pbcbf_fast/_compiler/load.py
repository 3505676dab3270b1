"""Loading compiled code into this process, from the cache when it is there."""

import ctypes
import functools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding

from pbcbf_fast._compiler import link
from pbcbf_fast._compiler.cache import cached
from pbcbf_fast._compiler.compiled import compiled, lock
from pbcbf_fast._compiler.kernel_ir import kernel_bitcode
from pbcbf_fast._compiler.model import Model, Role
from pbcbf_fast._compiler.processor import Processor, this_processor
from pbcbf_fast._support.interrupts import uninterrupted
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
KEPT = 8  # pieces of code that stay loaded though nothing uses them, as they may soon be again


class _Code:
    """Machine code in this process, which is unloaded when nothing refers to it any more."""

    def __init__(self, engine: Any, symbols: Sequence[str]) -> None:
        self.engine = engine
        self.addresses = [int(engine.get_function_address(symbol)) for symbol in symbols]


class Address(int):
    """Of a function. It is valid while this object lives, so whatever calls it must hold on."""

    code: _Code


_loaded: weakref.WeakValueDictionary[str, _Code] = weakref.WeakValueDictionary()


@functools.lru_cache(KEPT)
def _addresses(code: _Code) -> list[Address]:
    addresses = list(map(Address, code.addresses))
    for address in addresses:
        address.code = code
    return addresses


def load_model(model: Model, entries: tuple[str, ...] = TICK_ENTRIES) -> dict[str, Address]:
    """The address of each entry point, compiled for this model and this processor."""
    symbols = [f"pbcbf_{name}" for name in entries]
    join = functools.partial(link.link_model, model, symbols)
    addresses = _load(f"{model.digest} {entries}", symbols, lambda: compile_parts(model), join)
    return dict(zip(entries, addresses, strict=True))


def load_function(role: Role) -> Address:
    """The address of ``void f(const double *arguments..., double *out)`` for one function."""
    join = functools.partial(link.link_function, role, "entry")
    return _load(role.digest, ["entry"], lambda: compiled(role), join)[0]


def compile_parts(model: Model) -> None:
    """Do what comes before linking. It can be long, and unlike linking it may be interrupted."""
    kernel_bitcode()
    for role in model.roles:
        compiled(role)


def changing_params(controller: Role) -> Sequence[int]:
    """The entries of p that a controller may write, which a simulated plant must follow."""
    code = compiled(controller)
    return code.written if code.traced else range(controller.arguments["p"] or 0)


def _load(
    key: str, symbols: list[str], prepare: Callable[[], object], join: Callable[[Processor], Any]
) -> list[Address]:
    if code := _loaded.get(key):  # so a copy never waits for another thread's build
        return _addresses(code)

    def compile_object() -> bytes:
        prepare()
        with uninterrupted():
            module = join(processor)
            needs = " ".join(link.outside_symbols(module))
            content: bytes = processor.machine().emit_object(module)
        return needs.encode() + b"\n" + content

    with lock:
        processor = this_processor()
        if not (code := _loaded.get(key)):
            needs, _, content = cached(f"{key} {processor}", compile_object).partition(b"\n")
            with uninterrupted():
                _provide(needs.decode().split())
                empty = binding.parse_assembly("")
                engine = binding.create_mcjit_compiler(empty, processor.machine())
                engine.add_object_file(binding.ObjectFileRef.from_data(content))
                engine.finalize_object()
                code = _loaded[key] = _Code(engine, symbols)
        return _addresses(code)


def _provide(symbols: list[str]) -> None:
    """Make sure that each symbol resolves: LLVM ends the process over one that does not."""
    process = ctypes.CDLL(None)
    missing = [name for name in symbols if not hasattr(process, name)]
    if missing:  # a few mathematical functions live in Numba's own library
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    if missing := [name for name in missing if not binding.address_of_symbol(name)]:
        raise ModelError(f"the model calls {', '.join(missing)}, which a tick cannot reach")
