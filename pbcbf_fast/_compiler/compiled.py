"""Compiling one of the user's functions, by whichever of the two compilers suits it.

Every function is traced, and its graph gives its values, its bounds and what it reads. Numba
supplies the values of one that is better with its own loops or trigonometry, or does not trace.
"""

import pickle
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from pbcbf_fast._compiler.cache import cached
from pbcbf_fast._compiler.isolation import compile_with_numba
from pbcbf_fast._compiler.model import BARRIER, Facts, Role, Tapes
from pbcbf_fast._compiler.processor import this_processor
from pbcbf_fast._support import capacity
from pbcbf_fast.errors import ModelError

if TYPE_CHECKING:
    from pbcbf_fast._compiler.tracing.trace import Trace

LONG = 5_000  # instructions; beyond this, a function's own loops are better than a trace of them
TOO_LONG = 200_000
UNTRACED_COST = 2_000  # additions; nothing is known of its loops but their cap

lock = threading.RLock()
"""Held while compiling or loading, so that threads do not do the same work twice."""


class Compiled(NamedTuple):
    """LLVM IR with an adapter, ``i32 (result, error, arguments..., out)``, that gives 0 if fine."""

    text: str
    adapter: str
    results: int
    facts: Facts
    tapes: Tapes | None = None  # of a barrier that could be traced whole
    # The rest is known only where the trace gives the values too.
    traced: bool = False
    entry: str = ""  # of a vector barrier: ``double (k, stride of x, x, p)``
    length: int = 0  # in instructions
    entry_length: int = 0
    written: tuple[int, ...] = ()  # the entries of p that it changes


_compiled: dict[str, Compiled] = {}


def compiled(role: Role) -> Compiled:
    """From the cache when it is there, and then with no compiler imported."""
    with lock:
        if (digest := role.digest) not in _compiled:
            key = f"function {digest} {this_processor()}"
            _compiled[digest] = pickle.loads(cached(key, lambda: pickle.dumps(_compile(role))))
        return _compiled[digest]


def _by_numba(role: Role, facts: Facts, tapes: Tapes | None = None) -> Compiled:
    role.rehearse()
    return Compiled(*compile_with_numba(role), role.results, facts, tapes)


def _nothing_known(role: Role) -> Facts:
    columns = sum(role.arguments.get(name) or 0 for name in ("x", "u"))
    every = [2**columns - 1] * role.results
    return Facts(every, [None] * columns, [True] * role.results, None, UNTRACED_COST)


def _compile(role: Role) -> Compiled:
    from pbcbf_fast._compiler.tracing.trace import trace

    role.check_arguments()
    try:
        found = trace(role)
    except ModelError as refusal:
        with suppress(ModelError):
            if not role.layout:
                return _by_numba(role, _nothing_known(role))
        raise refusal from None
    graph, traced = found.graph, _by_tracing(role, found)
    # Only a trace checks the parameters that it reads, which spares a tick from scanning them all.
    has_map = (role.arguments.get("p") or 0) > capacity.SCANNED_PARAMETERS
    unsuited = traced.length > LONG or graph.cuts_a_loop or (graph.has_own_waves and not has_map)
    if unsuited and not role.layout and traced.results == role.results:
        with suppress(ModelError):
            return _by_numba(role, traced.facts, traced.tapes)
    if traced.length > TOO_LONG:
        raise ModelError(
            f"{role.label} takes {traced.length:,} instructions, and the limit is {TOO_LONG:,}. "
            "Put large data in a table and look it up, as np.interp and interpolate do"
        )
    return traced


def _tapes(role: Role, found: "Trace") -> Tapes | None:
    from pbcbf_fast._compiler.tracing import dependence, emit, intervals, tape

    terms, constants = tape.lowered(found.graph, found.results)
    if not (tapes := tape.tapes(terms, constants)):
        return None
    graph, least = intervals.least_values(terms, *(role.arguments[k] or 0 for k in ("x", "p")))
    text, length = emit.emit_least(graph, least)
    if length > 2 * LONG:  # it would take longer to compile than it could save
        return tapes
    return tapes._replace(least=text, least_cost=dependence.cost(graph, graph.behind(least)))


def _by_tracing(role: Role, found: "Trace") -> Compiled:
    from pbcbf_fast._compiler.tracing import dependence, emit

    text, length, entry_length = emit.emit(role, found)
    tapes = _tapes(role, found) if role.title == BARRIER and not found.graph.cuts_a_loop else None
    entry = emit.ENTRY if entry_length else ""
    written = tuple(place for name, place in found.writes if name == "p")
    known = len(found.results), dependence.facts(role, found), tapes
    return Compiled(text, emit.ADAPTER, *known, True, entry, length, entry_length, written)
