"""Filters in threads, copies and other processes."""

import copy
import multiprocessing
import operator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from plants import wall

from pbcbf_fast.scenarios import stall


def test_filters_in_two_threads_do_not_interfere():
    scenarios = [stall(name, dt=0.001) for name in ("f104", "navion")]
    alone = [scenario.simulate().u for scenario in scenarios]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda scenario: scenario.simulate().u, scenarios * 3))
    assert all(map(np.array_equal, together, alone * 3))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_has_the_history_and_then_its_own(duplicate):
    flt = wall(delay=2)
    flt.step([9, 0], [0.5])
    other = duplicate(flt)
    flt.step([9, 0], [-0.5])
    assert other.step([np.nan, 0], [0]).tolist() == [0.5]


def test_a_filter_made_of_lambdas_is_pickled_to_a_worker():
    flt = wall(lambda x, p: (1.0,), gamma=lambda h: 0.5 * h)
    step = operator.methodcaller("step", [3.0, -2.0], [-1.0])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert -1.0 < pool.submit(step, flt).result()[0] == step(flt)[0] < 1.0
