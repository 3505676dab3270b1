"""Calling the tick from a user's own Numba code."""

import gc
import weakref

import numpy as np
import pytest
from allocations import run_counting
from export_support import wall
from numba import njit

from pbcbf_fast import Status
from pbcbf_fast.errors import InvalidValueError


def fly(step, x, u, log):
    for tick in range(len(log)):
        u[0] = -1.0
        log[tick, 0] = step(x, u, u)
        x[0] += 0.01 * x[1] + 0.00005 * u[0]
        x[1] += 0.01 * u[0]
        log[tick, 1], log[tick, 2] = u[0], x[0]


@pytest.mark.parametrize("solver", ["proxqp", "direct"])
def test_a_jitted_loop_runs_the_very_same_tick(solver):
    flt, twin = wall(solver=solver), wall(solver=solver)
    flt.params[0] = twin.params[0] = 0.5

    def python_step(x, nominal, out):
        twin.step(x, nominal, out)
        return twin.status

    jitted, plain = np.empty((2, 500, 3))
    njit(nogil=True)(fly)(flt.jit_step(), np.array([2.0, 0.0]), np.empty(1), jitted)
    fly(python_step, np.array([2.0, 0.0]), np.empty(1), plain)
    assert np.array_equal(jitted, plain)
    assert 0.5 <= jitted[:, 2].min() < 0.51
    assert flt.counts == twin.counts
    assert flt.status == twin.status
    assert flt.jit_step() is flt.jit_step()


def test_the_filter_outlives_its_last_name():
    flt = wall()
    step, alive = flt.jit_step(), weakref.ref(flt)
    passes = njit(lambda x, u: step(x, u, u) == Status.PASSED)
    del flt
    gc.collect()
    assert alive() is not None
    assert passes(np.array([100.0, 0.0]), np.zeros(1))


def test_wrong_arrays_raise_before_a_tick_runs():
    flt = wall()
    step = flt.jit_step()
    call = njit(lambda x, nominal, out: step(x, nominal, out) == Status.PASSED)
    for lengths in [(1, 1, 1), (3, 1, 1), (2, 0, 1), (2, 1, 0), (2, 1, 2)]:
        with pytest.raises(InvalidValueError, match="x must have 2 entries"):
            call(*map(np.zeros, lengths))
    for x in (np.zeros(4)[::2], np.zeros(2, np.float32)):
        with pytest.raises(Exception, match="Invalid use"):
            call(x, np.zeros(1), np.zeros(1))
    assert flt.counts["ticks"] == 0


def test_a_jitted_loop_allocates_nothing():
    printed = run_counting("""
        import numba, numpy as np
        from allocations import count
        from export_support import wall

        flt = wall()
        step = flt.jit_step()

        @numba.njit(nogil=True)
        def repeat(ticks, x, nominal, out):
            for _ in range(ticks):
                step(x, nominal, out)

        arrays = np.array([0.52, -1.0]), -np.ones(1), np.empty(1)
        for ticks in (1, 1, 1000):
            before = count()
            repeat(ticks, *arrays)
            print(count() - before)
        print(flt.counts["qp_solves"])
    """)
    _, one_tick, many_ticks, solves = map(int, printed.split())
    assert many_ticks == one_tick  # what Numba spends to enter the loop from Python
    assert solves == 1002
