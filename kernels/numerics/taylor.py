"""Taylor models (Makino and Berz, 2003): enclosures of a quantity over a stretch of time.

A *form* is an interval that holds the quantity throughout, and two cubics in t, which runs from -1
to 1: a centre, and a radius about it. The interval alone loses in proportion to the stretch. The
cubics lose with its cube, and are worked out only if ``curved``. Rounding is not allowed for.
"""

import math

from .. import trigonometry
from ..codes import CENTRE, FORM, HIGH, LOW, RADIUS, Op
from ..layout import Pointer
from ..primitives import called, inlined, size, stack
from .vectors import add_scaled, copy, fill

# These give the same bits on every target.
inlined(trigonometry._nearest_integer)
_atan2, sine_and_cosine = called(trigonometry.atan2), called(trigonometry.sincos)


@inlined
def uses(op: int) -> bool:
    """Whether some barrier of this model does. The code for the rest is left out."""
    return size.operations >> op & 1 != 0


@inlined
def set_interval(low: float, high: float, out: Pointer) -> None:
    """Where the quantity may be undefined, it is unbounded."""
    out[LOW], out[HIGH] = (low, high) if low <= high else (-math.inf, math.inf)


@inlined
def flatten(out: Pointer) -> None:
    """Let the cubics say what the interval does, and no more."""
    fill(FORM - CENTRE, 0.0, out + CENTRE)
    radius = 0.5 * (out[HIGH] - out[LOW])
    out[CENTRE], out[RADIUS] = (out[LOW] + radius, radius) if radius < math.inf else (0.0, math.inf)


@inlined
def _edge(form: Pointer, side: float) -> float:
    """A quick bound on the centre plus ``side`` times the radius, on that side."""
    c, r = form + CENTRE, form + RADIUS
    odd = abs(side * c[1] + r[1]) + abs(side * c[3] + r[3])
    return c[0] + side * (r[0] + odd + max(side * c[2] + r[2], 0.0))


@inlined
def tighten(out: Pointer) -> None:
    """Cut the interval down to what the cubics allow."""
    low, high = _edge(out, -1.0), _edge(out, 1.0)
    if math.isfinite(low + high):
        out[LOW] = min(max(out[LOW], low), out[HIGH])
        out[HIGH] = max(min(out[HIGH], high), out[LOW])
    else:
        flatten(out)


@inlined
def value_at(cubic: Pointer, t: float) -> float:
    return cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3]))


@inlined
def restrict(form: Pointer, middle: float, half: float, out: Pointer) -> None:
    """Write the form over the part of its stretch within ``half`` of ``middle``."""
    for start in (CENTRE, RADIUS):
        c, bend = form + start, form[start + 2] + 3.0 * middle * form[start + 3]
        out[start], out[start + 1] = value_at(c, middle), half * (c[1] + middle * (c[2] + bend))
        out[start + 2], out[start + 3] = half * half * bend, half * half * half * c[3]
    set_interval(-math.inf, math.inf, out)
    tighten(out)


@inlined
def lower_edge(form: Pointer) -> tuple[float, float]:
    """The least that the quantity can be, and the t at which the cubics are lowest."""
    c = stack(4)
    add_scaled(4, form + CENTRE, -1.0, form + RADIUS, c)
    root = math.sqrt(max(c[2] * c[2] - 3.0 * c[3] * c[1], 0.0))
    dip = -c[1] / (c[2] + root) if c[2] > 0.0 else (root - c[2]) / (3.0 * c[3])
    least, place = c[0], 0.0
    for t in (-1.0, 1.0, dip):
        if abs(t) <= 1.0 and value_at(c, t) < least:
            least, place = value_at(c, t), t
    return least if least > form[LOW] else form[LOW], place


@inlined
def affine(curved: bool, k: float, a: Pointer, d: float, out: Pointer) -> None:
    """``k a + d``."""
    low, high = k * a[LOW] + d, k * a[HIGH] + d
    set_interval(high if k < 0.0 else low, low if k < 0.0 else high, out)
    for i in range(4 if curved else 0):
        out[CENTRE + i], out[RADIUS + i] = k * a[CENTRE + i] + d * (i == 0), abs(k) * a[RADIUS + i]


@inlined
def add(curved: bool, a: Pointer, k: float, b: Pointer, out: Pointer) -> None:
    """``a + k b``."""
    low, high = (b[HIGH], b[LOW]) if k < 0.0 else (b[LOW], b[HIGH])
    set_interval(a[LOW] + k * low, a[HIGH] + k * high, out)
    if curved:
        add_scaled(4, a + CENTRE, k, b + CENTRE, out + CENTRE)
        add_scaled(4, a + RADIUS, abs(k), b + RADIUS, out + RADIUS)
        tighten(out)


@inlined
def _swing(c: Pointer) -> float:
    return abs(c[1]) + abs(c[2]) + abs(c[3])


@called
def _multiply_cubics(a: Pointer, b: Pointer, out: Pointer) -> None:
    p, q = a + CENTRE, b + CENTRE
    largest_a, largest_q = max(-a[LOW], a[HIGH]), abs(q[0]) + _swing(q)
    for i in range(4):
        out[CENTRE + i] = 0.0
        for j in range(i + 1):
            out[CENTRE + i] += p[j] * q[i - j]
        out[RADIUS + i] = largest_a * b[RADIUS + i] + largest_q * a[RADIUS + i]
    dropped = abs(p[1] * q[3] + p[2] * q[2] + p[3] * q[1]) + abs(p[2] * q[3] + p[3] * q[2])
    out[RADIUS] += dropped + abs(p[3] * q[3])
    tighten(out)


@inlined
def multiply(curved: bool, a: Pointer, b: Pointer, out: Pointer) -> None:
    low, high = math.inf, -math.inf
    for corner in (a[LOW] * b[LOW], a[LOW] * b[HIGH], a[HIGH] * b[LOW], a[HIGH] * b[HIGH]):
        low, high = corner if corner < low else low, corner if corner > high else high
    set_interval(low, high, out)
    if curved:
        _multiply_cubics(a, b, out)


@inlined
def square(curved: bool, a: Pointer, out: Pointer) -> None:
    set_interval(max(a[LOW], -a[HIGH], 0.0) ** 2, max(-a[LOW], a[HIGH]) ** 2, out)
    if curved:
        _multiply_cubics(a, a, out)


@inlined
def _reach(a: Pointer) -> float:
    """How far from its middle the quantity, or its centre, can be."""
    return max(_swing(a + CENTRE), a[HIGH] - a[CENTRE], a[CENTRE] - a[LOW])


@called
def _compose(a: Pointer, f: float, slope: float, bend: float, third: float, out: Pointer) -> None:
    """Expand a function about the middle of ``a``. ``third`` bounds its third derivative."""
    c, swing, reach = a + CENTRE, _swing(a + CENTRE), _reach(a)
    out[CENTRE], out[CENTRE + 1] = f, slope * c[1]
    out[CENTRE + 2] = slope * c[2] + 0.5 * bend * c[1] * c[1]
    out[CENTRE + 3] = slope * c[3] + bend * c[1] * c[2]
    steepest = abs(slope) + reach * (abs(bend) + 0.5 * reach * third)
    for i in range(4):
        out[RADIUS + i] = steepest * a[RADIUS + i]
    dropped = (abs(c[2]) + abs(c[3])) ** 2 + 2.0 * abs(c[1] * c[3])
    out[RADIUS] += 0.5 * abs(bend) * dropped + third * swing * swing * swing / 6.0
    tighten(out)


@inlined
def _clearance(a: Pointer) -> float:
    """How near to zero the quantity, or its centre, can come."""
    side = math.copysign(1.0, a[CENTRE])
    return max(min(abs(a[CENTRE]) - _swing(a + CENTRE), side * a[LOW], side * a[HIGH]), 0.0)


@called
def reciprocal(curved: bool, a: Pointer, out: Pointer) -> None:
    apart = a[LOW] > 0.0 or a[HIGH] < 0.0
    set_interval(1.0 / a[HIGH] if apart else math.nan, 1.0 / a[LOW], out)
    if curved:
        f = 1.0 / a[CENTRE]
        _compose(a, f, -f * f, 2.0 * f * f * f, 6.0 / _clearance(a) ** 4, out)


@inlined
def root(curved: bool, a: Pointer, out: Pointer) -> None:
    set_interval(math.sqrt(max(a[LOW], 0.0)), math.sqrt(a[HIGH]), out)
    if curved:
        f, near = math.sqrt(a[CENTRE]), _clearance(a)
        _compose(a, f, 0.5 / f, -0.25 / (f * a[CENTRE]), 0.375 / (near**2 * math.sqrt(near)), out)


@called
def rising_function(curved: bool, op: int, a: Pointer, out: Pointer) -> None:
    """exp, log or erf."""
    x = a[CENTRE]
    if uses(Op.EXP.value) and op == Op.EXP:
        set_interval(math.exp(a[LOW]), math.exp(a[HIGH]), out)
        if curved:
            _compose(a, math.exp(x), math.exp(x), math.exp(x), math.exp(x + _reach(a)), out)
    elif uses(Op.LOG.value) and op == Op.LOG:
        set_interval(math.log(max(a[LOW], 0.0)), math.log(a[HIGH]), out)
        if curved:
            _compose(a, math.log(x), 1.0 / x, -1.0 / (x * x), 2.0 / _clearance(a) ** 3, out)
    elif uses(Op.ERF.value):
        set_interval(math.erf(a[LOW]), math.erf(a[HIGH]), out)
        if curved:
            peak = 2.0 / math.sqrt(math.pi)
            slope = peak * math.exp(-x * x)
            _compose(a, math.erf(x), slope, -2.0 * x * slope, 2.0 * peak, out)


@inlined
def _wave_at(is_sine: bool, angle: float) -> tuple[float, float]:
    sine, cosine = sine_and_cosine(angle)
    return (sine, cosine) if is_sine else (cosine, -sine)


@called
def wave(curved: bool, is_sine: bool, a: Pointer, out: Pointer) -> None:
    """Within half a turn, a slope that changes its sign shows a peak or a trough."""
    (first, rising), (last, still_rising) = _wave_at(is_sine, a[LOW]), _wave_at(is_sine, a[HIGH])
    whole = not (a[HIGH] - a[LOW] < math.pi and math.isfinite(first + last))
    out[LOW] = -1.0 if whole or rising < 0.0 < still_rising else min(first, last)
    out[HIGH] = 1.0 if whole or rising > 0.0 > still_rising else max(first, last)
    if curved:
        f, slope = _wave_at(is_sine, a[CENTRE])
        _compose(a, f, slope, -f, 1.0, out)


@called
def angle(curved: bool, y: Pointer, x: Pointer, side: float, out: Pointer) -> None:
    """atan2, measured from an axis that the box lies along. ``side`` is the sign of y, or 0."""
    inverse, tangent = stack(FORM), stack(FORM)
    along_x = max(x[LOW], -x[HIGH] * abs(side)) >= max(y[LOW], -y[HIGH])
    reciprocal(curved, x if along_x else y, inverse)
    multiply(curved, y if along_x else x, inverse, tangent)
    set_interval(_atan2(tangent[LOW], 1.0), _atan2(tangent[HIGH], 1.0), out)
    if curved:
        z, slope = tangent[CENTRE], 1.0 / (1.0 + tangent[CENTRE] ** 2)
        _compose(tangent, _atan2(z, 1.0), slope, -2.0 * z * slope * slope, 2.0, out)
    axis = (0.0 if x[LOW] > 0.0 else side * math.pi) if along_x else side * 0.5 * math.pi
    affine(curved, 1.0 if along_x else -1.0, out, axis, out)
    if not (x[LOW] > 0.0 or (x[HIGH] < 0.0 and side != 0.0) or y[LOW] > 0.0 or y[HIGH] < 0.0):
        set_interval(-math.pi, math.pi, out)
        flatten(out)


@called
def extreme(curved: bool, sign: float, a: Pointer, b: Pointer, out: Pointer) -> None:
    """The lesser for a sign of 1, and the greater for -1."""
    gap = stack(FORM)
    add(curved, a, -1.0, b, gap)
    over, under = (gap[HIGH], -gap[LOW]) if sign > 0.0 else (-gap[LOW], gap[HIGH])
    if curved:  # it is the one that is mostly right, less up to the most by which that is wrong
        copy(FORM, a if over <= under else b, out)
        out[CENTRE] -= sign * 0.5 * max(min(over, under), 0.0)
        out[RADIUS] += 0.5 * max(min(over, under), 0.0)
    for end in (LOW, HIGH):
        out[end] = sign * min(sign * a[end], sign * b[end])
    if curved:
        tighten(out)
