"""The guard: have the QP's answer checked, and look for another input if it fails.

A *trial* is one flight by the checker. It passes if no barrier's level ends below its floor: zero,
or about today's level where that is negative already.
"""

import math

from ..certify.checker import check, keep
from ..certify.tolerances import LOST
from ..codes import CONFLICT, FAILED, HORIZON, NO_ESCAPE, OWN_LAW, PASSED, SOLVED, UNRECOVERABLE
from ..escapes.held import held_input
from ..escapes.switch import FINE_STEPS, RESOLVED_SWITCHES
from ..layout import Pointer, Workspace
from ..model import class_k
from ..numerics.limits import clip, highest_value
from ..numerics.vectors import all_finite, copy, dot, equal, fill
from ..primitives import called, inlined, size, stack
from ..qp.direct import solve_direct
from .choice import choice_at
from .cushion import LOOK_AHEAD_TICKS, ends_on_boundary, guard_level, least_h, ripple
from .secants import backup_value, to_input, to_variable

REFUGES = 3
PARTLY, ESCAPING, DEEP_INSIDE = range(REFUGES)
MERE_STOP = 0.25  # input ranges by which such a backup falls short of the hardest push
DEPTHS = (1.0, 0.2, 0.02)  # in input ranges
SEARCH_TRIALS = 5
LEAST_CORRECTION = 2.0**-10  # as a share of the way to an input that passes
OVERSHOOT = 0.25  # of a shortfall, in case the slack is convex after all
TRIAL_OVERHEAD = 8  # what a trial costs per barrier besides its RK4 steps, in such steps


@called
def _trial(
    work: Workspace,
    x: Pointer,
    u: Pointer,
    ticks: int,
    escape: int,
    slack: Pointer,
    served: Pointer,
) -> tuple[int, int, int]:
    """Write each barrier's slack, and mark in ``served`` those that are not lost.

    Returns the first barrier that fails, the first that is lost outright, and `PASSED` or what is
    wrong. In place of no barrier comes their number.
    """
    work.guard_trials += 1
    ending = check(work, x, u, ticks, escape, FAILED)
    failing, lost, status = size.barriers, size.barriers, PASSED
    far_off = 0.25 * work.horizon_steps * work.prediction_step
    for barrier in range(size.barriers):
        lowest, h_p = work.lowest[barrier], work.h_p[barrier]
        level = guard_level(work, barrier, work.held_h[barrier], lowest)
        if size.joint:
            uncertain = ending < work.outlook
        else:
            uncertain = not work.ended[barrier] and not work.unfinished[barrier]
        falls = not lowest >= min(h_p, 0.0) + LOST - ripple(work, barrier)
        slack[barrier] = level - work.floor[barrier]
        if uncertain or math.isnan(level) or (ending == FAILED and not falls):
            slack[barrier] = -math.inf
        elif ends_on_boundary(work, barrier, lowest):
            slack[barrier] = 0.0
        elif h_p >= LOST:
            slack[barrier] = min(slack[barrier], lowest - least_h(work, barrier))
        if slack[barrier] < 0.0:
            failing = min(failing, barrier)
        # A far-off loss that appears out of nowhere, or is past saving, is reported. But to put it
        # off for a tick is not worth losing another barrier now.
        foreseen = h_p >= LOST and work.stop_time[barrier] > far_off
        if falls and (
            foreseen or work.lowest_time[barrier] <= far_off or work.held_h[barrier] < 0.0
        ):
            lost = min(lost, barrier)
        served[barrier] += not falls
        if falls or (uncertain and status == PASSED):
            status = UNRECOVERABLE if falls else HORIZON
    return failing, lost, status


@inlined
def _refuge(
    work: Workspace, x: Pointer, kind: int, urgent: int, slack: Pointer, u: Pointer
) -> None:
    """Change a failed input ``u`` into one that may pass. ``urgent`` is served before all."""
    v, least = stack(size.inputs), stack(size.barriers)
    m = size.inputs
    if kind == PARTLY:  # each failing barrier's backup, on only the inputs where that helps it
        for turn in range(size.barriers - 1, -2, -1):
            barrier = turn if turn >= 0 else urgent
            row = work.rows + barrier * m
            for j in range(m):
                backup = work.backups[barrier * m + j]
                if slack[barrier] < 0.0 and row[j] * (backup - u[j]) > 0.0:
                    u[j] = backup
    elif kind == ESCAPING:  # the backup itself, which is what the guarantee rests on
        copy(m, work.backups + urgent * m, u)
        if not size.joint and size.feedback and work.law[urgent] == OWN_LAW:
            held_input(work, urgent, work.dt, x, u)
    else:  # as far inside all the rows at once as can be had
        to_variable(work, x, u, v)
        for barrier in range(size.barriers):
            reached = dot(m, work.rows + barrier * m, v) if slack[barrier] < 0.0 else -math.inf
            least[barrier] = max(work.bounds[barrier], reached)
        for depth in DEPTHS:
            for barrier in range(size.barriers):
                row = work.rows + barrier * m
                work.bounds[barrier] = min(least[barrier] + depth, highest_value(work, row))
            if solve_direct(work, size.barriers, v) == SOLVED and not work.exhaust:
                break
        to_input(work, x, v, u)
    clip(work, u)


@inlined
def _affordable(work: Workspace, first_step: int, first_trial: int) -> bool:
    """Whether the budget still covers a trial in which every prediction runs to the horizon."""
    overhead = TRIAL_OVERHEAD * size.barriers
    steps = work.horizon_steps
    if size.feedback:
        steps = 2 * steps + (2 + FINE_STEPS) * RESOLVED_SWITCHES
    longest = work.hold_steps + overhead + (steps + 1 if work.take_turns else size.barriers * steps)
    if size.joint:  # a step may also be flown again for each mark, to see if it closes an orbit
        longest = (3 * work.escape_steps - work.escape_steps // 2) * work.hold_steps + overhead
    spent = work.rk4_steps - first_step + overhead * (work.guard_trials - first_trial)
    return spent + longest <= work.guard_budget * longest


@inlined
def _share_by_slack(work: Workspace, passing: Pointer, failing: Pointer) -> float:
    """How far from an input that fails toward one that passes the slack keeps gamma's pace.

    The lowest of several dips is concave in the input, so a chord errs on the safe side.
    """
    share = 0.0
    for barrier in range(size.barriers):
        if failing[barrier] < 0.0:
            level = guard_level(work, barrier, work.h[barrier], work.h_p[barrier])
            today = level - work.floor[barrier]
            aim = max(today - work.dt * work.gamma * class_k(today), 0.5 * today)
            aim = aim if aim < passing[barrier] else 0.5 * passing[barrier]
            aim += OVERSHOOT * min(-failing[barrier], passing[barrier] - aim)
            share = max(share, (aim - failing[barrier]) / (passing[barrier] - failing[barrier]))
    return share


@called
def _come_back(
    work: Workspace,
    x: Pointer,
    first_step: int,
    first_trial: int,
    asked: Pointer,
    failing: Pointer,
    passing: Pointer,
    by_chord: bool,
) -> None:
    """Move the kept input back toward ``asked``, which fails. Their slacks are given.

    Where those say nothing of the correction, which is usually tiny, its logarithm is bisected.
    """
    failed, passed, v = stack(size.inputs), stack(size.inputs), stack(size.inputs)
    trial, slack, served = stack(size.inputs), stack(size.barriers), stack(size.barriers)
    to_variable(work, x, asked, failed)
    to_variable(work, x, work.kept_input, passed)
    too_little, enough = 0.0, 1.0
    for _ in range(SEARCH_TRIALS):
        if not _affordable(work, first_step, first_trial):
            break
        share = math.sqrt(max(too_little, LEAST_CORRECTION) * enough)
        by_slack = by_chord and all_finite(size.barriers, failing)
        if by_slack:
            share = too_little + (enough - too_little) * _share_by_slack(work, passing, failing)
        for j in range(size.inputs):
            v[j] = failed[j] + share * (passed[j] - failed[j])
        to_input(work, x, v, trial)
        clip(work, trial)
        passes = _trial(work, x, trial, 1, work.chosen, slack, served)[0] == size.barriers
        copy(size.barriers, slack, passing if passes else failing)
        too_little, enough = (too_little, share) if passes else (share, enough)
        if passes:
            keep(work)
            if by_slack:
                break


@inlined
def _first_refuge(work: Workspace, x: Pointer, urgent: int) -> int:
    """Near rest, an escape that merely stops cannot make room, and the plant would stay stuck."""
    near_rest = work.stop_time[urgent] <= LOOK_AHEAD_TICKS * work.step_ticks * work.dt
    unused = highest_value(work, work.rows + urgent * size.inputs) - backup_value(work, urgent, x)
    return DEEP_INSIDE if near_rest and unused > MERE_STOP else PARTLY


@inlined
def _other_escape_passes(
    work: Workspace, x: Pointer, first_step: int, first_trial: int, asked: Pointer
) -> bool:
    slack, served = stack(size.barriers), stack(size.barriers)
    for index in range(work.choice_count):
        escape = choice_at(work, index)
        if escape in (NO_ESCAPE, work.chosen) or not _affordable(work, first_step, first_trial):
            continue
        if _trial(work, x, asked, 1, escape, slack, served)[0] == size.barriers:
            keep(work)
            return True
    return False


@called
def guard(work: Workspace, x: Pointer, asked: Pointer) -> tuple[bool, int]:
    """Keep ``asked``, or a better input. Returns whether it passed, and `PASSED` or its fault."""
    trial, previous = stack(size.inputs), stack(size.inputs)
    asked_slack, slack = stack(size.barriers), stack(size.barriers)
    kept_slack, served = stack(size.barriers), stack(size.barriers)
    m, everyone = size.inputs, size.barriers
    first_step, first_trial = work.rk4_steps, work.guard_trials
    fill(everyone, 0.0, served)
    first, lost, status = _trial(work, x, asked, 1, work.chosen, asked_slack, served)
    if work.exhaust:
        keep(work)
        copy(m, asked, trial)
        _refuge(work, x, DEEP_INSIDE, 0, asked_slack, trial)
        for _ in range(work.guard_budget):
            if _affordable(work, first_step, first_trial):
                _trial(work, x, asked, 1, work.chosen, slack, served)
        return False, status
    if first == everyone or work.checked_verdict >= work.kept_verdict:
        keep(work)
    if first == everyone:
        return True, PASSED
    if size.joint and _other_escape_passes(work, x, first_step, first_trial, asked):
        return True, PASSED

    # Find an input that passes. Failing that, keep the one that serves the list farthest.
    copy(m, asked, previous)
    copy(everyone, asked_slack, kept_slack)
    kept, urgent = first, lost if lost < everyone else first
    start, by_chord = _first_refuge(work, x, urgent), False
    for turn in range(REFUGES):
        if kept == everyone or not _affordable(work, first_step, first_trial):
            break
        copy(m, asked, trial)
        kind = (start + turn) % REFUGES
        by_chord = size.joint != 0 and kind != DEEP_INSIDE  # whose slack levels off long before
        _refuge(work, x, kind, urgent, asked_slack, trial)
        ticks = work.step_ticks if size.joint and equal(m, trial, work.backups) else 1
        if not equal(m, trial, previous):
            copy(m, trial, previous)
            failing, trial_lost, fault = _trial(work, x, trial, ticks, work.chosen, slack, served)
            better = failing > kept or (failing == kept and slack[kept] >= kept_slack[kept])
            better = trial_lost > lost or (trial_lost == lost and better)
            if better and (failing == everyone or work.checked_verdict >= work.kept_verdict):
                kept, lost, status = failing, trial_lost, fault
                keep(work)
                copy(everyone, slack, kept_slack)
    if kept < everyone:
        return False, CONFLICT if lost < everyone and served[lost] else status

    _come_back(work, x, first_step, first_trial, asked, asked_slack, kept_slack, by_chord)
    return True, PASSED
