"""What the search does to save time changes no answer, and a budget never certifies more."""

import functools

import numpy as np
import pytest
from plants import SQUARE, planar

from pbcbf_fast import Barrier, Box, SafetyFilter, Status, System

CENTRES = 3.0 * np.array([(k % 5, k // 5) for k in range(25)])
IDLE = -1e3  # the bound of a row that is set aside
FIRST, SECOND = np.triu_indices(4, k=1)


@functools.cache
def forest():
    system = System(planar, 4, SQUARE, {"radius": 0.5})
    discs = Barrier(lambda x, p: np.linalg.norm(x[:2] - CENTRES, axis=1) - p["radius"])
    return SafetyFilter(system, [discs], 0.01, prediction_step=0.05)


@functools.cache
def fleet():
    def gaps(x, p):
        places = x.reshape(4, 2)
        return np.linalg.norm(places[FIRST] - places[SECOND], axis=1) - 0.15

    system = System(lambda x, u, p: u, 8, Box([-0.2] * 8, [0.2] * 8))
    return SafetyFilter(system, [Barrier(gaps)], 0.033, solver="direct")


def held(x, u, dt=0.01):
    return x + dt * np.r_[x[2:] + 0.5 * dt * u, u]


def test_a_foreseen_state_spares_a_flight_and_gives_the_same_answer():
    flt, afresh, x, steps = forest(), forest().replace(), np.array([-3.0, 0.2, 1.0, 0.0]), 0
    flt.reset()
    for _ in range(250):
        afresh.reset()
        u = flt.step(x, [1.0, 0.0])
        assert u == pytest.approx(afresh.step(x, [1.0, 0.0]), abs=1e-3)  # of the cushion
        assert flt.h_p == pytest.approx(afresh.h_p, abs=1e-9)
        assert flt.settled
        x, steps = held(x, u), steps + afresh.counts["rk4_steps"]
    assert flt.counts["qp_solves"] > 50
    assert flt.counts["rk4_steps"] < 0.75 * steps


@pytest.mark.parametrize("noticed", [True, False])
def test_a_foreseen_flight_certifies_nothing_once_a_parameter_has_changed(noticed):
    flt, x = forest().replace(), np.array([-1.5, 0.0, 1.0, 0.0])
    x = held(x, flt.step(x, [0.0, 0.0]))
    assert flt.settled
    flt.params["radius"] = 1.2  # it can no longer stop in time
    if not noticed:  # as if the two sets of parameters had one fingerprint
        flt._program["foreseen_params"] = 1.2
        assert flt._program["foreseen_escape"] >= 0
    flt.step(x, [0.0, 0.0])
    assert flt.status is Status.UNRECOVERABLE
    assert flt.h_p[0] < -0.1


def test_a_barrier_that_gets_no_row_keeps_the_pace_that_gamma_sets():
    flt, random, least_slack = forest(), np.random.default_rng(0), np.inf
    for x in random.uniform([0, 0, -1.5, -1.5], [12, 12, 1.5, 1.5], (100, 4)):
        flt.reset()
        flt.step(x, random.uniform(-1, 1, 2))
        remote, now = flt._program["bounds"] == IDLE, flt.predict(x)
        assert remote.sum() >= 15
        rates = now.gradient[:, :2] @ x[2:] - np.abs(now.gradient[:, 2:]).sum(axis=1)
        least_slack = min(least_slack, (rates + 5.0 * now.h_p)[remote].min())
    assert least_slack > 0.0


def test_a_flight_that_outruns_its_scans_certifies_nothing():
    past_many = [-1.0, 1.5, 4.5, 0.0]  # it passes eight discs before it stops
    forest().reset()
    forest().step(past_many, [0.0, 0.0])
    assert forest().settled
    short = forest().replace(scan_budget=1)
    short.step(past_many, [0.0, 0.0])
    assert short.status is Status.HORIZON


def test_a_jam_does_less_than_the_forced_worst_case_which_is_small():
    flt, forced, random = fleet(), fleet().worst_case(), np.random.default_rng(0)
    x, statuses = random.uniform(-0.5, 0.5, 8), set()
    forced.reset()
    forced.step(x, -x)
    for _ in range(300):
        before = flt.counts
        x = x + 0.033 * flt.step(x + random.normal(0.0, 0.01, 8), -x)
        statuses.add(flt.status)
        for counter in ("rk4_steps", "direct_iterations"):
            assert flt.counts[counter] - before[counter] <= forced.counts[counter] < 1000
    assert {Status.FILTERED, Status.UNRECOVERABLE} <= statuses
