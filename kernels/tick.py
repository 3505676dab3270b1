"""The tick: check inputs, predict, build rows, solve, guard, clip, report."""

import math

from .codes import (
    BACKUP,
    BAD_INPUT,
    CONFLICT,
    FILTERED,
    GUARDED,
    HOLD_LAST,
    HORIZON,
    PASS_NOMINAL,
    PASSED,
    SOLVED,
    UNRECOVERABLE,
)
from .direct import allow_steps, solve_direct
from .guard import LOST, guard
from .hold import hold_tick
from .layout import Pointer, Workspace
from .limits import JUST_INSIDE, clip, shrink
from .model import height
from .primitives import entry, inlined, size, stack
from .qp import solve
from .rows import build_rows
from .secants import set_limits, to_input
from .vectors import all_finite, copy, dot, equal, fill, lesser

CONCESSIONS = (0.05, 1.0)


@inlined
def _set_anchor(work: Workspace, nominal: Pointer) -> None:
    """Anchor the QP at the input within the limits that is nearest the nominal one."""
    v = stack(size.inputs)
    copy(size.inputs, nominal, work.anchor)
    clip(work, work.anchor)
    set_limits(work, nominal)
    # Clipping finds the nearest only for a box with diagonal weights.
    beyond = dot(size.inputs, work.target, work.target) > 1e-24
    if (size.ball or not work.diagonal) and (beyond or work.exhaust):
        solve_direct(work, 0, v)
        for j in range(size.inputs):
            work.anchor[j] += v[j] * work.scale[j]
        clip(work, work.anchor)
        set_limits(work, nominal)


@inlined
def _solve_or_concede(work: Workspace, solver: int, context: int, v: Pointer) -> bool:
    """Solve the QP. If gamma's pace cannot be kept for all, give way toward what safety needs."""
    wanted = stack(size.barriers)
    copy(size.barriers, work.bounds, wanted)
    solved = solve(work, solver, context, v) == SOLVED
    for share in CONCESSIONS:
        if (solved and not work.exhaust) or work.method != GUARDED:
            break
        for barrier in range(size.barriers):
            work.bounds[barrier] = wanted[barrier] + share * (work.needs[barrier] - wanted[barrier])
        solved = solve(work, 0, 0, v) == SOLVED
    return solved


@inlined
def _decide(work: Workspace, x: Pointer, solver: int, context: int, u: Pointer) -> tuple[int, int]:
    """Choose the input. Returns how it was reached, and `PASSED` or what went wrong."""
    v = stack(size.inputs)
    copy(size.inputs, work.anchor, u)
    needed = work.exhaust != 0
    for barrier in range(size.barriers):
        needed |= work.bounds[barrier] > 0.0
    route, trouble = PASSED, PASSED
    if needed:
        if not _solve_or_concede(work, solver, context, v):
            trouble = CONFLICT
        to_input(work, x, v, u)
        clip(work, u)
        route = PASSED if equal(size.inputs, u, work.anchor) else FILTERED
    if work.method == GUARDED:
        changed, verdict = guard(work, x, u)
        route = BACKUP if changed else route
        trouble = verdict if trouble == PASSED else trouble
    return route, trouble


@inlined
def _status(work: Workspace, route: int, trouble: int) -> int:
    if work.exhaust:  # such a tick is for timing, never for flying
        return HORIZON
    crossed, lost, unfinished = False, False, False
    for barrier in range(size.barriers):
        crossed |= work.h[barrier] < LOST
        lost |= work.h_p[barrier] < LOST
        unfinished |= work.unfinished[barrier] != 0.0
    # Only guarded rows can always be met one at a time, so only they show a conflict for sure.
    if trouble == CONFLICT and (work.method == GUARDED or not lost):
        return CONFLICT
    if unfinished and not crossed:
        return HORIZON
    if lost:
        return UNRECOVERABLE
    return route if trouble == PASSED else trouble


@inlined
def _filter(work: Workspace, state: Pointer, solver: int, context: int, u: Pointer) -> int:
    x, on_the_way = stack(size.states), stack(size.barriers)
    if not (all_finite(size.states, state) and all_finite(size.params, work.params)):
        return BAD_INPUT

    # This tick's input acts only after those already under way.
    copy(size.states, state, x)
    fill(size.barriers, math.inf, on_the_way)
    for waiting in range(work.delay):
        hold_tick(work, work.hold_steps, x, work.queue + waiting * size.inputs, on_the_way)
    if not build_rows(work, x) and not work.exhaust:
        return BAD_INPUT
    route, trouble = _decide(work, x, solver, context, u)
    if work.delay > 0:
        for barrier in range(size.barriers):
            work.h[barrier] = height(work, barrier, state)
            lowest = lesser(work.h[barrier], on_the_way[barrier])
            work.h_p[barrier] = lesser(work.h_p[barrier], lowest)
    if not (all_finite(size.inputs, u) and all_finite(size.barriers, work.h_p)):
        return BAD_INPUT
    return _status(work, route, trouble)


@entry
def step(
    work: Workspace, state: Pointer, nominal: Pointer, out: Pointer, solver: int, context: int
) -> int:
    """Run one tick and return its status. ``out`` is written last, so it may alias an input."""
    wanted, u = stack(size.inputs), stack(size.inputs)
    m = size.inputs
    # A controller that fails is no reason to stop protecting the plant.
    for j in range(m):
        wanted[j] = nominal[j] if math.isfinite(nominal[j]) else work.output[j]
    allow_steps(work)
    _set_anchor(work, wanted)

    status = _filter(work, state, solver, context, u)
    if status == BAD_INPUT:
        fill(size.barriers, math.nan, work.h)
        fill(size.barriers, math.nan, work.h_p)
        if work.on_bad_state == HOLD_LAST:
            copy(m, work.output, u)
        else:
            copy(m, work.anchor if work.on_bad_state == PASS_NOMINAL else work.fixed, u)
    if size.ball and not equal(m, u, nominal):
        shrink(JUST_INSIDE * work.radius, u)
    if not all_finite(m, nominal):
        status = BAD_INPUT

    if work.delay > 0:
        copy((work.delay - 1) * m, work.queue + m, work.queue)
        copy(m, u, work.queue + (work.delay - 1) * m)
    copy(m, u, work.output)
    copy(m, u, out)
    work.status = status
    work.ticks += 1
    return status


@entry
def reset(work: Workspace, under_way: Pointer) -> int:
    """Forget history. ``under_way`` stands for every earlier output; neutral where not finite."""
    u = stack(size.inputs)
    for j in range(size.inputs):
        u[j] = under_way[j] if math.isfinite(under_way[j]) else work.neutral[j]
    clip(work, u)
    copy(size.inputs, u, work.output)
    for waiting in range(work.delay):
        copy(size.inputs, u, work.queue + waiting * size.inputs)
    fill(size.barriers, math.nan, work.h)
    fill(size.barriers, math.nan, work.h_p)
    work.status = work.ticks = work.rk4_steps = work.guard_trials = work.qp_solves = 0
    work.proxqp_iterations = work.proxqp_failures = work.direct_iterations = 0
    return 0
