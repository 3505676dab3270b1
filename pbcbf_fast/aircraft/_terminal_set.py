"""The terminal set: the states in which the recovery is settled, and the check that it is so.

It is a rounded box about steady flight, in the `departures`. The checker flies the recovery,
held as the filter holds it, from states all over a larger box. Each flight must keep every limit
and reach a smaller one. So whatever leaves the set comes back to it safely, again and again: the
set, with the flights that start in it, is invariant.
"""

import math
from typing import NamedTuple

import numpy as np

from pbcbf_fast._analysis.probing import scatter
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._support import Array
from pbcbf_fast.aircraft import _recovery
from pbcbf_fast.aircraft._recovery import (
    HOME_SPEED,
    LIMITS,
    REACHED,
    SETTLED_SIZE,
    SETTLED_SPEED,
    SETTLED_THRUST,
    SIDES,
)
from pbcbf_fast.kernels.aircraft import FULL_THROTTLE

OUTER, INNER = (1.03, 1.15), (0.97, 0.7)  # those boxes, as shares of the speeds and of the rest
SIZES = 1.25 * 0.8 ** np.arange(12)
SAMPLES = 500
ROUNDS, NEIGHBOURS = 3, 8  # of the search about the flight that came nearest each limit


class Check(NamedTuple):
    """What the flights from a box showed."""

    in_the_way: int | None  # if one failed, the barrier that it came nearest to
    room: Array  # each barrier's lowest value
    seconds: float  # of the longest


def _onto_the_surface(points: Array) -> Array:
    points[:, 0] = np.clip(points[:, 0], -1.0, 1.0)
    radius = np.sqrt(1.0 - points[:, 0] ** 4) / np.linalg.norm(points[:, 1:], axis=1)
    points[:, 1:] *= radius[:, None]
    return points


def _first_points(states: int) -> Array:
    """Departures, as shares of the half-widths. Three in four are on the surface."""
    points = scatter(SAMPLES, states, 11)
    points[:, 0] = np.sin(0.5 * math.pi * points[:, 0])  # the ends are nearest the limits
    points[:, 1:] = np.arctanh(0.98 * points[:, 1:])  # nearly normal, so no direction is favoured
    points = _onto_the_surface(points)
    points[::4, 1:] *= np.linspace(0.2, 1.0, len(points[::4]))[:, None]
    return points


def state_with(departures: Array, p: Array, alpha: float, elevator: float) -> Array:
    """The state with these departures. Each hangs mostly on one angle, so a few turns will do."""
    speed, angles = p[HOME_SPEED] + departures[0], np.array([0.0, alpha, 0.0, elevator, 50.0])
    angles = angles[: departures.size - 1]
    listed = p.tolist()  # Python's own numbers are quicker here

    def state() -> Array:
        path, alpha, pitch_rate, *controls = angles
        velocity = speed * math.cos(alpha), speed * math.sin(alpha)
        return np.array([*velocity, pitch_rate, alpha + path, *controls])

    for _ in range(4):
        angles += (
            departures[1:] - _recovery.departures(state().tolist(), listed)[1 : departures.size]
        )
        angles[4:] = np.clip(angles[4:], 0.0, FULL_THROTTLE)
    return state()


def _check(program: Program, widths: Array, alpha: float, elevator: float) -> Check:
    points, tried, lowest, seconds = _first_points(widths.size), [], [], 0.0
    for turn in range(1 + ROUNDS):
        for point in points:
            x = state_with(point * widths, program["params"], alpha, elevator)
            flight = program.forecast(x, gradient=False)
            if not (flight.settled and (flight.h_p > program["margin"]).all()):
                ranges = np.repeat(flight.h[::2] + flight.h[1::2], 2)
                shares = (flight.h_p - program["margin"]) / ranges
                return Check(int(shares.argmin()), flight.h_p, flight.seconds)
            seconds = max(seconds, flight.seconds)
            tried.append(point)
            lowest.append(flight.h_p)
        nearest = np.repeat(np.array(tried)[np.argmin(lowest, axis=0)], NEIGHBOURS, axis=0)
        points = _onto_the_surface(
            nearest + 0.3 * 0.5**turn * scatter(len(nearest), widths.size, turn)
        )
    return Check(None, np.min(lowest, axis=0), seconds)


def enlarge(program: Program, alpha: float, elevator: float) -> Check:
    """Write the largest size that passes, if any does. The angles are those of trim."""
    p = program["params"]
    widths = p[SETTLED_SPEED : SETTLED_THRUST + 1][: program.sizes.states].copy()
    p[SETTLED_SPEED] *= INNER[0]
    for size in SIZES:
        p[SETTLED_SIZE] = INNER[1] * size
        outer = np.append(OUTER[0] * widths[0], OUTER[1] * size * widths[1:])
        found = _check(program, outer, alpha, elevator)
        if found.in_the_way is None:
            p[SETTLED_SIZE], p[SETTLED_SPEED] = size, widths[0]
            p[REACHED : REACHED + len(LIMITS)] = p[list(LIMITS)] - np.array(SIDES) * found.room
            break
    return found
