"""The F-104's stall filter, part by part."""

import dataclasses
import math
import operator

import numba
import numpy as np
import pytest

from pbcbf_fast import Status
from pbcbf_fast.aircraft import Aircraft

PLANE = Aircraft.load("f104")
PULL = np.array([math.radians(-20.0), 30.0])
# Alpha and pitch rate in degrees, at trim speed. From each, a full pull has to be filtered.
CASES = {"short stop": (13.0, 12.0), "medium stop": (9.0, 22.0), "long stop": (-5.0, 33.0)}


def state(case):
    alpha, pitch_rate = np.radians(CASES[case])
    return np.array([85.34 * math.cos(alpha), 85.34 * math.sin(alpha), pitch_rate, alpha])


def bare_predictions(bench, flt, x, steps, repeats=200):
    program, end = flt._program, x.copy()
    program.call("bare_steps", 0, 0, 0, x, end)  # compiles
    return bench.job(lambda: program.call("bare_steps", 0, steps, repeats, x, end), repeats)


def qp_solves(bench, flt, x):
    flt.step(x, PULL)
    arguments = ("solve_qp", *flt._solver_addresses, np.empty(2), 1000)
    flt._program.call(*arguments)  # compiles
    return bench.job(lambda: flt._program.call(*arguments), 1000)


def test_derivative(bench):
    # Each of an RK4 step's four derivatives waits for the one before, as in a prediction.
    job = bare_predictions(bench, PLANE.stall_filter(0.01), state("short stop"), 20)
    bench.measure("derivative", job._replace(count=4 * 20 * job.count))


@pytest.mark.parametrize("step", [None, 0.01])
@pytest.mark.parametrize("case", CASES)
def test_prediction(bench, case, step):
    flt = PLANE.stall_filter(0.01, solver="direct", **({"prediction_step": step} if step else {}))
    x, step = state(case), flt._program["prediction_step"][0]
    stop_time = flt.predict(x).stop_time[0]
    bare = bare_predictions(bench, flt, x, math.ceil(stop_time / step))
    bench.measure(f"bare prediction of {stop_time:.2f} s, in steps of {step:.3f} s", bare)
    jobs = bench.ticks(flt, x, PULL), qp_solves(bench, flt, x), bare
    bench.compare("intervening tick without its QP", "x", lambda t, qp, b: (t - qp) / b, *jobs)
    assert flt.status is Status.FILTERED


@pytest.mark.parametrize("solver", ["proxqp", "direct"])
def test_qp(bench, solver):
    flt = PLANE.stall_filter(0.01, solver=solver)
    bench.measure(f"QP, {solver}", qp_solves(bench, flt, state("short stop")))


@pytest.mark.parametrize("solver", ["proxqp", "direct"])
@pytest.mark.parametrize("case", CASES)
def test_intervening_tick(bench, case, solver):
    flt = PLANE.stall_filter(0.01, solver=solver)
    bench.measure(f"intervening tick, {case}, {solver}", bench.ticks(flt, state(case), PULL))
    assert flt.status is Status.FILTERED


def test_idle_tick(bench):
    flt, (x, u), out = PLANE.stall_filter(0.01), PLANE.trim(), np.empty(2)

    def from_python():
        for _ in range(100):
            flt.step(x, u, out=out)

    native = bench.ticks(flt, x, u)
    bench.measure("idle tick", native)
    bench.compare("added by Python", "us", operator.sub, bench.job(from_python, 100), native)
    assert flt.status is Status.PASSED


def test_bare_call(bench):
    nothing, x = numba.njit(lambda x, u, out: None), np.zeros(4)
    nothing(x, x, x)

    def call():
        for _ in range(100):
            nothing(x, x, x)

    bench.measure("bare call of an empty Numba function", bench.job(call, 100))


@pytest.mark.parametrize("rate", [None, 30.0])
@pytest.mark.parametrize("name", ["f104", "navion", "b747"])
def test_worst_case_tick(bench, name, rate):
    plane = dataclasses.replace(Aircraft.load(name), elevator_rate_deg_s=rate)
    forced = plane.stall_filter(0.01).worst_case()
    title = f"forced worst case, {name}{f', {rate:g} deg/s' if rate else ''}"
    bench.measure(title, bench.ticks(forced, *plane.trim(), 1))
