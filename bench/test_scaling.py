"""How an intervening tick grows with the horizon, the barriers and the size of the plant."""

import numpy as np
import pytest

from pbcbf_fast import Barrier, Box, SafetyFilter, Status, System


def one_axis(x, u, p):
    """Position and speed, behind two lags."""
    return x[1], x[2], 10.0 * (x[3] - x[2]), 20.0 * (u[0] - x[3])


def chain(first, axis):
    """The dynamics of ``first``, with one more axis."""
    return lambda x, u, p: first(x, u, p) + one_axis(x[4 * axis :], u[axis:], p)


def wall(index, distance):
    return lambda x, p: distance - x[index]


def approach(axes, barriers, step=0.05, **options):
    """Every axis nears its own walls at 1 m/s, and all share one backup."""
    dynamics, brake = one_axis, (-1.0,) * axes
    for axis in range(1, axes):
        dynamics = chain(dynamics, axis)
    system = System(dynamics, 4 * axes, Box([-1.0] * axes, [1.0] * axes))
    walls = [
        Barrier(wall(4 * (k % axes), 0.9 + 0.1 * (k // axes)), lambda x, p: brake)
        for k in range(barriers)
    ]
    flt = SafetyFilter(system, walls, 0.01, prediction_step=step, **options)
    return flt, np.tile([-0.1, 1.0, 0.8, 0.8], axes), np.ones(axes)


@pytest.mark.parametrize(("name", "step"), [("horizon steps", 0.05), ("horizon steps x10", 0.005)])
def test_horizon_steps(measure_ticks, name, step):
    assert measure_ticks(name, *approach(1, 2, step), 10) is Status.FILTERED


@pytest.mark.parametrize(("name", "barriers"), [("barriers", 2), ("barriers x10", 20)])
def test_barriers(measure_ticks, name, barriers):
    assert measure_ticks(name, *approach(1, barriers), 10) is Status.FILTERED


@pytest.mark.parametrize("solver", ["proxqp", "direct"])
@pytest.mark.parametrize(("axes", "barriers"), [(1, 2), (2, 4), (3, 8), (4, 16), (6, 32)])
def test_size(measure_ticks, axes, barriers, solver):
    name = f"{4 * axes} states, {axes} inputs, {barriers} barriers, {solver}"
    assert measure_ticks(name, *approach(axes, barriers, solver=solver), 10) is Status.FILTERED
