"""h_P against closed forms and SciPy."""

import numpy as np
import pytest
from plants import PLANTS, UNIT, brake, gap, outward, planar, wall
from scipy.integrate import solve_ivp

from pbcbf_fast import Barrier, Box, SafetyFilter, System
from pbcbf_fast.scenarios import cruise


@pytest.mark.parametrize("backup", [brake, None, "hddot", lambda x, p: (-np.sign(x[1]),)])
def test_wall_matches_the_braking_distance(backup):
    flt = wall(backup)
    for x, v in np.random.default_rng(0).uniform([-1, -9], [50, 3], (200, 2)):
        found, closing = flt.predict([x, v]), max(-v, 0.0)
        assert found.h[0] == x
        assert found.h_p[0] == pytest.approx(x - closing**2 / 2, abs=1e-7)
        assert found.stop_time[0] == pytest.approx(closing, abs=1e-5)
        assert found.gradient[0] == pytest.approx([1.0, closing], abs=1e-5)


def test_cruise_without_drag_matches_its_closed_form():
    flt = cruise().filter
    flt.params[3:] = 0.0
    braking = 0.3 * 9.81
    for v, z in np.random.default_rng(1).uniform([5, 0], [40, 150], (200, 2)):
        fall = max(0.0, v - 14.0 - 1.8 * braking) ** 2 / (2 * braking)
        assert flt.predict([v, z]).h_p[0] == pytest.approx(z - 1.8 * v - fall, abs=1e-7)


@pytest.mark.parametrize("scale", [1.0, 0.02])
def test_triple_integrator_sees_a_dip_that_follows_a_rise(scale):
    plant = PLANTS["triple integrator"]
    flt, dips_after_rising = SafetyFilter(plant.system, plant.barriers, 0.01), 0
    for v, a in np.random.default_rng(2).uniform(-2, 2, (500, 2)) * [scale**2, scale]:
        t = max(0.0, -a + np.sqrt(a * a - 2 * v)) if a * a > 2 * v else 0.0
        lowest = min(1.0, 1.0 + v * t + a * t**2 / 2 + t**3 / 6)
        dips_after_rising += v > 0 and lowest < 1.0
        assert flt.predict([1.0, v, a]).h_p[0] == pytest.approx(lowest, abs=1e-7)
    assert dips_after_rising > 10


def test_a_dip_of_fourth_order_is_seen():
    system = System(lambda x, u, p: (x[1], x[2], x[3], u[0]), 4, UNIT)
    t = np.linspace(0.0, 6.0, 600_001)
    lowest = (1.0 + 0.1 * t + 0.1 * t**2 - t**3 / 6 + t**4 / 24).min()
    found = SafetyFilter(system, [Barrier(gap)], 0.01).predict([1.0, 0.1, 0.2, -1.0])
    assert found.h_p[0] == pytest.approx(lowest, abs=1e-7)


def test_min_horizon_sees_a_dip_of_higher_order():
    system = System(lambda x, u, p: (x[1], x[2], x[3], x[4], u[0]), 5, UNIT)
    flt, x = SafetyFilter(system, [Barrier(gap, brake)], 0.01), [1.0, 0.1, 0.1, 0.2, -2.0]
    t = np.linspace(0.0, 9.0, 900_001)
    lowest = (1.0 + 0.1 * t + 0.05 * t**2 + t**3 / 30 - t**4 / 12 + t**5 / 120).min()
    assert flt.predict(x).h_p[0] == 1.0 > lowest
    assert flt.replace(min_horizon=1.0).predict(x).h_p[0] == pytest.approx(lowest, abs=1e-6)


@pytest.mark.parametrize("rate", [1e9, 500.0])
def test_the_step_suits_a_stiff_plant_or_is_refused(rate):
    def lagging(x, u, p):
        return x[1], x[2], np.clip(200.0 * (u[0] - x[2]), -p[0], p[0])

    system = System(lagging, 3, UNIT, [rate])
    flt = SafetyFilter(system, [Barrier(gap, brake)], 0.01)
    # A lag of 5 ms is like an instant brake that starts with 2 x 5 mm/s more speed.
    assert flt.predict([3, -2, -1]).h_p[0] == pytest.approx(3 - 2.01**2 / 2 + 5e-5, abs=1e-6)
    with pytest.raises(ValueError, match=r"diverge.*time constant of 0.005 s"):
        flt.replace(prediction_step=0.02)


def _disc_by_scipy(x):
    def turning(t, y):
        return y[:2] @ y[2:]

    turning.terminal = True
    path = solve_ivp(
        lambda t, y: planar(y, outward(y, ()), ()),
        (0, 10),
        x,
        events=turning,
        rtol=1e-12,
        atol=1e-12,
    )
    return np.hypot(*path.y[:2, -1]) - 1.0


@pytest.mark.parametrize("name", ["disc", "disc, derived radial law"])
def test_a_feedback_backup_and_its_gradient_match_scipy(name):
    flt = SafetyFilter(PLANTS[name].system, PLANTS[name].barriers, 0.01)
    for x in np.random.default_rng(3).uniform([-4, -1, 0.8, -0.3], [-3, 1, 1.6, 0.3], (5, 4)):
        steps = 1e-4 * np.eye(4)
        gradient = [(_disc_by_scipy(x + d) - _disc_by_scipy(x - d)) / 2e-4 for d in steps]
        assert flt.predict(x).h_p[0] == pytest.approx(_disc_by_scipy(x), abs=1e-6)
        assert flt.predict(x).gradient[0] == pytest.approx(gradient, abs=1e-4)


def test_a_switch_of_the_backup_is_located_inside_its_step():
    flt = wall(lambda x, p: (1.0 if x[1] < -1.0 else 0.5,))
    for speed in np.linspace(1.5, 3.0, 17):
        assert flt.predict([9, -speed]).h_p[0] == pytest.approx(8 - (speed**2 - 1) / 2, abs=1e-5)


def test_a_corner_of_h_is_found_inside_its_step():
    system = System(lambda x, u, p: (1.0,), 1, Box([0.0], [1.0]))
    flt = SafetyFilter(system, [Barrier(lambda x, p: max(-3 * x[0], x[0]), brake)], 0.01)
    for start in np.linspace(-1.0, -0.5, 24):
        assert flt.predict([start]).h_p[0] == pytest.approx(0.0, abs=1e-6)


def test_a_prediction_that_runs_out_says_so():
    flt = wall(horizon=1.0)
    assert flt.predict([9, -0.9]).stopped[0]
    assert not flt.predict([9, -1.1]).stopped[0]
