"""The F-104's stall filter, part by part."""

import math

import numba
import numpy as np
import pytest

from pbcbf_fast import Status
from pbcbf_fast.aircraft import Aircraft

PLANE = Aircraft.load("f104")
PULL = np.array([math.radians(-20.0), 30.0])
# Alpha and pitch rate in degrees, at trim speed. Each is about 1 deg from being unable to stop.
CASES = {"short stop": (13.0, 12.0), "medium stop": (9.0, 22.0), "long stop": (-5.0, 33.0)}


def state(case):
    alpha, pitch_rate = np.radians(CASES[case])
    return np.array([85.34 * math.cos(alpha), 85.34 * math.sin(alpha), pitch_rate, alpha])


def repeat_steps(flt, x, steps, repeats):
    program = flt._program
    program.call("bare_steps", 0, 0, 0, x, x.copy())  # compiles
    end = x.copy()
    return lambda: program.call("bare_steps", 0, steps, repeats, x, end)


def test_derivative(measure):
    flt = PLANE.stall_filter(0.01)
    # Each of an RK4 step's four derivatives waits for the one before, as in a prediction.
    measure("derivative", repeat_steps(flt, state("short stop"), 20, 100), 4 * 20 * 100)


@pytest.mark.parametrize("step", [None, 0.01])
@pytest.mark.parametrize("case", CASES)
def test_bare_prediction(measure, case, step):
    flt = PLANE.stall_filter(0.01, **({"prediction_step": step} if step else {}))
    steps = math.ceil(flt.predict(state(case)).stop_time[0] / flt._program["prediction_step"][0])
    name = f"bare prediction, {case}, {f'step {step}' if step else 'own step'}"
    measure(name, repeat_steps(flt, state(case), steps, 1000), 1000)


@pytest.mark.parametrize("step", [None, 0.01])
@pytest.mark.parametrize("case", CASES)
def test_intervening_tick_direct(measure_ticks, case, step):
    flt = PLANE.stall_filter(0.01, solver="direct", **({"prediction_step": step} if step else {}))
    name = f"intervening tick, direct, {case}, {f'step {step}' if step else 'own step'}"
    assert measure_ticks(name, flt, state(case), PULL) is Status.FILTERED


def test_intervening_tick(measure_ticks):
    flt = PLANE.stall_filter(0.01)
    name = "intervening tick, proxqp, short stop"
    assert measure_ticks(name, flt, state("short stop"), PULL) is Status.FILTERED


@pytest.mark.parametrize("solver", ["proxqp", "direct"])
def test_qp(measure, solver):
    flt, v = PLANE.stall_filter(0.01, solver=solver), np.empty(2)
    flt.step(state("short stop"), PULL)
    arguments = ("solve_qp", *flt._solver_addresses, v, 1000)
    flt._program.call(*arguments)  # compiles
    measure(f"QP, {solver}", lambda: flt._program.call(*arguments), 1000)


def test_idle_tick(measure_ticks):
    assert measure_ticks("idle tick", PLANE.stall_filter(0.01), *PLANE.trim()) is Status.PASSED


def test_idle_tick_from_python(measure):
    flt, (x, u), out = PLANE.stall_filter(0.01), PLANE.trim(), np.empty(2)

    def call():
        for _ in range(100):
            flt.step(x, u, out=out)

    measure("idle tick from Python", call, 100)


def test_bare_call(measure):
    nothing, x = numba.njit(lambda x, u, out: None), np.zeros(4)
    nothing(x, x, x)

    def call():
        for _ in range(100):
            nothing(x, x, x)

    measure("bare call of a Numba function", call, 100)


@pytest.mark.parametrize("name", ["f104", "navion", "b747"])
def test_worst_case_tick(measure_ticks, name):
    plane = Aircraft.load(name)
    measure_ticks(
        f"forced worst case, {name}", plane.stall_filter(0.01).worst_case(), *plane.trim(), 1
    )
