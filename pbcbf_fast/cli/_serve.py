"""Answer another simulator's UDP datagrams with a scenario's filter."""

import argparse
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pbcbf_fast._timing.realtime import Wishes
from pbcbf_fast.cli import _arguments
from pbcbf_fast.cli._output import Result, table, tally, timing_table
from pbcbf_fast.cli._signals import stopping_on_signals

DEFAULT_PORT = 28412  # below the ports that Linux hands out to clients

# A client that is ignored sees only silence, so the first case of each kind is explained.
_REMEDIES = {
    "too_short": "check the request's length",
    "too_long": "check the request's length",
    "wrong_version": "a request starts with version 1, as a little-endian uint16",
    "bad_header": "status must be 0, and n_params 0 or the number that was announced at the start",
    "stale": "sequence must rise, and a restarted client needs a new session number",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _arguments.add_scenario(parser)
    _arguments.add_realtime(parser)
    add = parser.add_argument
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--port", type=int, default=DEFAULT_PORT, help="0 for any free one (default: %(default)s)")
    add("--seconds", type=float, help="stop after this long; by default, at Ctrl-C or SIGTERM")


@contextmanager
def _explaining(counts: Callable[[], dict[str, int]]) -> Iterator[None]:
    done, unsaid = threading.Event(), dict(_REMEDIES)

    def watch() -> None:
        while unsaid and not done.wait(0.25):
            for kind in [kind for kind in unsaid if counts()[kind]]:
                note = f"ignored a datagram ({kind.replace('_', ' ')}): {unsaid.pop(kind)}"
                print(note, file=sys.stderr, flush=True)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def execute(arguments: argparse.Namespace) -> Result:
    from pbcbf_fast._serve import Service

    wishes = Wishes(arguments.cpu, arguments.fifo, arguments.lock_memory)
    flt = _arguments.scenario_from(arguments).filter
    with Service(flt, arguments.host, arguments.port, arguments.seconds) as service:
        server, system = service.server, flt.system
        n_params = flt._program.sizes.params
        longer = f", or {server.request_bytes + 8 * n_params} with params[{n_params}]"
        if n_params > server.n_params:
            longer = f"; params[{n_params}] would not fit in a datagram, and cannot be sent"
        host = f"[{service.host}]" if ":" in service.host else service.host
        with stopping_on_signals(server.stop), _explaining(lambda: server.counts):
            print(
                f"listening on {host}:{service.port}\n"
                f"each request is a tick of {flt.dt:g} s; Ctrl-C stops and reports\n"
                f"request: {server.request_bytes} bytes (x[{system.n_states}], "
                f"nominal[{system.n_inputs}]){longer}\n"
                f"reply: {server.reply_bytes} bytes (u[{system.n_inputs}], "
                f"h_p[{flt.h.size}])",
                file=sys.stderr,
                flush=True,
            )
            report = service.run(wishes)
    lines = [
        table([[kind.replace("_", " "), f"{n:,}"] for kind, n in report["datagrams"].items()]),
        "",
        timing_table({"step": report["step_us"]}),
        f"statuses: {tally(report['statuses'])}",
        *(f"{name.replace('_', ' ')}: {outcome}" for name, outcome in report["realtime"].items()),
    ]
    data = {"scenario": arguments.scenario, "rate_hz": 1.0 / flt.dt, **report}
    return Result(data, "\n".join(lines))
