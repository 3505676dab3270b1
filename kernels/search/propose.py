"""The search of one tick: choose an escape, build the rows, solve the QP, and guard its answer."""

from ..certify.checker import all_safe
from ..codes import (
    ASSUMED,
    BAD_INPUT,
    CONFLICT,
    FAILED,
    GUARDED,
    NO_ESCAPE,
    PASSED,
    SETTLED,
    SOLVED,
)
from ..layout import Pointer, Workspace
from ..numerics.limits import clip
from ..numerics.vectors import copy, dot
from ..primitives import inlined, size, stack
from ..qp.direct import solve_direct
from ..qp.stage import ACCURACY, solve
from .choice import confirm, consider, consider_others, has_settled
from .guard import guard, guard_without_rows
from .recall import can_recall, recall, remember
from .rows import build_rows
from .secants import set_limits, to_input

CONCESSIONS = (0.05, 1.0)
TRIAL_STEPS = 32  # that a trial may take beyond twice what the last one did


@inlined
def set_anchor(work: Workspace, nominal: Pointer) -> None:
    """Anchor the QP at the input within the limits that is nearest the nominal one."""
    v = stack(size.inputs)
    copy(size.inputs, nominal, work.anchor)
    clip(work, work.anchor)
    set_limits(work, nominal)
    # Clipping finds the nearest only for a box with diagonal weights.
    beyond = dot(size.inputs, work.target, work.target) > 1e-24
    if (size.ball or not work.diagonal) and beyond:
        solve_direct(work, 0, False, v)
        for j in range(size.inputs):
            work.anchor[j] += v[j] * work.scale[j]
        clip(work, work.anchor)
        set_limits(work, nominal)


@inlined
def _solve_or_concede(work: Workspace, solver: int, context: int, v: Pointer) -> bool:
    """Solve the QP. If gamma's pace cannot be kept for all, give way toward what safety needs."""
    wanted = stack(size.barriers)
    copy(size.barriers, work.bounds, wanted)
    solved = solve(work, solver, context, work.method != GUARDED, v) == SOLVED
    for share in CONCESSIONS:
        if solved or work.method != GUARDED:
            break
        for barrier in range(size.barriers):
            work.bounds[barrier] = wanted[barrier] + share * (work.needs[barrier] - wanted[barrier])
        solved = solve(work, 0, 0, share == CONCESSIONS[-1], v) == SOLVED
    return solved


@inlined
def _round_to_backups(work: Workspace, u: Pointer) -> None:
    """A row often asks for just the backup. Left a hair from it, the guard would try both."""
    for barrier in range(size.barriers):
        for j in range(size.inputs):
            backup = work.backups[barrier * size.inputs + j]
            if u[j] != work.anchor[j] and abs(u[j] - backup) <= ACCURACY * work.scale[j]:
                u[j] = backup


@inlined
def _rows_bind(work: Workspace) -> bool:
    binding = work.forced != 0
    for barrier in range(size.barriers):
        binding |= work.bounds[barrier] > 0.0
    return binding


@inlined
def _escape_and_rows(work: Workspace, x: Pointer, last: int, promised: int) -> bool:
    """Stay with the last escape while it is good and lets the nominal input be.

    False if the model is not finite, or the rows are `starved`.
    """
    work.chosen = NO_ESCAPE
    copy(size.barriers, work.h, work.h_p)
    work.recalled = can_recall() and promised == SETTLED and recall(work, x, last)
    if last != NO_ESCAPE and not work.recalled:
        consider(work, x, last)
        if work.starved and promised >= ASSUMED:
            return False
    built = has_settled(work)
    finite = built and build_rows(work, x)
    if (built and work.starved) or (finite and not _rows_bind(work)):
        return finite
    if not consider_others(work, x) and built:
        work.starved = False
        return finite
    # On an uncertain plant a good escape may fail by a hair, which calls for no desperate one.
    doubtful = work.kept_verdict < ASSUMED or work.never_settles[work.chosen] != 0.0
    stays = last != NO_ESCAPE and work.chosen != last and not work.never_settles[last]
    if size.biased and doubtful and stays:
        work.chosen = NO_ESCAPE
        consider(work, x, last)
    return build_rows(work, x) and not (work.outlook == FAILED and all_safe(work.h_p))


@inlined
def propose(
    work: Workspace,
    x: Pointer,
    last_escape: int,
    promised: int,
    solver: int,
    context: int,
    u: Pointer,
) -> tuple[bool, int]:
    """Write the QP's answer and, with the guarded method, have the checker keep an input.

    Returns whether that input has its cushion, and `PASSED` or what the search found wrong.
    """
    v = stack(size.inputs)
    copy(size.inputs, work.anchor, u)
    # Whatever the rows take, one trial is still paid for.
    limit = work.limit
    work.limit -= (
        min(work.flight_budget, 2.0 * work.kept_cost + TRIAL_STEPS * work.step_cost) * size.joint
    )
    finite = _escape_and_rows(work, x, last_escape, promised) if size.joint else build_rows(work, x)
    work.limit, work.foreseen_escape = limit, NO_ESCAPE
    if not finite:
        # Near the edge of a map, the rows look beyond it. The plant must still be able to leave.
        starved = work.starved != 0
        if can_recall() and work.recalled and not starved:
            confirm(work, x)
        work.outlook = max(work.outlook, promised) if starved else work.outlook
        hopeful = work.kept_verdict >= ASSUMED or (starved and promised >= ASSUMED)
        passed = size.joint != 0 and hopeful and guard_without_rows(work, x)
        return passed, PASSED if passed or starved else BAD_INPUT
    solved = True
    if _rows_bind(work):
        solved = _solve_or_concede(work, solver, context, v)
        to_input(work, x, v, u)
        if not size.joint and work.method == GUARDED:
            _round_to_backups(work, u)
        clip(work, u)
    passed, fault = True, PASSED
    if work.method == GUARDED:
        work.outlook = max(work.outlook, promised)
        passed, fault = guard(work, x, u)
    if can_recall():
        remember(work, x)
    return passed, fault if solved else CONFLICT
