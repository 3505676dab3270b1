"""Bounding one h from below, by following its tape in Taylor models.

An instruction is an `Op`, the slot of its result, those of three operands, and two numbers. A test
that the box leaves undecided gives the hull of its outcomes. Where that is too loose, as it is for
a table that is searched by hand, each outcome is followed in turn.
"""

import math

import numpy as np

from ..codes import FORM, GRID_AXES, HIGH, INSTRUCTION, LOW, Op
from ..layout import Pointer, Workspace
from ..meter import afford
from ..primitives import called, inlined, size, stack
from .grids import entries, grid
from .taylor import (
    add,
    affine,
    angle,
    extreme,
    flatten,
    lower_edge,
    multiply,
    reciprocal,
    restrict,
    rising_function,
    root,
    set_interval,
    square,
    uses,
    wave,
)
from .vectors import copy, fill

MOST_TESTS, MOST_CASES = 8, 64  # that are followed separately
MET, FOLLOWED, OUTCOME, OUTCOMES = 0, 1, 2, 2 + MOST_TESTS  # places in a record of the cases
VERTICES_PER_STEP = 16  # with more, a grid is bounded more cheaply a step at a time
CURVED_COST = 4.0  # times that of intervals alone


@inlined
def _outcome(cases: Pointer, count: float) -> float:
    """Which of a test's outcomes is followed this time, or -1 for all of them at once."""
    test, few = int(cases[MET]), count <= MOST_CASES
    cases[MET] += few
    if few and test < cases[FOLLOWED]:
        cases[OUTCOMES + test] = count
        return cases[OUTCOME + test]
    return -1.0


@inlined
def _next_case(cases: Pointer) -> bool:
    for test in range(int(min(cases[MET], MOST_TESTS)) - 1, -1, -1):
        cases[OUTCOME + test] = (cases[OUTCOME + test] + 1.0) * (
            cases[OUTCOME + test] + 1.0 < cases[OUTCOMES + test]
        )
        if cases[OUTCOME + test] > 0.0:
            return True
    return False


@called
def _less(curved: bool, cases: Pointer, a: Pointer, b: Pointer, out: Pointer) -> None:
    """An outcome that is followed also narrows the operands."""
    add(curved, a, -1.0, b, out)
    low, high = 1.0 * (out[HIGH] < 0.0), 1.0 * (out[LOW] < 0.0)
    outcome = _outcome(cases, 2.0) if low < high else -1.0
    if outcome >= 0.0:
        lesser, greater = (a, b) if outcome > 0.0 else (b, a)
        lesser[HIGH] = max(min(lesser[HIGH], greater[HIGH]), lesser[LOW])
        greater[LOW] = min(max(greater[LOW], lesser[LOW]), greater[HIGH])
        low = high = outcome
    set_interval(low, high, out)


@inlined
def _rounded(way: float, value: float) -> float:
    """Down for a way of 1, toward zero for -1, and to the nearest for 0."""
    return float(np.floor(value) if way > 0.0 else np.trunc(value) if way < 0.0 else np.rint(value))


@called
def _whole(cases: Pointer, way: float, a: Pointer, out: Pointer) -> None:
    low, high = _rounded(way, a[LOW]), _rounded(way, a[HIGH])
    outcome = _outcome(cases, high - low + 1.0) if low < high else -1.0
    if outcome >= 0.0:
        low = high = low + outcome
        below = 0.5 if way == 0.0 else 1.0 * (way < 0.0 and low <= 0.0)
        above = 0.5 if way == 0.0 else 1.0 * (way > 0.0 or low >= 0.0)
        set_interval(max(a[LOW], low - below), min(a[HIGH], low + above), a)
    set_interval(low, high, out)


@called
def _angle(curved: bool, cases: Pointer, y: Pointer, x: Pointer, out: Pointer) -> None:
    side = 1.0 * (y[LOW] >= 0.0) - 1.0 * (y[HIGH] < 0.0)
    outcome = _outcome(cases, 2.0) if side == 0.0 and x[HIGH] < 0.0 else -1.0
    if outcome >= 0.0:
        side = 2.0 * outcome - 1.0  # the angle jumps across this axis
    angle(curved, y, x, side, out)


@inlined
def _is(op: int, wanted: int) -> bool:
    return uses(wanted) and op == wanted


@inlined
def _operate(work: Workspace, curved: bool, most: float, cases: Pointer, code: Pointer) -> None:
    places = stack(GRID_AXES * FORM)
    op, out, k, d = int(code[0]), work.slots + int(code[1]) * FORM, code[5], code[6]
    a, b = work.slots + int(code[2]) * FORM, work.slots + int(code[3]) * FORM
    c, flat = work.slots + int(code[4]) * FORM, op >= Op.LESS.value and op != Op.GRID.value
    if _is(op, Op.AFFINE.value):
        affine(curved, k, a, d, out)
    elif _is(op, Op.SUM.value):
        add(curved, a, k, b, out)
    elif _is(op, Op.SQUARE.value):
        square(curved, a, out)
    elif _is(op, Op.PRODUCT.value):
        multiply(curved, a, b, out)
    elif _is(op, Op.PARAMETER.value) or _is(op, Op.CONSTANT.value):
        value, flat = work.params[int(k)] if op == Op.PARAMETER else k, True
        set_interval(value, value, out)
    elif _is(op, Op.SQRT.value):
        root(curved, a, out)
    elif _is(op, Op.RECIPROCAL.value):
        reciprocal(curved, a, out)
    elif _is(op, Op.WAVE.value):
        wave(curved, k > 0.0, a, out)
    elif _is(op, Op.ATAN2.value):
        _angle(curved, cases, a, b, out)
    elif _is(op, Op.EXP.value) or _is(op, Op.LOG.value) or _is(op, Op.ERF.value):
        rising_function(curved, op, a, out)
    elif _is(op, Op.EXTREME.value):
        extreme(curved, k, a, b, out)
    elif _is(op, Op.SELECT.value):
        never = a[LOW] == 0.0 == a[HIGH]
        copy(FORM, c if never else b, out)
        flat = a[LOW] <= 0.0 <= a[HIGH] and not never
        if flat:
            set_interval(min(b[LOW], c[LOW]), max(b[HIGH], c[HIGH]), out)
    elif _is(op, Op.LESS.value):
        _less(curved, cases, a, b, out)
    elif _is(op, Op.WHOLE.value):
        _whole(cases, k, a, out)
    elif _is(op, Op.LOOKUP.value):
        entries(work, work.params + int(k), code[INSTRUCTION + 1], a, out)
    elif _is(op, Op.GRID.value):
        for axis in range(GRID_AXES):
            copy(FORM, work.slots + int(code[2 + axis]) * FORM, places + axis * FORM)
            if code[INSTRUCTION + 1 + 2 * axis] == 0.0:
                fill(FORM, 0.0, places + axis * FORM)
        grid(work, curved, most, work.params + int(k), code + (INSTRUCTION + 1), places, out)
    if flat and curved:
        flatten(out)


@called
def _follow(
    work: Workspace,
    barrier: int,
    states: Pointer,
    steps: int,
    middle: float,
    half: float,
    cases: Pointer,
) -> tuple[float, float]:
    curved, cases[MET] = half > 0.0, 0.0
    if not afford(work, work.tape_cost[barrier] * (CURVED_COST if curved else 1.0)):
        return -math.inf, 0.0
    most, out = VERTICES_PER_STEP * abs(steps) if steps != 0 else math.inf, work.slots
    for row in range(int(work.tape_start[barrier]), int(work.tape_end[barrier])):
        code = work.tape + row * INSTRUCTION
        if code[0] == Op.AXES.value:
            continue
        out = work.slots + int(code[1]) * FORM
        if code[0] != Op.STATE.value:
            _operate(work, curved, most, cases, code)
        elif steps == 0:
            restrict(states + int(code[5]) * FORM, middle, half, out)
        else:
            low, high = math.inf, -math.inf
            for step in range(max(steps, 1)):
                form = states + (step * size.states + int(code[5])) * FORM
                low, high = min(low, form[LOW]), max(high, form[HIGH])
            set_interval(low, high, out)
    if curved:
        return lower_edge(out)
    return out[LOW], 0.0


@called
def bound(
    work: Workspace,
    barrier: int,
    states: Pointer,
    steps: int,
    middle: float,
    half: float,
    goal: float,
) -> tuple[float, float]:
    """A lower bound of h, and a t from -1 to 1 at which h seems lowest.

    ``states`` has a form for each state in each of some ``steps``, and the bound is over the box
    that holds them all; a negative count says that ``states`` is that box already. With no steps,
    it is over the part of one within ``half`` of ``middle``.
    Cases are followed separately only if the bound would otherwise be under ``goal``.
    """
    cases = stack(2 + 2 * MOST_TESTS)
    fill(2 + MOST_TESTS, 0.0, cases)
    least, place = _follow(work, barrier, states, steps, middle, half, cases)
    if least >= goal or cases[MET] == 0.0:
        return least, place
    lowest, cases[FOLLOWED] = math.inf, MOST_TESTS
    for _ in range(MOST_CASES):
        value, t = _follow(work, barrier, states, steps, middle, half, cases)
        lowest, place = (value, t) if value < lowest else (lowest, place)
        if not _next_case(cases):
            return max(least, lowest), place
    return least, place
