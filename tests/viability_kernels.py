"""Two plants, and their viability kernels as `bench/viability.py --compute` stores them.

The kernel is the set of states from which some input stays safe for ever. No filter can rightly
certify more. It is where the value, the lowest h of the best possible flight, is at least 0.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pbcbf_fast import Barrier, Box, SafetyFilter, System

FOLDER = Path(__file__).parent / "data" / "viability"
STEPS_PER_CELL = 16  # a byte then holds the value finely, up to 8 cells from the kernel's edge


def cart():
    system = System(lambda x, u, p: (x[1], u[0]), 2, Box([-1.0], [1.0]))
    limits = [
        lambda x, p: 1.0 - x[0],
        lambda x, p: 1.0 + x[0],
        lambda x, p: 1.5 - x[1],
        lambda x, p: 1.2 + x[1],
    ]
    return SafetyFilter(system, [Barrier(h) for h in limits], 0.02)


def cart_value(states):
    """The cart's value in closed form: nothing does better than full braking."""
    position, speed = states.T
    rest = position + speed * np.abs(speed) / 2.0
    farthest = np.maximum(np.abs(position), np.abs(rest))
    return np.min([1.0 - farthest, 1.5 - speed, 1.2 + speed], axis=0)


def dubins():
    system = System(
        lambda x, u, p: (2.0 * math.cos(x[2]), 2.0 * math.sin(x[2]), u[0]), 3, Box([-2.0], [2.0])
    )
    limits = [
        lambda x, p: 4.0 - math.hypot(x[0], x[1]),
        lambda x, p: math.hypot(x[0] + 1.6, x[1] - 0.6) - 0.8,
        lambda x, p: math.hypot(x[0] - 1.5, x[1] + 1.0) - 0.6,
    ]
    return SafetyFilter(system, [Barrier(h) for h in limits], 0.05)


FILTERS = {"cart": cart, "dubins": dubins}


class Kernel(NamedTuple):
    states: np.ndarray  # a row for each grid point
    value: np.ndarray
    spacing: float  # along the coarsest axis
    ceiling: float  # the stored value is clipped to this size

    @property
    def tolerance(self):
        """The value's change over half a cell: in both plants its slope is about 1."""
        return self.spacing / 2.0

    def sample(self, count):
        chosen = np.random.default_rng(0).permutation(len(self.value))[:count]
        return self._replace(states=self.states[chosen], value=self.value[chosen])


def coarsest_spacing(corners, shape):
    return float(np.max((corners[:, 1] - corners[:, 0]) / (np.array(shape) - 1)))


def store(name, value, corners):
    step = coarsest_spacing(corners, value.shape) / STEPS_PER_CELL
    # Rounding down keeps the sign, and with it the kernel.
    steps = np.clip(np.floor(value / step), -127, 127).astype(np.int8)
    FOLDER.mkdir(exist_ok=True)
    np.savez_compressed(FOLDER / f"{name}.npz", steps=steps, corners=corners)


def load(name):
    with np.load(FOLDER / f"{name}.npz") as stored:
        steps, corners = stored["steps"], stored["corners"]
    axes = [np.linspace(*ends, count) for ends, count in zip(corners, steps.shape, strict=True)]
    states = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(steps.size, -1)
    spacing = coarsest_spacing(corners, steps.shape)
    step = spacing / STEPS_PER_CELL
    return Kernel(states, step * steps.ravel(), spacing, 127 * step)


def closed_form_error(kernel):
    exact = np.clip(cart_value(kernel.states), -kernel.ceiling, kernel.ceiling)
    return np.abs(kernel.value - exact).max()


class Survey(NamedTuple):
    """What the filter says of each of a kernel's grid points."""

    kernel: Kernel
    lowest_h: np.ndarray
    certified: np.ndarray
    settled: np.ndarray

    def outside(self, chosen):
        """How many of the chosen points are outside the kernel by more than its accuracy."""
        return int(np.sum(chosen & (self.kernel.value < -self.kernel.tolerance)))

    def share(self, chosen):
        """The part of the kernel that the chosen points cover."""
        return chosen[self.kernel.value >= 0.0].mean()


def survey(flt, kernel):
    rows = []
    for x in kernel.states:
        ahead = flt.predict(x)
        certified = ahead.h_p.min() >= 0.0 and ahead.stopped.all()
        rows.append((ahead.h.min(), certified, certified and ahead.settled))
    return Survey(kernel, *map(np.array, zip(*rows, strict=True)))
