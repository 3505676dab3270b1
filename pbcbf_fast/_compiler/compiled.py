"""Compiling one of the user's functions, by whichever of the two compilers suits it.

Scalar code goes to Numba, which keeps its loops and branches. Array code is traced, since Numba's
arrays would be allocated. Each compiler stands in for the other where that one fails.
"""

import json
import threading
from contextlib import suppress
from typing import NamedTuple

from pbcbf_fast._compiler.cache import cached
from pbcbf_fast._compiler.isolation import compile_with_numba
from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.processor import this_processor
from pbcbf_fast._support import capacity
from pbcbf_fast.errors import ModelError

LONG = 5_000  # instructions; beyond this, a function's own loops are better than a trace of them
TOO_LONG = 200_000

lock = threading.RLock()
"""Held while compiling or loading, so that threads do not do the same work twice."""


class Compiled(NamedTuple):
    """LLVM IR with an adapter, ``i32 (result, error, arguments..., out)``, that gives 0 if fine."""

    text: str
    adapter: str
    results: int
    # The rest is known only of a trace.
    traced: bool = False
    entry: str = ""  # of a vector barrier: ``double (k, stride of x, x, p)``
    length: int = 0  # in instructions
    entry_length: int = 0
    depends: list[int] = []  # for each result, a bit for each entry of x and then u  # noqa: RUF012
    frequencies: list[list[float] | None] = []  # noqa: RUF012
    rough: list[bool] = []  # noqa: RUF012
    written: list[int] = []  # the entries of p that it changes  # noqa: RUF012


_compiled: dict[str, Compiled] = {}


def compiled(role: Role) -> Compiled:
    """From the cache when it is there, and then with no compiler imported."""
    with lock:
        if (digest := role.digest) not in _compiled:
            key = f"function {digest} {this_processor()}"
            stored = cached(key, lambda: json.dumps(_compile(role)).encode())
            _compiled[digest] = Compiled(*json.loads(stored))
        return _compiled[digest]


def _by_numba(role: Role) -> Compiled:
    role.rehearse()
    return Compiled(*compile_with_numba(role), role.results)


def _compile(role: Role) -> Compiled:
    role.check_arguments()
    try:
        traced, prefers_trace = _by_tracing(role)
    except ModelError as refusal:
        with suppress(ModelError):
            if not role.layout:
                return _by_numba(role)
        raise refusal from None
    if not role.layout and traced.results == role.results and not prefers_trace:
        with suppress(ModelError):
            return _by_numba(role)
    if traced.length > TOO_LONG:
        raise ModelError(
            f"{role.label} takes {traced.length:,} instructions, and the limit is {TOO_LONG:,}. "
            "Put large data in a table and look it up, as np.interp and interpolate do"
        )
    return traced


def _by_tracing(role: Role) -> tuple[Compiled, bool]:
    from pbcbf_fast._compiler.tracing import emit
    from pbcbf_fast._compiler.tracing.dependence import dependence
    from pbcbf_fast._compiler.tracing.trace import trace

    found = trace(role)
    text, length, entry_length = emit.emit(role, found)
    facts = *dependence(role, found), [place for name, place in found.writes if name == "p"]
    entry = emit.ENTRY if entry_length else ""
    traced = Compiled(
        text, emit.ADAPTER, len(found.results), True, entry, length, entry_length, *facts
    )
    # Only a trace checks the parameters that it reads, which spares a tick from scanning them all.
    has_map = (role.arguments.get("p") or 0) > capacity.SCANNED_PARAMETERS
    is_better = found.graph.uses_arrays or has_map
    return traced, is_better and length <= LONG and not found.graph.cuts_a_loop
