"""A pilot with no stability augmentation, who pulls, pushes, or moves both controls at random."""

import math

from pbcbf_fast._support import Array, checked
from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.kernels.aircraft import FULL_THROTTLE

MANOEUVRES = ("pull", "push", "doublet", "random")
HOLDS_S = (0.3, 5.0)

# The controller's memory.
ELEVATOR, THROTTLE, NEXT_MOVE, AFT, FORWARD, DRAW = range(6)
_MODULUS, _MULTIPLIER = 2.0**31 - 1.0, 48271.0  # Park and Miller's; doubles hold it exactly


def _draw(memory: Array) -> float:
    """A number between 0 and 1."""
    product = _MULTIPLIER * memory[DRAW]
    memory[DRAW] = product - _MODULUS * math.floor(product / _MODULUS)
    return float(memory[DRAW] / _MODULUS)


def _position(memory: Array) -> float:
    """From 0 to 1, and half of the time on a stop."""
    return min(max(2.0 * _draw(memory) - 0.5, 0.0), 1.0)


def pilot(t: float, x: Array, p: Array, memory: Array) -> tuple[float, float]:
    """Hold the controls until the next move is due."""
    if t >= memory[NEXT_MOVE]:
        memory[NEXT_MOVE] = t + HOLDS_S[0] + (HOLDS_S[1] - HOLDS_S[0]) * _draw(memory)
        memory[ELEVATOR] = memory[AFT] + (memory[FORWARD] - memory[AFT]) * _position(memory)
        memory[THROTTLE] = FULL_THROTTLE * _position(memory)
    return memory[ELEVATOR], memory[THROTTLE]


def first_memory(plane: Aircraft, manoeuvre: str, throttle: float, seed: int) -> list[float]:
    """A pull or a push leaves the throttle where it was."""
    stops = math.radians(plane.elevator_min_deg), math.radians(plane.elevator_max_deg)
    # Small seeds would otherwise give alike first draws.
    draw = pow(7, 1000 + 1009 * checked.whole("seed", seed, 0, 2**63 - 1), int(_MODULUS))
    next_move = 0.0 if manoeuvre == "random" else 1e300
    return [stops[manoeuvre == "push"], throttle, next_move, *stops, draw]
