"""How an intervening tick grows with the horizon, the barriers and the size of the plant."""

import operator
import sys
from pathlib import Path

import numpy as np
import pytest

from pbcbf_fast import Barrier, Box, SafetyFilter, Status, System

sys.path.insert(0, str(Path(__file__).with_name("peers")))
import problem
from run_pbcbf import make_filter


def one_axis(x, u, p):
    """Position and speed, behind two lags."""
    return x[1], x[2], 10.0 * (x[3] - x[2]), 20.0 * (u[0] - x[3])


def chain(first, axis):
    """The dynamics of ``first``, with one more axis."""
    return lambda x, u, p: first(x, u, p) + one_axis(x[4 * axis :], u[axis:], p)


def wall(index, distance):
    return lambda x, p: distance - x[index]


def approach(axes, barriers, step=0.05, **options):
    """Every axis nears its own walls at 1 m/s, and the escape is derived."""
    dynamics = one_axis
    for axis in range(1, axes):
        dynamics = chain(dynamics, axis)
    system = System(dynamics, 4 * axes, Box([-1.0] * axes, [1.0] * axes))
    walls = [Barrier(wall(4 * (k % axes), 0.9 + 0.1 * (k // axes))) for k in range(barriers)]
    flt = SafetyFilter(system, walls, 0.01, prediction_step=step, **options)
    return flt, np.tile([-0.1, 1.0, 0.8, 0.8], axes), np.ones(axes)


@pytest.mark.parametrize(
    ("name", "larger"), [("horizon steps", (1, 2, 0.005)), ("barriers", (1, 20, 0.05))]
)
def test_ten_times_as_many(bench, name, larger):
    usual, large = bench.ticks(*approach(1, 2), 10), bench.ticks(*approach(*larger), 10)
    bench.measure(f"ten times the {name}", large)
    bench.compare("over the usual", "x", operator.truediv, large, usual)


@pytest.mark.parametrize("solver", ["proxqp", "direct"])
@pytest.mark.parametrize(("axes", "barriers"), [(1, 2), (2, 4), (3, 8), (4, 16), (6, 32)])
def test_size(bench, axes, barriers, solver):
    flt, x, nominal = approach(axes, barriers, solver=solver)
    name = f"{4 * axes} states, {axes} inputs, {barriers} barriers, {solver}"
    bench.measure(name, bench.ticks(flt, x, nominal, 10))
    assert flt.status is Status.FILTERED


def among_discs(bench, count):
    """The same approaches, each to some disc of a forest. Returns their ticks, and the memory."""
    forest = problem.forest(count)
    flt, states = make_filter(forest), forest.states(50)
    nominals = np.array([forest.nominal(x) for x in states])
    arrays = np.ascontiguousarray(states), nominals, nominals.copy(), np.zeros(50, np.int64)
    return bench.job(lambda: flt._replay(*arrays), 50), flt._program.work.nbytes


@pytest.mark.parametrize("count", [100, 1000])
def test_ten_times_the_discs(bench, count):
    (large, memory), (small, less_memory) = (among_discs(bench, k) for k in (count, count // 10))
    bench.measure(f"{count} discs", large)
    bench.compare(f"over {count // 10} discs", "x", operator.truediv, large, small)
    bench.report("  and in memory", memory / less_memory, "x")
