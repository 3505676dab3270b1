"""Laws that hold a steady motion, such as a hover or a turn: a trim, and a gain about it."""

import math

from ..codes import HARMONICS, STEADY_LAW
from ..layout import Pointer, Workspace
from ..meter import afford
from ..model import derivative
from ..numerics.taylor import sine_and_cosine
from ..numerics.vectors import add_scaled, all_finite, copy, dot, fill
from ..primitives import called, inlined, size, stack

TRIM_STEPS = 60
TRIMMED = 1e-14  # a correction under this share of a value is rounding


@inlined
def _heading(work: Workspace, place: int, x: Pointer) -> tuple[float, float]:
    """The sine and cosine of an angle, or of the direction of a unit vector."""
    n, rows = size.states, work.heading + 3 * place * size.states
    angle = cosine = sine = 0.0
    for i in range(n):  # few states count, and a test costs less than waiting for a sum
        if rows[i] != 0.0:
            angle += rows[i] * x[i]
        if rows[n + i] != 0.0 or rows[2 * n + i] != 0.0:
            cosine, sine = cosine + rows[n + i] * x[i], sine + rows[2 * n + i] * x[i]
    length = math.sqrt(cosine * cosine + sine * sine)
    return (sine / length, cosine / length) if length > 0.0 else sine_and_cosine(angle)


@inlined
def _feed_back(work: Workspace, place: int, x: Pointer, error: Pointer, u: Pointer) -> None:
    """Take the gain times the error off ``u``. The gain may have harmonics of the heading."""
    terms = stack(HARMONICS * size.inputs)
    n, m, count = size.states, size.inputs, HARMONICS * size.inputs
    fill(count, 0.0, terms)
    for i in range(n):
        add_scaled(count, terms, error[i], work.gain + (place * n + i) * count, terms)
    if work.turns[place]:
        sine, cosine = _heading(work, place, x)
        for j in range(m):
            once = cosine * terms[m + j] + sine * terms[2 * m + j]
            twice = (cosine * cosine - sine * sine) * terms[3 * m + j]
            terms[j] += once + (twice + 2.0 * cosine * sine * terms[4 * m + j])
    add_scaled(m, u, -1.0, terms, u)


@inlined
def steady_input(work: Workspace, place: int, x: Pointer, u: Pointer) -> None:
    """Write the input of the law in that place among the escapes, before any limit."""
    error = stack(size.states)
    n, m = size.states, size.inputs
    for i in range(n):
        error[i] = x[i] - work.trim_state[place * n + i]
    copy(m, work.trim_input + place * m, u)
    for k in range(n if size.pushes else 0):  # the trim moves to counter a push
        push = work.bias[k] - work.error[k]
        if push != 0.0:
            for i in range(n):
                error[i] += push * work.state_per_rate[(place * n + i) * n + k]
            for j in range(m):
                u[j] -= push * work.input_per_rate[(place * m + j) * n + k]
    _feed_back(work, place, x, error, u)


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
    work.off_design = size.biased or work.reads_any_param
    for k in range(size.scanned * size.joint):
        work.off_design |= abs(work.params[k] - work.design_params[k]) > 0.0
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
