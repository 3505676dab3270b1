"""The guard: check the QP's answer as it will really be flown, held for a whole tick.

A *trial* flies an input for one tick and predicts from there. It passes if no barrier's level ends
below its floor: zero, or about today's level where that is negative already.
"""

import math

from .codes import CONFLICT, HORIZON, PASSED, SOLVED, UNRECOVERABLE
from .direct import solve_direct
from .guarded_row import guard_level
from .hold import hold_tick
from .layout import Pointer, Workspace
from .limits import clip
from .model import height
from .predict import predict
from .primitives import called, inlined, size, stack
from .secants import highest_value, to_input, to_variable
from .switch import FINE_STEPS, RESOLVED_SWITCHES
from .vectors import copy, dot, equal, fill, lesser

LOST = -1e-9  # h_P below this is negative beyond rounding
REFUGES = 3
DEPTHS = (1.0, 0.2, 0.02)  # in input ranges
SEARCH_TRIALS = 5
LEAST_CORRECTION = 2.0**-10  # as a share of the way to an input that passes
TRIAL_OVERHEAD = 8  # what a trial costs per barrier besides its RK4 steps, in such steps


@called
def _trial(
    work: Workspace, x: Pointer, u: Pointer, slack: Pointer, served: Pointer
) -> tuple[int, int, int]:
    """Write each barrier's slack, and mark in ``served`` those that are not lost.

    Returns the first barrier that fails, the first that is lost outright, and `PASSED` or why the
    input is not certified. In place of no barrier comes their number.
    """
    after, lowest = stack(size.states), stack(size.barriers)
    work.guard_trials += 1
    copy(size.states, x, after)
    fill(size.barriers, math.inf, lowest)
    hold_tick(work, work.hold_steps, after, u, lowest)
    failing, lost, status = size.barriers, size.barriers, PASSED
    far_off = 0.25 * work.horizon_steps * work.prediction_step
    for barrier in range(size.barriers):
        h_p, stop_time, stopped = predict(work, barrier, after)
        level = lesser(
            guard_level(work, barrier, height(work, barrier, after), h_p),
            guard_level(work, barrier, lowest[barrier], lowest[barrier]),
        )
        uncertain = not stopped and not work.unfinished[barrier]
        falls = not lesser(h_p, lowest[barrier]) >= min(work.h_p[barrier], 0.0) + LOST
        slack[barrier] = level - work.floor[barrier]
        if uncertain or math.isnan(level):
            slack[barrier] = -math.inf
        elif falls and work.h_p[barrier] >= LOST:  # a floor inside the cushion could allow this
            slack[barrier] = min(slack[barrier], h_p, lowest[barrier])
        if slack[barrier] < 0.0:
            failing = min(failing, barrier)
        # A long fall that appears out of nowhere, or merely outlasts the horizon, is reported. But
        # to put it off for a tick is not worth losing another barrier now.
        sudden = work.h_p[barrier] == work.h[barrier] and stop_time > far_off
        if falls and not (sudden and lowest[barrier] >= 0.0):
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
    if kind == 0:  # each failing barrier's backup, on only the inputs where that helps it
        for turn in range(size.barriers - 1, -2, -1):
            barrier = turn if turn >= 0 else urgent
            row = work.rows + barrier * m
            for j in range(m):
                backup = work.backups[barrier * m + j]
                if slack[barrier] < 0.0 and row[j] * (backup - u[j]) > 0.0:
                    u[j] = backup
    elif kind == 1:  # the backup itself, which is what the guarantee rests on
        copy(m, work.backups + urgent * m, u)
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
    longest = work.hold_steps + size.barriers * steps + overhead
    spent = work.rk4_steps - first_step + overhead * (work.guard_trials - first_trial)
    return spent + longest <= work.guard_budget * longest


@called
def _come_back(
    work: Workspace, x: Pointer, first_step: int, first_trial: int, asked: Pointer, u: Pointer
) -> None:
    """Move ``u``, which passes, back toward ``asked``, which fails.

    The correction that is needed is usually tiny, so this bisects its logarithm.
    """
    failed, passed, v = stack(size.inputs), stack(size.inputs), stack(size.inputs)
    trial, slack, served = stack(size.inputs), stack(size.barriers), stack(size.barriers)
    to_variable(work, x, asked, failed)
    to_variable(work, x, u, passed)
    too_little, enough = LEAST_CORRECTION, 1.0
    for _ in range(SEARCH_TRIALS):
        if not _affordable(work, first_step, first_trial):
            break
        share = math.sqrt(too_little * enough)
        for j in range(size.inputs):
            v[j] = failed[j] + share * (passed[j] - failed[j])
        to_input(work, x, v, trial)
        clip(work, trial)
        if _trial(work, x, trial, slack, served)[0] == size.barriers:
            enough = share
            copy(size.inputs, trial, u)
        else:
            too_little = share


@called
def guard(work: Workspace, x: Pointer, u: Pointer) -> tuple[bool, int]:
    """Replace ``u`` if it fails. Returns whether it did, and `PASSED` or why it is uncertified."""
    asked, trial, previous = stack(size.inputs), stack(size.inputs), stack(size.inputs)
    asked_slack, slack = stack(size.barriers), stack(size.barriers)
    kept_slack, served = stack(size.barriers), stack(size.barriers)
    m, everyone = size.inputs, size.barriers
    first_step, first_trial = work.rk4_steps, work.guard_trials
    fill(everyone, 0.0, served)
    first, lost, status = _trial(work, x, u, asked_slack, served)
    if work.exhaust:
        copy(m, u, trial)
        _refuge(work, x, REFUGES - 1, 0, asked_slack, trial)
        for _ in range(work.guard_budget):
            if _affordable(work, first_step, first_trial):
                _trial(work, x, u, slack, served)
        return False, status
    if first == everyone:
        return False, PASSED

    # Find an input that passes. Failing that, keep the one that serves the list farthest.
    copy(m, u, asked)
    copy(m, u, previous)
    copy(everyone, asked_slack, kept_slack)
    kept, changed, urgent = first, False, lost if lost < everyone else first
    for kind in range(REFUGES):
        if kept == everyone or not _affordable(work, first_step, first_trial):
            break
        copy(m, asked, trial)
        _refuge(work, x, kind, urgent, asked_slack, trial)
        if not equal(m, trial, previous):
            copy(m, trial, previous)
            failing, trial_lost, trial_status = _trial(work, x, trial, slack, served)
            better = failing > kept or (failing == kept and slack[kept] >= kept_slack[kept])
            if trial_lost > lost or (trial_lost == lost and better):
                kept, lost, status, changed = failing, trial_lost, trial_status, True
                copy(m, trial, u)
                copy(everyone, slack, kept_slack)
    if kept < everyone:
        return changed, CONFLICT if lost < everyone and served[lost] else status

    _come_back(work, x, first_step, first_trial, asked, u)
    return True, PASSED
