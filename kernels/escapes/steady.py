"""Laws that hold a steady motion, such as a hover or a turn: a trim, and a gain about it."""

import math

from ..codes import HARMONICS, STEADY_LAW
from ..layout import Pointer, Workspace
from ..meter import afford
from ..model import derivative
from ..numerics.taylor import sine_and_cosine
from ..numerics.vectors import all_finite, copy, dot
from ..primitives import called, inlined, size, stack

TRIM_STEPS = 60
TRIMMED = 1e-14  # a correction under this share of a value is rounding


@inlined
def _turn_gain(work: Workspace, place: int, x: Pointer, error: Pointer, u: Pointer) -> None:
    """Add the harmonics of the heading, which is an angle or the direction of a unit vector."""
    n, m, rows = size.states, size.inputs, work.heading + 3 * place * size.states
    cosine, sine = dot(n, rows + n, x), dot(n, rows + 2 * n, x)
    length = math.sqrt(cosine * cosine + sine * sine)
    if length > 0.0:
        cosine, sine = cosine / length, sine / length
    else:
        sine, cosine = sine_and_cosine(dot(n, rows, x))
    gain = work.gain + place * HARMONICS * m * n
    for weight in (cosine, sine, cosine * cosine - sine * sine, 2.0 * cosine * sine):
        gain = gain + m * n
        for j in range(m):
            u[j] -= weight * dot(n, gain + j * n, error)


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
    for j in range(m):
        u[j] -= dot(n, work.gain + (place * HARMONICS * m + j) * n, error)
    if work.turns[place]:
        _turn_gain(work, place, x, error, u)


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
