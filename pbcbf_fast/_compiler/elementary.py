"""The elementary functions, as LLVM IR that is inlined in place of libm's.

They use IEEE arithmetic and selects alone. So lanes that call them vectorise, and every target
computes the same bits. Errors and ranges are in ``docs/models.md``. Each reduces its argument in
the manner of Cody and Waite, and evaluates a polynomial in Estrin's form.
"""

import functools
import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import binding

from pbcbf_fast.kernels import trigonometry

LARGEST_ANGLE = 1e15  # rad; doubles are an eighth of a radian apart there
_LOG_2_HEAD = float.fromhex("0x1.62e42fep-1")  # short, so that its product with a count is exact
_LOG_2_TAIL = float.fromhex("0x1.f473de6af278fp-30")
_EXP = [1.0 / math.factorial(k) for k in range(2, 14)]  # (exp(r) - 1 - r) / r^2
_ATANH = [2.0 / k for k in range(3, 23, 2)]  # (2 atanh(s) - 2 s) / s^3, in s^2
_FRACTION_BITS, _BIAS = 52, 1023.0


def literal(value: float) -> str:
    """A double as LLVM writes it."""
    return "0x" + struct.pack(">d", value).hex().upper()


@dataclass(frozen=True)
class _Value:
    """A value in a function that is being written. Arithmetic on it adds lines to the body."""

    name: str
    body: list[str]

    def let(self, instruction: str, *operands: "_Value | float") -> "_Value":
        names = (each.name if isinstance(each, _Value) else literal(each) for each in operands)
        result = _Value(f"%v{len(self.body)}", self.body)
        self.body.append(f"{result.name} = {instruction.format(*names)}")
        return result

    def __add__(self, other: "_Value | float") -> "_Value":
        return self.let("fadd double {}, {}", self, other)

    def __sub__(self, other: "_Value | float") -> "_Value":
        return self.let("fsub double {}, {}", self, other)

    def __mul__(self, other: "_Value | float") -> "_Value":
        return self.let("fmul double {}, {}", self, other)

    def __truediv__(self, other: "_Value") -> "_Value":
        return self.let("fdiv double {}, {}", self, other)

    def __neg__(self) -> "_Value":
        return self.let("fneg double {}", self)

    def __abs__(self) -> "_Value":
        return self.let("call double @llvm.fabs.f64(double {})", self)

    def __lt__(self, other: "_Value | float") -> "_Value":
        return self.let("fcmp olt double {}, {}", self, other)

    def __gt__(self, other: "_Value | float") -> "_Value":
        return self.let("fcmp ogt double {}, {}", self, other)

    def equals(self, other: "_Value | float") -> "_Value":
        return self.let("fcmp oeq double {}, {}", self, other)

    def on_bits(self, *operations: tuple[str, int]) -> "_Value":
        bits = self.let("bitcast double {} to i64", self)
        for operation, operand in operations:
            bits = self.let(f"{operation} i64 {{}}, {operand}", bits)
        return self.let("bitcast i64 {} to double", bits)


def _where(condition: _Value, if_true: _Value | float, if_false: _Value | float) -> _Value:
    return condition.let("select i1 {}, double {}, double {}", condition, if_true, if_false)


def _copysign(size: _Value | float, sign: _Value) -> _Value:
    return sign.let("call double @llvm.copysign.f64(double {}, double {})", size, sign)


def _bits(value: float) -> int:
    return int(literal(value), 16)


def _nearest_integer(value: _Value) -> _Value:
    return (value + trigonometry._ROUNDER) - trigonometry._ROUNDER


def _polynomial(coefficients: Sequence[float], x: _Value) -> _Value:
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        pairs = [x * high + low for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    result: _Value = terms[0]
    return result


def _quarter_turns(angle: _Value) -> tuple[_Value, _Value, _Value]:
    """The nearest count of quarter turns, from -2 to 2, and the sine and cosine of what is left."""
    quarters = _nearest_integer(angle * (2.0 / math.pi))
    head = _where(abs(angle) > LARGEST_ANGLE, math.nan, trigonometry._HALF_PI_HEAD)
    z = (angle - quarters * head) - quarters * trigonometry._HALF_PI_TAIL
    w = z * z
    sine = _copysign(z + (z * w) * _polynomial(trigonometry._SIN, w), z)
    cosine = (w * -0.5 + 1.0) + (w * w) * _polynomial(trigonometry._COS, w)
    return quarters - _nearest_integer(quarters * 0.25) * 4.0, sine, cosine


def _sin(angle: _Value) -> _Value:
    turns, sine, cosine = _quarter_turns(angle)
    return _where(abs(turns).equals(1.0), cosine * turns, sine * (-abs(turns) + 1.0))


def _cos(angle: _Value) -> _Value:
    turns, sine, cosine = _quarter_turns(angle)
    return _where(abs(turns).equals(1.0), sine * -turns, cosine * (-abs(turns) + 1.0))


def _tan(angle: _Value) -> _Value:
    return _sin(angle) / _cos(angle)


def _atan2(y: _Value, x: _Value) -> _Value:
    scale = _where(abs(x) + abs(y) > 1.0, 0.5, 2.0**54)  # clear of overflow and underflow
    corner = _where(abs(x).equals(math.inf), abs(y), 0.0).equals(math.inf)
    y, x = (_where(corner, _copysign(1.0, side), side * scale) for side in (y, x))
    # Measure from the nearest axis or diagonal, which leaves a tangent of at most tan(pi / 8).
    not_flat = abs(y) > abs(x) * trigonometry._TAN_EIGHTH_PI
    steep = abs(x) < abs(y) * trigonometry._TAN_EIGHTH_PI
    rise = _where(not_flat, _where(steep, -x, y - _copysign(x, y)), y)
    run = _where(not_flat, _where(steep, y, x + _copysign(y, x)), x)
    from_vertical = _where(not_flat, _where(steep, 0.0, 0.25 * math.pi), 0.5 * math.pi)
    nearest = _copysign(-_copysign(from_vertical, x) + 0.5 * math.pi, y)
    z = rise / _where(run.equals(0.0), 1.0, run)
    w = z * z
    return _copysign(nearest + (z + (z * w) * _polynomial(trigonometry._ATAN, w)), y)


def _atan(tangent: _Value) -> _Value:
    return _atan2(tangent, _Value(literal(1.0), tangent.body))


def _two_to_the(whole: _Value) -> _Value:
    return (whole + (trigonometry._ROUNDER + _BIAS)).on_bits(("shl", _FRACTION_BITS))


def _doublings(x: _Value) -> tuple[_Value, _Value]:
    """The k and q for which exp(x) is ``2^k (1 + q)``."""
    k = _nearest_integer(x * (1.0 / math.log(2.0)))
    r = (x - k * _LOG_2_HEAD) - k * _LOG_2_TAIL
    return k, r + (r * r) * _polynomial(_EXP, r)


def _exp(x: _Value) -> _Value:
    k, q = _doublings(_where(abs(x) > 750.0, _copysign(750.0, x), x))
    half = _nearest_integer(k * 0.5)  # in two factors, the result can overflow or be subnormal
    return (q + 1.0) * _two_to_the(half) * _two_to_the(k - half)


def _tanh(x: _Value) -> _Value:
    k, q = _doublings(_where(abs(x) > 20.0, 40.0, abs(x) * 2.0))
    growth = _two_to_the(k) * q + (_two_to_the(k) - 1.0)  # exp(2 |x|) - 1, with no cancellation
    return _copysign(growth / (growth + 2.0), x)


def _log(x: _Value) -> _Value:
    tiny, lowest = x < 2.0**-1000, math.sqrt(0.5)
    # x is 2^k (1 + f), where 1 + f lies from that lowest value up to twice it.
    moved = _where(tiny, x * 2.0**54, x).on_bits(("add", _bits(1.0) - _bits(lowest)))
    f = moved.on_bits(("and", 2**_FRACTION_BITS - 1), ("add", _bits(lowest))) - 1.0
    exponent = moved.on_bits(("lshr", _FRACTION_BITS), ("or", _bits(2.0**52)))
    k = exponent - _where(tiny, 2.0**52 + _BIAS + 54.0, 2.0**52 + _BIAS)
    s = f / (f + 2.0)
    w = s * s
    found = k * _LOG_2_HEAD + (f - (s * (f - w * _polynomial(_ATANH, w)) - k * _LOG_2_TAIL))
    found = _where(x < math.inf, found, x)
    return _where(x > 0.0, found, _where(x.equals(0.0), -math.inf, math.nan))


FUNCTIONS: dict[str, Callable[..., _Value]] = {
    function.__name__[1:]: function
    for function in (_sin, _cos, _tan, _atan, _atan2, _exp, _tanh, _log)
}
"""By their names in C."""


@functools.cache
def _definitions() -> str:
    parts = [
        "declare double @llvm.fabs.f64(double)",
        "declare double @llvm.copysign.f64(double, double)",
    ]
    for name, function in FUNCTIONS.items():
        body: list[str] = []
        arguments = [_Value(f"%a{k}", body) for k in range(function.__code__.co_argcount)]
        body.append(f"ret double {function(*arguments).name}")
        listed = ", ".join(f"double {argument.name}" for argument in arguments)
        parts += [f"define double @elementary.{name}({listed}) alwaysinline {{", *body, "}"]
    return "\n".join(parts)


def replace_libm(module: Any) -> None:
    """Make a module call these functions, by whichever name it knows libm's."""
    for spelling in ("llvm.{}.f64", "{}"):
        names = {spelling.format(name): name for name in FUNCTIONS}
        for function in module.functions:
            if function.is_declaration and function.name in names:
                function.name = f"elementary.{names[function.name]}"
        own = binding.parse_assembly(_definitions())
        own.triple, own.data_layout = module.triple, module.data_layout
        module.link_in(own)
        for name in FUNCTIONS:  # which frees the name for the next spelling
            defined = module.get_function(f"elementary.{name}")
            defined.linkage, defined.name = "internal", f"inline.{name}"
