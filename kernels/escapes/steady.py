"""Laws that hold a steady motion, such as a hover or a turn: a trim, and a gain about it."""

import math

from ..codes import HARMONICS, STEADY_LAW
from ..layout import Pointer, Workspace
from ..meter import afford
from ..model import derivative
from ..numerics.lanes import add_scaled_row, add_scaled_rows, copy_row
from ..numerics.vectors import add_scaled, all_finite, copy, dot, fill
from ..primitives import called, inlined, size, stack

TRIM_STEPS = 60
TRIMMED = 1e-14  # a correction under this share of a value is rounding


@inlined
def _turn(work: Workspace, place: int, lanes: int, x: Pointer, terms: Pointer) -> None:
    """Add the harmonics of the heading, which is an angle or the direction of a unit vector."""
    heading = stack(3 * size.lanes)
    n, rows = size.states, work.heading + 3 * place * size.states
    cosine, sine, each = heading + lanes, heading + 2 * lanes, size.inputs * lanes
    is_vector = False
    fill(3 * lanes, 0.0, heading)
    for k in range(3):
        for i in range(n):
            if rows[k * n + i] != 0.0:  # few states count, and a test is quicker than a sum
                total, is_vector = heading + k * lanes, k > 0
                add_scaled_rows(1, lanes, total, rows[k * n + i], x + i * lanes, total)
    for lane in range(lanes if is_vector else 0):
        length = math.sqrt(cosine[lane] * cosine[lane] + sine[lane] * sine[lane])
        cosine[lane] = cosine[lane] / length if length > 0.0 else 1.0
        sine[lane] = sine[lane] / length if length > 0.0 else 0.0
    for lane in range(0 if is_vector else lanes):
        cosine[lane], sine[lane] = math.cos(heading[lane]), math.sin(heading[lane])
    for j in range(size.inputs):
        for lane in range(lanes):
            c, s, own = cosine[lane], sine[lane], terms + (j * lanes + lane)
            twice = (c * c - s * s) * own[3 * each] + 2.0 * c * s * own[4 * each]
            own[0] += c * own[each] + s * own[2 * each] + twice


@inlined
def _multiply(gain: Pointer, lanes: int, error: Pointer, terms: Pointer) -> None:
    """Write each harmonic of the gain times the error, in the order that suits vector registers."""
    total, count = stack(size.lanes), HARMONICS * size.inputs
    if lanes == 1:
        fill(count, 0.0, terms)
        for i in range(size.states):
            add_scaled(count, terms, error[i], gain + i * count, terms)
        return
    for k in range(count):
        fill(lanes, 0.0, total)
        for i in range(size.states):
            add_scaled_row(total, gain[i * count + k], error + i * lanes, total)
        copy_row(total, terms + k * lanes)


@inlined
def steady_input(work: Workspace, place: int, lanes: int, x: Pointer, u: Pointer) -> None:
    """Write the input of the law in that place among the escapes, before any limit."""
    state, trim, error = stack(size.states), stack(size.inputs), stack(size.states * size.lanes)
    terms = stack(HARMONICS * size.inputs * size.lanes)
    n, m = size.states, size.inputs
    copy(n, work.trim_state + place * n, state)
    copy(m, work.trim_input + place * m, trim)
    for k in range(n if size.pushes else 0):  # the trim moves to counter a push
        push = work.bias[k] - work.error[k]
        if push != 0.0:
            for i in range(n):
                state[i] -= push * work.state_per_rate[(place * n + i) * n + k]
            for j in range(m):
                trim[j] -= push * work.input_per_rate[(place * m + j) * n + k]
    for i in range(n):
        for lane in range(lanes):
            error[i * lanes + lane] = x[i * lanes + lane] - state[i]
    _multiply(work.gain + place * n * HARMONICS * m, lanes, error, terms)
    if work.turns[place]:
        _turn(work, place, lanes, x, terms)
    for j in range(m):
        for lane in range(lanes):
            u[j * lanes + lane] = trim[j] - terms[j * lanes + lane]


@inlined
def _correct(count: int, per_rate: Pointer, rate: Pointer, values: Pointer) -> bool:
    """Take a chord step, and return whether it was more than rounding."""
    moved = False
    for i in range(count):
        change = dot(size.states, per_rate + i * size.states, rate)
        moved |= abs(change) > TRIMMED * (1.0 + abs(values[i]))
        values[i] -= change
    return moved


@called
def find_trims(work: Workspace) -> None:
    """Move each trim from where it was designed to where today's parameters put it."""
    x, u, rate = stack(size.states), stack(size.inputs), stack(size.states)
    n, m = size.states, size.inputs
    moved = size.biased != 0 or work.reads_any_param[0] != 0.0
    for k in range(size.scanned * size.joint):
        moved |= abs(work.params[k] - work.design_params[k]) > 0.0
    fill(size.joint, moved, work.off_design)
    for place in range(size.escapes):
        if work.law[size.barriers + place] != STEADY_LAW:
            continue
        copy(n, work.design_state + place * n, x)
        copy(m, work.design_input + place * m, u)
        for _ in range(TRIM_STEPS):
            if not afford(work, work.unit + 3.0 * n * (n + m)):
                break
            derivative(work, x, u, rate)
            moved = _correct(n, work.state_per_rate + place * n * n, rate, x)
            moved |= _correct(m, work.input_per_rate + place * m * n, rate, u)
            if not moved:
                break
        found = all_finite(n, x) and all_finite(m, u)
        copy(n, x if found else work.design_state + place * n, work.trim_state + place * n)
        copy(m, u if found else work.design_input + place * m, work.trim_input + place * m)
