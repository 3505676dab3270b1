"""A filter's tick as a function that users' own Numba code can call."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, njit, types
from numba.extending import intrinsic

from pbcbf_fast._compiler.program import Program
from pbcbf_fast._native.tick import Tick
from pbcbf_fast._support import Array
from pbcbf_fast.errors import InvalidValueError, SetupError

JitStep = Callable[[Array, Array, Array], int]

_GIVEN = types.Array(types.float64, 1, "C", readonly=True)
_WRITTEN = types.Array(types.float64, 1, "C")

# By the workspace's address. Numba copies a function into its callers and never unloads them, so
# a filter whose addresses it has seen is kept for the life of the process.
_steps: dict[int, tuple[Tick, Program, JitStep]] = {}


def jit_step(flt: Tick, program: Program) -> JitStep:
    """See `SafetyFilter.jit_step`."""
    flt._require_idle()
    if config.DISABLE_JIT:
        raise SetupError("jit_step needs Numba's compiler, which NUMBA_DISABLE_JIT has turned off")
    work = program.work.ctypes.data
    if work not in _steps:
        _steps.setdefault(work, (flt, program, _compile(flt, program)))
    return _steps[work][2]


def _compile(flt: Tick, program: Program) -> JitStep:
    addresses = program.addresses["step"], program.work.ctypes.data, *flt._solver_addresses
    n, m = program.sizes.states, program.sizes.inputs
    complaint = f"x must have {n} entries, and u_nominal and out {m} each"

    def emit(context: Any, builder: Any, signature: Any, arrays: Any) -> Any:
        # Declared as addresses, so that Numba does not cache them for another process.
        entry, work, *solver = (context.add_dynamic_addr(builder, a, "tick") for a in addresses)
        pairs = zip(signature.args, arrays, strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in pairs]
        word = ir.IntType(64)
        arguments = [work, *data, *(builder.ptrtoint(address, word) for address in solver)]
        kind = ir.FunctionType(word, [argument.type for argument in arguments])
        return builder.call(builder.bitcast(entry, kind.as_pointer()), arguments)

    tick = intrinsic(lambda typing, x, nominal, out: (types.int64(x, nominal, out), emit))

    def step(x: Array, u_nominal: Array, out: Array) -> int:
        if len(x) != n or len(u_nominal) != m or len(out) != m:
            raise InvalidValueError(complaint)
        status: int = tick(x, u_nominal, out)
        return status

    compiled: JitStep = njit(types.int64(_GIVEN, _GIVEN, _WRITTEN), nogil=True)(step)
    return compiled
