"""Flying with the input held, as the plant will, in RK4 steps that know their own error."""

import math

from ..codes import CENTRE, FORM, RADIUS
from ..layout import Pointer, Workspace
from ..meter import afford
from ..model import derivative
from ..numerics.taylor import set_interval, tighten
from ..numerics.vectors import add_scaled, all_finite, copy, fill
from ..primitives import called, inlined, size, stack
from .lowest import examine, sample, wider
from .tolerances import ACCURACY, FINEST_STEP, ROUNDING, STILL, UNDERRATED
from .tube import has_tube, widen

GAUSS = 1.0 / math.sqrt(3.0)  # the points of Gauss's rule, which no stage of RK4 visits
BULGE = 0.325  # a quartic that vanishes at both ends peaks at this much of its slope at those


@called
def step(
    work: Workspace, span: float, u: Pointer, now: Pointer, then: Pointer, forms: Pointer
) -> None:
    """Write the state and rate ``then``, ``span`` seconds on from those ``now``.

    Each state's form gets the cubic between the two. Its *defect* is the model's rate less its own
    slope. The mean of that is the step's error, and the rest is the cubic's own: they go in the
    first two places of the radius.
    """
    change, rate, point = stack(size.states), stack(size.states), stack(size.states)
    n = size.states
    copy(n, now + n, change)
    copy(n, now + n, rate)
    for stage in range(3):
        add_scaled(n, now, span if stage == 2 else 0.5 * span, rate, point)
        derivative(work, point, u, rate)
        add_scaled(n, change, 1.0 if stage == 2 else 2.0, rate, change)
    add_scaled(n, now, span / 6.0, change, then)
    derivative(work, then, u, then + n)
    for i in range(n):
        c, moved = forms + (i * FORM + CENTRE), span / 6.0 * change[i]
        c[2], c[3] = (
            span / 8.0 * (then[n + i] - now[n + i]),
            span / 8.0 * (then[n + i] + now[n + i]),
        )
        c[3] -= 0.25 * moved
        c[0], c[1] = now[i] + (0.5 * moved - c[2]), 0.5 * moved - c[3]
        fill(4, 0.0, forms + (i * FORM + RADIUS))
    for t in (-GAUSS, GAUSS):
        for i in range(n):
            c = forms + (i * FORM + CENTRE)
            point[i] = c[0] + (c[2] / 3.0 + t * (c[1] + c[3] / 3.0))
        derivative(work, point, u, rate)
        for i in range(n):
            c, r = forms + (i * FORM + CENTRE), forms + (i * FORM + RADIUS)
            defect = span * rate[i] - 2.0 * (c[1] + c[3] + 2.0 * t * c[2])
            r[0], r[1] = r[0] + 0.5 * defect, r[1] + 0.5 * BULGE / GAUSS * t * defect
    work.rk4_steps += 1


@inlined
def _error_ratio(work: Workspace, whole: float, forms: Pointer) -> float:
    """The largest error over what is tolerated, or NaN. An uncut step takes ``whole`` seconds."""
    ratio = 0.0
    for i in range(size.states):
        c, r = forms + (i * FORM + CENTRE), forms + (i * FORM + RADIUS)
        motion = 2.0 * (abs(c[1]) + abs(c[2])) + whole * work.usual_rate[i]
        own = (abs(r[0]) + abs(r[1])) / (ACCURACY * motion + STILL + ROUNDING * abs(c[0]))
        ratio = own if own > ratio or math.isnan(own) else ratio
    return ratio


@inlined
def _set_radius(work: Workspace, forms: Pointer) -> None:
    """Turn the errors into a radius, which takes in those of the earlier steps."""
    errors = work.tube + 2 * size.states
    for i in range(size.states):
        r = forms + (i * FORM + RADIUS)
        work.slip[i] += UNDERRATED * abs(r[0])
        half, bulge = (
            0.5 * UNDERRATED * work.caution * abs(r[0]),
            UNDERRATED * work.caution * abs(r[1]),
        )
        r[0], r[1], r[2] = errors[i] + half + bulge, half, -bulge
        errors[i] += 2.0 * half


@called
def hold(
    work: Workspace, watch: int, seconds: float, steps: int, u: Pointer, x: Pointer, h: Pointer
) -> bool:
    """Advance ``x`` and its ``h``, and watch one barrier or `EVERY` one. False if cut short."""
    now, then = stack(2 * size.states), stack(2 * size.states)
    n, whole, place, width = size.states, seconds / steps, 0.0, 1.0
    copy(n, x, now)
    derivative(work, x, u, now + n)
    fill(n, 0.0, work.slip)
    while place < steps and not work.undefined and afford(work, work.step_cost):
        if work.filled == size.batch:
            examine(work, watch, False)
        forms = work.steps + work.filled * n * FORM
        step(work, width * whole, u, now, then, forms)
        ratio = _error_ratio(work, whole, forms)
        if not ratio <= 1.0 and width > FINEST_STEP:
            width *= 0.5
            continue
        _set_radius(work, forms)
        if has_tube(work):
            widen(work, width * whole, now, then, forms)
        for i in range(n):
            if work.read[i]:
                set_interval(-math.inf, math.inf, forms + i * FORM)
                tighten(forms + i * FORM)
        copy(2 * n, then, now)
        work.undefined |= math.isnan(ratio) or not all_finite(n, now)
        work.step_times[work.filled], work.time = work.time, work.time + width * whole
        work.last_step, work.filled = work.filled, work.filled + 1
        work.step_times[work.filled] = work.time
        sample(work, watch, now, h)
        place += width
        width = wider(place, width, 1.0) if ratio < 1.0 / 16.0 else width
    copy(n, now, x)
    return not (work.undefined or work.starved)
