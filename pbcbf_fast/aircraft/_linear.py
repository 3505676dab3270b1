"""The linear model of an aircraft at trim, and its modes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pbcbf_fast.kernels.aircraft import FULL_THROTTLE, Vector

Dynamics = Callable[[Vector, Vector, Vector], tuple[float, ...]]

_STEP = 1e-6  # of each variable's scale; central differences then keep about nine digits


class Mode(NamedTuple):
    """A pair of poles (1/s), as the roots of ``s**2 + 2 damping frequency s + frequency**2``.

    ``frequency`` is undamped, in rad/s. ``damping`` is above 1 for an overdamped mode and negative
    for a growing one. Real poles either side of zero, a divergence, have neither: both are None.
    """

    frequency: float | None
    damping: float | None
    poles: tuple[complex, complex]

    @property
    def stable(self) -> bool:
        """Whether the mode dies away."""
        return all(pole.real < 0.0 for pole in self.poles)


class Modes(NamedTuple):
    """The two longitudinal modes. The short period is the one with the fastest pole."""

    short_period: Mode
    phugoid: Mode


def linearize(dynamics: Dynamics, x: Vector, u: Vector, p: Vector) -> tuple[Vector, Vector, Vector]:
    """Return the Jacobians of ``dynamics`` by state and by input, and the gradient of alpha."""
    speed = math.hypot(x[0], x[1])
    state_scales = [speed, speed, 1.0, 1.0, 1.0][: len(x)]
    by_state = _jacobian(lambda state: dynamics(state, u, p), x, state_scales)
    by_input = _jacobian(lambda inputs: dynamics(x, inputs, p), u, [1.0, FULL_THROTTLE])
    alpha_gradient = np.zeros(len(x))
    alpha_gradient[:2] = -x[1] / speed**2, x[0] / speed**2
    return by_state, by_input, alpha_gradient


def modes(state_matrix: Vector) -> Modes:
    """Pair the four poles: each complex one with its conjugate, and real ones by size."""
    poles = sorted(map(complex, np.linalg.eigvals(state_matrix)), key=abs, reverse=True)
    real = [pole for pole in poles if pole.imag == 0.0]
    pairs = [(pole, pole.conjugate()) for pole in poles if pole.imag > 0.0]
    pairs += zip(real[::2], real[1::2], strict=True)
    fast, slow = sorted(pairs, key=lambda pair: abs(pair[0]), reverse=True)
    return Modes(_mode(*fast), _mode(*slow))


def _mode(first: complex, second: complex) -> Mode:
    stiffness = (first * second).real
    if stiffness <= 0.0:
        return Mode(None, None, (first, second))
    frequency = math.sqrt(stiffness)
    return Mode(frequency, -(first + second).real / (2.0 * frequency), (first, second))


def _jacobian(
    function: Callable[[Vector], tuple[float, ...]], point: Vector, scales: list[float]
) -> Vector:
    columns = [
        np.subtract(function(point + step), function(point - step)) / (2.0 * step.sum())
        for step in _STEP * np.diag(scales)
    ]
    return np.column_stack(columns)
