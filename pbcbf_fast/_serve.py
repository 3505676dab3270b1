"""A filter behind a UDP socket, for simulators in other processes."""

import copy
import socket
import struct
import sys
from typing import Any, Self

from pbcbf_fast import SafetyFilter, Status
from pbcbf_fast._native.server import Server
from pbcbf_fast._support import capacity, checked
from pbcbf_fast._timing import count_statuses, summarise
from pbcbf_fast._timing.realtime import Wishes, run_in_thread
from pbcbf_fast.errors import InvalidValueError, SetupError

_WAKE_MICROSECONDS = 20_000  # how often a loop that hears nothing looks at the clock
_FOR_EVER = 2**63 - 1  # ns
# The options that make a datagram say which address it was sent to. Python 3.11 lacks the first.
_PACKET_INFORMATION = {
    socket.AF_INET: (socket.IPPROTO_IP, getattr(socket, "IP_PKTINFO", 8)),
    socket.AF_INET6: (socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO),
}


def _listen(host: str, port: int) -> socket.socket:
    if not host:  # the socket library would take that for every interface
        raise InvalidValueError("host must be an address, such as 127.0.0.1, not ''")
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.setsockopt(*_PACKET_INFORMATION[listener.family], 1)
        listener.bind((host, port))
    except (OSError, TypeError, ValueError) as error:
        listener.close()
        cause = getattr(error, "strerror", None) or error
        raise SetupError(f"cannot listen on {host!r}, port {port}: {cause}") from None
    listener.setblocking(True)
    timeout = struct.pack("ll", 0, _WAKE_MICROSECONDS)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeout)
    return listener


class Service:
    """A bound socket and a copy of the filter. Use it in a ``with`` block."""

    def __init__(
        self,
        flt: SafetyFilter,
        host: str = "127.0.0.1",
        port: int = 0,
        seconds: float | None = None,
    ) -> None:
        if sys.byteorder != "little":
            raise SetupError("serving needs a little-endian processor")
        self._nanoseconds = _FOR_EVER
        if seconds is not None:
            self._nanoseconds = int(
                1e9 * checked.number("seconds", seconds, 0, capacity.RUN_SECONDS)
            )
        self.server = Server(copy.copy(flt), len(Status) + 1)
        self._socket = _listen(host, checked.whole("port", port, 0, 65_535))
        self.host, self.port = self._socket.getsockname()[:2]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._socket.close()

    def run(self, wishes: Wishes | None = None) -> dict[str, Any]:
        """Answer until the time is up, Ctrl-C or ``server.stop()``, and report."""
        server = self.server
        realtime, _ = run_in_thread(
            lambda: server.serve(self._socket.fileno(), self._nanoseconds), server.stop, wishes
        )
        return {
            "host": self.host,
            "port": self.port,
            "datagrams": server.counts,
            "statuses": count_statuses(server.statuses),
            "step_us": summarise(server.step_times).to_dict(),
            "realtime": realtime,
        }
