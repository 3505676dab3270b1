"""The backup laws that are derived from the model."""

import itertools

import numpy as np
import pytest
from plants import SQUARE, UNIT, clearance, gap, planar, slide, wall

from pbcbf_fast import Ball, Barrier, Box, SafetyFilter, System
from pbcbf_fast.errors import ModelError


def test_bang_bang_follows_the_sign_and_leaves_other_inputs_neutral():
    limits = Box([-1, -2, 0], [3, 4, 10], neutral=[0, 0, 7])
    system = System(lambda x, u, p: (x[1], u[0] - u[1], u[2]), 3, limits)
    flt = SafetyFilter(system, [Barrier(gap), Barrier(lambda x, p: 9 - x[0])], 0.01)
    assert flt.predict([1, -1, 0]).backup.tolist() == [[3, -2, 7], [-1, 4, 7]]


def test_the_law_for_a_ball_is_radial():
    flt = SafetyFilter(System(planar, 4, Ball(2.0, 2)), [Barrier(clearance)], 0.01)
    assert flt.predict([-3, 4, 1, 0]).backup[0] == pytest.approx([-1.2, 1.6], abs=1e-7)


def test_the_law_follows_a_live_parameter_that_starts_at_zero():
    system = System(lambda x, u, p: (x[1], p[0] * u[0]), 2, UNIT, params=[0.0])
    flt = SafetyFilter(system, [Barrier(gap)], 0.01)
    flt.params[0] = -2.0
    assert flt.predict([3, -2]).backup[0, 0] == -1.0
    assert flt.predict([3, -2]).h_p[0] == pytest.approx(2.0)


def test_hddot_law_finds_the_maximum_of_any_quadratic():
    # h = x'Px/2 with xdot = u + f, so hddot = (u + f)'P(u + f).
    system = System(lambda x, u, p: (u[0] + p[3], u[1] + p[4]), 2, SQUARE, np.ones(5))
    barrier = Barrier(
        lambda x, p: 0.5 * (p[0] * x[0] ** 2 + p[2] * x[1] ** 2) + p[1] * x[0] * x[1], "hddot"
    )
    flt = SafetyFilter(system, [barrier], 0.01, horizon=0.1, prediction_step=0.05)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 201), repeat=2)))
    interior = 0
    for params in np.random.default_rng(0).uniform(-1.5, 1, (100, 5)):
        flt.params = params
        matrix, drift = params[[[0, 1], [1, 2]]], params[3:]
        u = flt.predict([0.3, 0.2]).backup[0]
        best = np.einsum("ij,jk,ik->i", grid + drift, matrix, grid + drift).max()
        assert (u + drift) @ matrix @ (u + drift) >= best - 1e-6
        interior += np.abs(u).min() < 0.99
    assert 10 < interior < 90


def test_no_law_is_derived_where_no_input_reaches_the_barrier():
    system = System(lambda x, u, p: (-x[0], u[0]), 2, UNIT)
    with pytest.raises(ModelError, match=r"no backup law can be derived .*'gap'.*backup=function"):
        SafetyFilter(system, [Barrier(gap)], 0.01)


def test_no_law_is_derived_for_an_input_without_limits():
    with pytest.raises(ModelError, match="no finite limit"):
        wall(None, limits=Box([-np.inf], [np.inf]))


def test_hddot_law_needs_a_box():
    with pytest.raises(ModelError, match="needs a Box"):
        SafetyFilter(System(slide, 2, Ball(1.0, 1)), [Barrier(gap, "hddot")], 0.01)


def test_a_backup_beyond_the_limits_is_clipped():
    assert wall(lambda x, p: (50,)).predict([3, -2]).h_p[0] == pytest.approx(1.0)
