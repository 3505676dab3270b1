"""Fly an F-104 at 1 kHz through a filter in another process. It needs only Python itself.

    pbcbf serve stall --rate 1000 &
    python examples/udp_client.py

The pilot pushes for a third of the run, pulls full aft stick for a third, and lets go.
"""

import argparse
import json
import math
import random
import socket
import struct
import sys
import time
from collections import Counter

VERSION = 1
REQUEST = struct.Struct("<HHIII4d2d")  # version, 0, session, sequence, n_params, x, nominal
REPLY = struct.Struct("<HHIII2d2d")  # version, status, session, sequence, ticks, u, h_P
STATUSES = (
    "PASSED",
    "FILTERED",
    "BACKUP",
    "UNRECOVERABLE",
    "CONFLICT",
    "HORIZON",
    "BAD_INPUT",
    "MISMATCH",
)
DT = 0.001  # s; the server's --rate must match

# The bundled F-104, in SI units, and its level flight.
MASS, IYY, AREA, CHORD, THRUST = 6407.45, 75654.6, 18.2183, 2.91084, 70281.9
DENSITY, GRAVITY = 1.225, 9.80665
TRIM_SPEED, TRIM_ALPHA, TRIM_ELEVATOR, TRIM_THROTTLE = 85.34, 0.172189, 0.001027, 30.744

Vector = tuple[float, ...]


def rates(x: Vector, u: Vector) -> Vector:
    """xdot, for x = [U, W, Q, theta] and u = [elevator, throttle]."""
    forward, down, pitch_rate, theta = x
    speed, alpha = math.hypot(forward, down), math.atan2(down, forward)
    force = 0.5 * DENSITY * speed**2 * AREA
    lift = force * (0.134607 + 3.44 * alpha + 0.68 * u[0])
    drag = force * (0.18446 + 0.45 * alpha)
    along = (lift * down - drag * forward) / speed + THRUST * u[1] / 100.0
    across = -(lift * forward + drag * down) / speed
    forward_dot = along / MASS - GRAVITY * math.sin(theta) - pitch_rate * down
    down_dot = across / MASS + GRAVITY * math.cos(theta) + pitch_rate * forward
    alpha_dot = (forward * down_dot - down * forward_dot) / speed**2
    damping = (-5.8 * pitch_rate - 1.6 * alpha_dot) * CHORD / (2.0 * speed)
    moment = force * CHORD * (0.111701 - 0.64 * alpha + damping - 1.46 * u[0])
    return forward_dot, down_dot, moment / IYY, pitch_rate


def advance(x: Vector, u: Vector) -> Vector:
    """One tick, by the midpoint rule."""
    middle = tuple(a + 0.5 * DT * b for a, b in zip(x, rates(x, u), strict=True))
    return tuple(a + DT * b for a, b in zip(x, rates(middle, u), strict=True))


def pilot(share: float) -> Vector:
    """The nominal input, that far through the run."""
    stick = (math.radians(10.0), math.radians(-20.0), TRIM_ELEVATOR)[int(3.0 * share)]
    return stick, TRIM_THROTTLE


class Link:
    """One session with the server."""

    def __init__(self, host: str, port: int, patience: float) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.socket = socket.socket(family, socket.SOCK_DGRAM)
        self.socket.connect((host, port))
        self.session = random.SystemRandom().getrandbits(32)  # new at every start
        self.patience = patience

    def ask(self, sequence: int, x: Vector, nominal: Vector) -> tuple[int, Vector] | None:
        """The status and the input, or None if no reply comes in time."""
        deadline = time.perf_counter() + self.patience
        try:
            self.socket.send(REQUEST.pack(VERSION, 0, self.session, sequence, 0, *x, *nominal))
            while (left := deadline - time.perf_counter()) > 0.0:
                self.socket.settimeout(left)
                data = self.socket.recv(REPLY.size + 1)
                if len(data) == REPLY.size:
                    version, status, session, answered, _, *values = REPLY.unpack(data)
                    # A late reply to an earlier request is no answer to this one.
                    if (version, session, answered) == (VERSION, self.session, sequence):
                        return status, tuple(values[:2])
        except (TimeoutError, ConnectionRefusedError):
            pass
        return None


def fly(link: Link, ticks: int) -> dict[str, object]:
    """Fly on absolute deadlines. Late ticks catch up."""
    x: Vector = (
        TRIM_SPEED * math.cos(TRIM_ALPHA),
        TRIM_SPEED * math.sin(TRIM_ALPHA),
        0,
        TRIM_ALPHA,
    )
    u: Vector = (TRIM_ELEVATOR, TRIM_THROTTLE)
    peak, trips, statuses = TRIM_ALPHA, [], Counter[str]()
    origin = heard = time.perf_counter()
    for sequence in range(ticks):
        time.sleep(max(0.0, origin + sequence * DT - time.perf_counter()))
        sent = time.perf_counter()
        if reply := link.ask(sequence, x, pilot(sequence / ticks)):  # otherwise, hold the input
            heard = time.perf_counter()
            trips.append(1e6 * (heard - sent))
            status, u = reply
            statuses[STATUSES[status - 1]] += 1
        elif sent - heard > 2.0:
            sys.exit("no reply for 2 s: is `pbcbf serve stall --rate 1000` running?")
        x = advance(x, u)
        peak = max(peak, math.atan2(x[1], x[0]))
    if not trips:
        sys.exit("no reply: is `pbcbf serve stall --rate 1000` running?")
    trips.sort()
    ranks = {"p50": 0.5, "p99": 0.99, "p99_9": 0.999, "max": 1.0}
    return {
        "ticks": ticks,
        "rate_hz": round(ticks / (time.perf_counter() - origin), 1),
        "lost_replies": ticks - len(trips),
        "round_trip_us": {
            name: round(trips[math.ceil(rank * len(trips)) - 1], 1) for name, rank in ranks.items()
        },
        "peak_alpha_deg": math.degrees(peak),
        "statuses": statuses,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fly an F-104 through `pbcbf serve`.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=28412)
    parser.add_argument("--seconds", type=float, default=15.0)
    parser.add_argument("--patience", type=float, default=0.02, help="seconds to wait for a reply")
    given = parser.parse_args()
    link = Link(given.host, given.port, given.patience)
    print(json.dumps(fly(link, max(1, round(given.seconds / DT))), indent=2))
