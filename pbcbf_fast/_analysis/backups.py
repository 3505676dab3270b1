"""Finding a written backup or escape whose sign is wrong.

To warn of a sound law would teach people to ignore the warning. So a suspect must both push h down
at once, and lose it in flight. A balancer's law does the first, and a weak law the second.
"""

from collections.abc import Iterator

import numpy as np

from pbcbf_fast._analysis.papers_case import near_boundary
from pbcbf_fast._analysis.probing import probes_of
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._support import Array

PROBES, FEWEST = 24, 4
SELDOM, MOSTLY = 0.1, 0.7
GENTLE = 0.01  # the factor on what no h reads, such as a speed
FLIGHT_STEPS = 250


def _written(program: Program, law: int, x: Array) -> Array:
    u = np.empty(program.sizes.inputs)
    program.call("own_law", law, x, u, np.empty(1))
    program.call("limit", u)
    return u


def _heights(program: Program, x: Array) -> Array:
    return program.evaluate(x, program["neutral"])[1]


def _after_a_step(program: Program, x: Array, u: Array) -> Array:
    return program.advance(program["prediction_step"][0], 1, x, u)[0]


def _pushes_down(program: Program, law: int, barriers: list[int]) -> bool:
    """Whether, nearly wherever an h is not rising, the opposite input would leave it higher."""
    better = worse = 0
    for x in probes_of(program)[:PROBES]:
        u, h = _written(program, law, x), _heights(program, x)[barriers]
        opposite = 2.0 * program["neutral"] - u
        program.call("limit", opposite)
        coasting, own, other = (
            _heights(program, _after_a_step(program, x, held))[barriers]
            for held in (program["neutral"], u, opposite)
        )
        gains = np.where(coasting <= h, own - other, 0.0) / (1.0 + np.abs(h))
        better, worse = better + (gains > 1e-12).sum(), worse + (gains < -1e-12).sum()
        if better > SELDOM * PROBES * len(barriers):
            return False
    return bool(worse >= FEWEST and better <= SELDOM * (better + worse))


def _is_lost(program: Program, law: int, x: Array, barriers: list[int]) -> bool:
    """Whether some h goes under zero, or ends the flight falling faster than ever."""
    heights = [_heights(program, x)[barriers]]
    for _ in range(min(int(program["horizon_steps"][0]), FLIGHT_STEPS)):
        x = _after_a_step(program, x, _written(program, law, x))
        heights.append(_heights(program, x)[barriers])
        if (heights[-1] < 0.0).any():
            return True
    falls = -np.diff(heights, axis=0)
    return bool((falls[-1] > falls[:-1].max(axis=0, initial=0.0)).any())


def _fails_when_gentle(program: Program, law: int, barriers: list[int]) -> bool:
    """From safe states that drift toward the first barrier, where a sound law has it easy."""
    first, n = barriers[0], program.sizes.states
    states = near_boundary(program.model.barriers, first, n, program["params"])
    lost = []
    for x in states * np.where(program["read"], 1.0, GENTLE):
        h, later = _heights(program, x), _after_a_step(program, x, program["neutral"])
        if (h[barriers] > 0.0).all() and _heights(program, later)[first] <= h[first]:
            lost.append(_is_lost(program, law, x, barriers))
    return len(lost) > 1 and bool(np.mean(lost) > MOSTLY)


def reversed_laws(program: Program) -> Iterator[int]:
    """Their numbers. A backup answers for the barriers that have it, and an escape for all."""
    count, digests = program.sizes.barriers, [role and role.digest for role in program.model.laws]
    for law in map(digests.index, filter(None, dict.fromkeys(digests))):
        served = [k for k in range(count) if law >= count or digests[k] == digests[law]]
        with program.history_kept(), np.errstate(all="ignore"):
            is_suspect = _pushes_down(program, law, served)
            is_reversed = is_suspect and _fails_when_gentle(program, law, served)
        if is_reversed:
            yield law
