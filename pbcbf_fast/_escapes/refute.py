"""Trying to refute an escape's own `settled`: fly long from inside it, its edge and its corners."""

import numpy as np

from pbcbf_fast._analysis.probing import probes_of, scatter
from pbcbf_fast._analysis.wiring import depends
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._escapes.terminal import Flown, fly
from pbcbf_fast._support import Array

HORIZONS = 16
STARTS = 32
LOOKS = 24  # along each sample's flight, for states inside the set
DOUBLINGS, BISECTIONS = 8, 20
MOST_SIDES = 3  # that meet at a corner
CLEARLY_LOST = -1e-6  # beyond the error of so long a flight


def _is_inside(program: Program, law: int, x: Array) -> bool:
    """The checker asks for both."""
    u, value, x = np.empty(program.sizes.inputs), np.empty(1), np.ascontiguousarray(x)
    program.call("own_law", law, x, u, value)
    return bool(value[0] >= 0.0 and (program.evaluate(x, program["neutral"])[1] >= 0.0).all())


def _edge(program: Program, law: int, x: Array, direction: Array) -> Array:
    """The last state inside, on the way from ``x``. It is ``x`` if the set does not end there."""
    outside = (
        2.0**k for k in range(DOUBLINGS) if not _is_inside(program, law, x + 2.0**k * direction)
    )
    near, far = 0.0, next(outside, 0.0)
    for _ in range(BISECTIONS if far else 0):
        middle = 0.5 * (near + far)
        near, far = (
            (middle, far) if _is_inside(program, law, x + middle * direction) else (near, middle)
        )
    return x + near * direction


def _corner(program: Program, law: int, x: Array, shares: Array, spread: Array) -> Array:
    """Go to the edge along one state after another, for those with the largest ``shares``."""
    for i in np.argsort(np.abs(shares))[-MOST_SIDES:]:
        move = shares * spread * (np.arange(x.size) == i)
        x = _edge(program, law, x, move) if move.any() else x
    return x


def _breaks_promise(program: Program, law: int, flight: Flown) -> bool:
    """It loses a barrier, or has left the set and goes on falling toward one."""
    if (flight.least_h < CLEARLY_LOST).any():
        return True
    if flight.died or flight.failed or len(flight.least_h) < 3:
        return False
    first, second, third = (part.min() for part in np.array_split(flight.least_h, 3))
    falls = third - second <= 0.9 * (second - first) < 1e-3 * -abs(first) + CLEARLY_LOST
    late = flight.x[2 * len(flight.x) // 3 :]
    return falls and not any(_is_inside(program, law, x) for x in late[:: len(late) // STARTS + 1])


def refute_settled(program: Program, law: int, samples: Array) -> Array | None:
    """A state in the set from which the law does not keep every barrier, if one is found.

    Only what the set or a barrier reads is moved to the edge. The rest stays as the plant flew it.
    """
    test = program.model.settled[law - program.sizes.barriers]
    read = (program["read"] != 0.0) | (depends(test)[0] if test else False)
    reached = [fly(program, law, x).x for x in samples]
    spaced = [
        x
        for path in reached
        for x in path[np.unique(np.geomspace(1, len(path), LOOKS).astype(int)) - 1]
    ]
    inside = [x for x in spaced if _is_inside(program, law, x)]
    inside = inside or [x for x in probes_of(program) if _is_inside(program, law, x)]
    others = spaced or list(probes_of(program))
    spread = np.ptp(others, axis=0)
    with np.errstate(all="ignore"):
        for k in range(STARTS if inside else 0):
            x, toward = inside[k * len(inside) // STARTS], others[k * 7919 % len(others)]
            direction = read * (toward - x) * (-1.0) ** (k % 4 == 3)
            corner = _corner(program, law, x, read * scatter(STARTS, x.size, 7)[k], spread)
            for start in (x, _edge(program, law, x, direction), corner)[k % 2 :]:
                if _breaks_promise(program, law, fly(program, law, start, HORIZONS)):
                    return start
    return None
