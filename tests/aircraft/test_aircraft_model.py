import dataclasses
import json
import math
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.kernels import aircraft as kernel

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
NAVION = Aircraft.load("navion")
F104 = Aircraft.load("f104")
EVERY_TERM = replace(
    Aircraft.load("b747"), CD_q=0.7, CD_alphadot=-0.9, CD_de=0.05, CD_u=0.03, CL_alphadot=12.0
)


def matrix_form(plane, x, u):
    """Eq. 56-63 as the paper arranges them, with libm's trigonometry and a linear solve."""
    forward, down, pitch_rate, theta = x
    speed, alpha = math.hypot(forward, down), math.atan2(down, forward)
    pressure = 0.5 * plane.density_kg_m3 * speed**2 * plane.wing_area_m2
    scaled_time = plane.chord_m / (2 * speed)

    def terms(suffix):
        return np.array([getattr(plane, name + suffix) for name in ("CD", "CL", "Cm")])

    def rotation(angle):
        return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])

    loads = np.zeros((4, 3))
    loads[:2, :2] = -pressure / plane.mass_kg * rotation(alpha)
    loads[2, 2] = pressure * plane.chord_m / plane.iyy_kg_m2
    coefficients = terms("0") + terms("_alpha") * alpha + terms("_q") * pitch_rate * scaled_time
    drift = loads @ (coefficients + terms("_u") * (speed / plane.speed_m_s - 1))
    drift[:2] += rotation(theta) @ [0, 9.80665] - [pitch_rate * down, -pitch_rate * forward]
    drift[3] = pitch_rate
    thrust = [plane.max_thrust_n / (100 * plane.mass_kg), 0, 0, 0]
    control = np.column_stack([loads @ terms("_de"), thrust])
    alpha_gradient = np.array([-down, forward, 0, 0]) / speed**2
    inertia = np.eye(4) - np.outer(loads @ terms("_alphadot") * scaled_time, alpha_gradient)
    return np.linalg.solve(inertia, drift + control @ u)


@pytest.mark.parametrize("name", ["f104", "navion", "b747"])
def test_trim_derivative_and_barriers_match_the_reference(name):
    plane, reference = Aircraft.load(name), json.loads((REFERENCE / f"{name}.json").read_text())
    x, u = plane.trim()
    np.testing.assert_allclose(x, reference["x_trim"], rtol=1e-8)
    np.testing.assert_allclose(u, reference["u_trim"], rtol=1e-8)
    assert reference["cases"]
    for case in reference["cases"]:
        np.testing.assert_allclose(plane.xdot(case["x"], case["u"]), case["xdot"], rtol=1e-8)
        barrier = (kernel.below_alpha_max, kernel.above_alpha_min)[case["barrier"]]
        assert barrier(case["x"], plane.parameters()) == pytest.approx(case["h"], abs=1e-14)


def test_the_kernel_equals_the_matrix_form_with_every_term_in_any_attitude():
    assert EVERY_TERM.parameters().all()
    rng = np.random.default_rng(2)
    for _ in range(500):
        x, u = rng.uniform(-1, 1, 4) * [150, 150, 1, 20], rng.uniform([-0.4, 0], [0.4, 100])
        expected = matrix_form(EVERY_TERM, x, u)
        np.testing.assert_allclose(EVERY_TERM.xdot(x, u), expected, rtol=1e-11, atol=1e-12)


UNUSUAL = {
    "every term": EVERY_TERM,
    "statically unstable": replace(F104, Cm_alpha=0.3, Cm0=-0.05),
    "neutrally stable": replace(F104, Cm_alpha=0.0, Cm0=0.0),
    "canard": replace(NAVION, CL_de=-0.3),
    "no elevator lift": replace(NAVION, CL_de=0),
    "flying wing": replace(NAVION, Cm_de=-0.15, Cm_q=-0.8, Cm_alpha=-0.1, Cm_alphadot=0),
    "tiny": replace(
        NAVION, mass_kg=0.02, iyy_kg_m2=2e-5, wing_area_m2=0.02, chord_m=0.07, speed_m_s=6,
        max_thrust_n=0.2,
    ),
    "huge": replace(
        NAVION, mass_kg=6.4e5, iyy_kg_m2=2e8, wing_area_m2=905, chord_m=12, speed_m_s=230,
        max_thrust_n=1.4e6, density_kg_m3=0.4,
    ),
}  # fmt: skip


@pytest.mark.parametrize("plane", UNUSUAL.values(), ids=UNUSUAL)
def test_unusual_aircraft_trim_in_level_flight(plane):
    x, u = plane.trim()
    assert math.hypot(x[0], x[1]) == pytest.approx(plane.speed_m_s)
    assert math.atan2(x[1], x[0]) == pytest.approx(x[3])
    np.testing.assert_allclose(matrix_form(plane, x, u), 0, atol=1e-11)


def test_navion_modes_are_the_published_ones():
    short_period, phugoid = NAVION.modes()
    assert short_period[:2] == pytest.approx((3.600, 0.694), rel=0.03)
    assert phugoid[:2] == pytest.approx((0.2137, 0.080), rel=0.03)
    assert short_period.stable
    assert phugoid.stable


def test_an_overdamped_short_period_has_damping_above_one():
    plane = replace(NAVION, Cm_q=-40.0)
    short_period, phugoid = plane.modes()
    assert short_period.damping > 1
    factors = [[1, 2 * m.damping * m.frequency, m.frequency**2] for m in (short_period, phugoid)]
    np.testing.assert_allclose(np.polymul(*factors), np.poly(plane.linearize()[0]))


def test_a_divergence_has_poles_but_no_frequency():
    short_period = UNUSUAL["statically unstable"].modes().short_period
    assert (short_period.frequency, short_period.damping, short_period.stable) == (
        None,
        None,
        False,
    )
    assert max(pole.real for pole in short_period.poles) > 0


@pytest.mark.parametrize("plane", [EVERY_TERM, replace(F104, elevator_rate_deg_s=30)])
def test_the_linear_model_predicts_a_small_step(plane):
    (x, u), (a, b, c) = plane.trim(), plane.linearize()
    step, size = np.array([1e-5, 1e-3]), plane.n_states
    flown = solve_ivp(lambda _, y: plane.xdot(y, u + step), (0, 2), x, rtol=1e-12, atol=1e-13)
    end = flown.y[:, -1]
    change = np.linalg.solve(a, (expm(2 * a) - np.eye(size)) @ b @ step)
    np.testing.assert_allclose(end - x, change, rtol=1e-3)
    assert math.atan2(end[1], end[0]) - x[3] == pytest.approx(c @ change, rel=1e-3)


@pytest.mark.parametrize(
    ("actuator", "error", "rate"),
    [
        ({"elevator_rate_deg_s": 30, "elevator_lag_s": 0.1}, 0.01, 0.1),
        ({"elevator_rate_deg_s": 30, "elevator_lag_s": 0.1}, 0.2, math.radians(30)),
        ({"elevator_rate_deg_s": 30}, -0.2, -math.radians(30)),
        ({"elevator_rate_deg_s": 30}, 0.01, 0.01 / 0.05),
        ({"elevator_lag_s": 0.001}, -0.3, -300.0),
    ],
)
def test_the_actuator_is_a_rate_limited_lag(actuator, error, rate):
    plane = replace(F104, **actuator)
    x, u = plane.trim()
    assert (plane.n_states, x[4]) == (5, u[0])
    assert np.isfinite(plane.parameters()).all()
    x[4] = 0.05
    xdot = plane.xdot(x, [0.05 + error, 40])
    assert xdot[4] == pytest.approx(rate)
    np.testing.assert_allclose(xdot[:4], matrix_form(F104, x[:4], [0.05, 40]), atol=1e-12)
    assert math.isnan(plane.xdot(x, [math.nan, 40])[4])


def test_the_backups_are_full_elevator_at_trim_throttle():
    p, throttle = F104.parameters(), F104.trim()[1][1]
    assert kernel.nose_down(None, p) == (math.radians(10), throttle)
    assert kernel.nose_up(None, p) == (math.radians(-20), throttle)


def test_zero_airspeed_gives_nan():
    assert np.isnan(F104.xdot([0, 0, 0.1, 0.1], [0, 50])[:3]).all()


@pytest.mark.parametrize("x", [[80, 1, 0], [[80, 1], [0, 0]], "fast", None, [1j, 0, 0, 0]])
def test_a_misshapen_state_is_refused(x):
    with pytest.raises(InvalidValueError, match="x must hold 4"):
        F104.xdot(x, [0, 50])


def test_an_aircraft_is_an_immutable_value():
    assert pickle.loads(pickle.dumps(F104)) == F104
    with pytest.raises(dataclasses.FrozenInstanceError):
        F104.mass_kg = 1.0
    for array in (*F104.trim(), F104.parameters()):
        array[:] = math.nan
    assert all(np.isfinite(array).all() for array in (*F104.trim(), F104.parameters()))


def test_a_changed_copy_is_checked_like_a_file():
    assert type(replace(F104, mass_kg=np.float32(6400)).mass_kg) is float
    with pytest.raises(InvalidValueError, match=r"cannot trim.*alpha_max_deg = 5"):
        replace(F104, alpha_max_deg=5)


def test_using_an_aircraft_imports_neither_scipy_nor_numba():
    code = (
        "import sys; from pbcbf_fast.aircraft import Aircraft; Aircraft.load('f104').modes();"
        "assert not {'scipy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
