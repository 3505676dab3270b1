"""The constant input that loses least h, by a search whose work is capped.

It starts from the last tick's answer and keeps only what does better. So the backup that certified
that tick is never lost.
"""

import math

from ..certify.checker import check
from ..codes import ASSUMED, FAILED, OPTIMAL_LAW, PAPER
from ..escapes.automatic import automatic_law
from ..escapes.stopping import is_direct
from ..layout import Pointer, Workspace
from ..meter import afford
from ..numerics.limits import clip
from ..numerics.vectors import copy, dot
from ..paper.stop import predict
from ..primitives import called, inlined, size, stack

LEVELS = 6  # of the compass search; each halves the stride, from a quarter of an input's range


@called
def _score(work: Workspace, barrier: int, direct: bool, x: Pointer, u: Pointer) -> float:
    """The lowest h under this constant, or -inf if its flight does not end."""
    copy(size.inputs, u, work.constants + barrier * size.inputs)
    if size.joint:
        ended, lowest = check(work, x, u, work.step_ticks, barrier, FAILED) >= ASSUMED, math.inf
        for other in range(size.barriers):
            lowest = min(lowest, work.lowest[other])
    else:
        lowest, _time, ended = predict(work, barrier, direct, x)
    return lowest if ended and not math.isnan(lowest) else -math.inf


@inlined
def _stride(work: Workspace, start: Pointer, move: int, share: float, u: Pointer) -> bool:
    """Move one input up or down, and back onto the limits. Returns whether that changed it."""
    j = move // 2
    copy(size.inputs, start, u)
    u[j] += share * work.scale[j] * (1 - 2 * (move % 2))
    length = math.sqrt(dot(size.inputs, u, u))
    for k in range(size.inputs if size.ball and length > 0.0 else 0):
        u[k] *= work.radius / length
    clip(work, u)
    return u[j] != start[j]


@called
def _optimise(work: Workspace, barrier: int, x: Pointer) -> None:
    """Improve a barrier's constant for ``x``: a little if it is good, or else from every side."""
    derived, best, u = stack(size.inputs), stack(size.inputs), stack(size.inputs)
    m, constant, warm = size.inputs, work.constants + barrier * size.inputs, work.optimised[barrier]
    if not afford(work, (1 + m) * work.lanes_cost):
        return
    direct = is_direct(work, barrier, x) or work.method == PAPER
    copy(m, constant, best)
    automatic_law(work, barrier, x, derived)
    clip(work, derived)
    score = _score(work, barrier, direct, x, best) if warm else -math.inf
    tried = _score(work, barrier, direct, x, derived)
    if tried > score or not warm:
        score = tried
        copy(m, derived, best)

    thorough = not (warm and score >= 0.0)
    first = -1 if thorough else work.ticks % LEVELS
    for level in range(first, LEVELS if thorough else first + 1):
        for move in range(2 * m if score < work.h[barrier] else 0):
            # Braking is often best only locally. So first swerve as hard as can be, each way.
            share = 0.25 * 0.5**level if level >= 0 else 0.5 if size.ball else 1.0
            moved = _stride(work, best if level >= 0 else derived, move, share, u)
            tried = _score(work, barrier, direct, x, u) if moved else score
            if tried > score:
                score = tried
                copy(m, u, best)
    copy(m, best, constant)
    work.optimised[barrier] = True


@inlined
def optimise(work: Workspace, law: int, x: Pointer) -> None:
    """Bring a law up to date for ``x``, if it is an optimal one."""
    if size.optimal and work.law[law] == OPTIMAL_LAW:
        _optimise(work, law, x)
