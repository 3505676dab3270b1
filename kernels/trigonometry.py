"""Branch-free trigonometry, accurate to 1e-15 absolute.

Only IEEE arithmetic and selects are used, so a loop over these functions vectorises and gives the
same bits on every target. Polynomials are in Estrin's form, whose products do not wait on each
other. Do not compile with ``fastmath``: it would delete the rounding in `_nearest_integer`.

Each table is a Chebyshev fit in ``w = z * z``, made by ``mpmath.chebyfit`` at 60 digits and listed
from the constant term up:

    _ATAN   (atan(z) - z) / z**3              for |z| <= tan(pi / 8)
    _SIN    (sin(z) - z) / z**3               for |z| <= pi / 4
    _COS    (cos(z) - 1 + z**2 / 2) / z**4    for |z| <= pi / 4

Stored filters hold copies of these functions, which the tracer knows by their digest. So their code
and the names that they use must stay as they are.
"""

import math

MAX_ANGLE = 1e8
"""Beyond this many radians `sincos` returns NaN, as its range reduction would lose digits."""

_ATAN = (
    -0.3333333333333325,
    0.19999999999898407,
    -0.1428571426609662,
    0.11111109636534361,
    -0.09090852557176049,
    0.0769105515839315,
    -0.06649613695291669,
    0.05736332165907643,
    -0.04483334622272886,
    0.02275052699336167,
)
_SIN = (
    -0.16666666666666666,
    0.008333333333330948,
    -0.00019841269836758574,
    2.755731610255244e-06,
    -2.5051131845003624e-08,
    1.5918129294866608e-10,
)
_COS = (
    0.041666666666666664,
    -0.0013888888888887398,
    2.480158729876569e-05,
    -2.7557317271729793e-07,
    2.08761462684032e-09,
    -1.1382632425521717e-11,
)

# pi / 2 in two parts. The head has 27 bits, so its product with a count of quarter turns is exact.
_HALF_PI_HEAD = 1.570796325802803
_HALF_PI_TAIL = 9.920935796805404e-10
_TAN_EIGHTH_PI = math.sqrt(2.0) - 1.0
_ROUNDER = 1.5 * 2.0**52  # doubles of this size are one apart


def atan2(y: float, x: float) -> float:
    """Return the angle of the point (x, y) in [-pi, pi]. The origin has none, and gives NaN."""
    # Measure from the nearest axis or diagonal, which leaves a tangent of at most tan(pi / 8).
    flat = abs(y) <= _TAN_EIGHTH_PI * abs(x)
    steep = abs(x) < _TAN_EIGHTH_PI * abs(y)
    half_x, half_y = 0.5 * x, 0.5 * y  # their sum cannot overflow
    diagonal_rise = half_y - math.copysign(half_x, y)
    diagonal_run = half_x + math.copysign(half_y, x)
    rise = -x if steep else diagonal_rise
    run = y if steep else diagonal_run
    rise = y if flat else rise
    run = x if flat else run
    from_vertical = 0.0 if steep else 0.25 * math.pi
    from_vertical = 0.5 * math.pi if flat else from_vertical
    nearest = math.copysign(0.5 * math.pi - math.copysign(from_vertical, x), y)

    z = rise / run
    w = z * z
    w2 = w * w
    w4 = w2 * w2
    z3 = z * w
    low = (_ATAN[0] + _ATAN[1] * w) + (_ATAN[2] + _ATAN[3] * w) * w2
    middle = (_ATAN[4] + _ATAN[5] * w) + (_ATAN[6] + _ATAN[7] * w) * w2
    high = _ATAN[8] + _ATAN[9] * w
    z11 = z3 * w4
    return (nearest + (z + z3 * low)) + (z11 * middle + z11 * (w4 * high))


def sincos(angle: float) -> tuple[float, float]:
    """Return the sine and cosine of ``angle`` (rad), or NaN for both beyond `MAX_ANGLE`."""
    quarters = _nearest_integer(angle * (2.0 / math.pi))
    head = _HALF_PI_HEAD if abs(angle) <= MAX_ANGLE else math.nan
    z = (angle - quarters * head) - quarters * _HALF_PI_TAIL

    w = z * z
    w2 = w * w
    w4 = w2 * w2
    odd = (_SIN[0] + _SIN[1] * w) + (_SIN[2] + _SIN[3] * w) * w2 + (_SIN[4] + _SIN[5] * w) * w4
    even = (_COS[0] + _COS[1] * w) + (_COS[2] + _COS[3] * w) * w2 + (_COS[4] + _COS[5] * w) * w4
    sine = z + (z * w) * odd
    cosine = (1.0 - 0.5 * w) + w2 * even

    # Turn back by the quarter turns. Modulo four they are -2 to 2, where these forms are exact.
    quadrant = quarters - 4.0 * _nearest_integer(0.25 * quarters)
    turn_cosine = 1.0 - abs(quadrant)
    turn_sine = quadrant * (2.0 - abs(quadrant))
    return sine * turn_cosine + cosine * turn_sine, cosine * turn_cosine - sine * turn_sine


def _nearest_integer(value: float) -> float:
    return (value + _ROUNDER) - _ROUNDER
