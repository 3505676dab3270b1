"""Arrays as callers pass them, and mistakes in options."""

import numpy as np
import pytest
from plants import UNIT, brake, gap, slide, wall

from pbcbf_fast import Ball, Barrier, Box, PbcbfError, SafetyFilter, System

STATE = np.array([3.0, -2.0])


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        read_only,
        np.ma.array,
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.int16),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 3)[::3],
        lambda a: a[::-1].copy()[::-1],
        lambda a: a[:, None],
        lambda a: np.frombuffer(b"x" + a.tobytes(), offset=1),
    ],
)
def test_every_usual_form_of_a_vector_is_read_alike(form):
    expected = wall(gamma=1, solver="direct").step(STATE, np.array([-1.0]))
    assert -1.0 < expected[0] < 1.0
    assert wall(gamma=1, solver="direct").step(form(STATE), form(np.array([-1.0]))) == expected


@pytest.mark.parametrize("x", [[1.0], np.zeros((2, 2)), "12", None, [1j, 0], ["1", "2"], [[1], 2]])
def test_anything_else_is_refused_by_name(x):
    with pytest.raises(PbcbfError, match=r"^x must"):
        wall().step(x, [0.0])


@pytest.mark.parametrize(
    "out", [[0.0], np.zeros(2), np.zeros(1, np.float32), read_only(np.zeros(1))]
)
def test_an_unusable_out_is_refused_before_the_tick(out):
    flt = wall()
    with pytest.raises(ValueError, match=r"^out must"):
        flt.step(STATE, [0.0], out=out)
    assert flt.status is None


def test_out_may_alias_either_input():
    flt = wall(gamma=1, solver="direct")
    expected, nominal, x = flt.step(STATE, [-1.0]), np.array([-1.0]), STATE.copy()
    assert flt.step(STATE, nominal, out=nominal) is nominal
    assert nominal == expected == flt.step(x, [-1.0], out=x[:1])


def test_results_that_were_kept_are_never_overwritten():
    flt = wall()
    kept = flt.step([9, 0], [0.5]), flt.h, flt.h_p, flt.predict([9, 0]).h_p
    flt.step([1, -2], [-1])
    flt.predict([1, -2])
    assert [array[0] for array in kept] == [0.5, 9, 9, 9]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "dt .* not 0"),
        ({"dt": np.nan}, "dt .* not nan"),
        ({"dt": "0.01"}, "dt must be a number"),
        ({"method": "fast"}, "method .* 'fast'"),
        ({"solver": "osqp"}, "solver .* 'osqp'"),
        ({"gamma": -1}, "gamma .* not -1"),
        ({"gamma": lambda h: h * h}, "gamma must be 0 at 0"),
        ({"weights": [-1]}, "positive definite"),
        ({"weights": [1, 1]}, r"shape \(1,\)"),
        ({"horizon": 1e9, "prediction_step": 1e-3}, "limit is 100,000"),
        ({"min_horizon": 11}, "min_horizon .* to 10"),
        ({"delay": 1.5}, "delay must be a whole number"),
        ({"delay": 10**9}, "delay .* 10,000"),
        ({"on_bad_state": [2]}, "outside the input limits"),
        ({"on_bad_state": "zero"}, "on_bad_state.*'zero'"),
        ({"margin": -1}, "margin .* not -1"),
    ],
)
def test_a_bad_option_is_named_with_its_value(options, message):
    with pytest.raises(ValueError, match=message) as caught:
        wall(**options)
    assert isinstance(caught.value, PbcbfError)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Box([1], [0]), "no value of input 0"),
        (lambda: Box([np.nan], [0]), "no value of input 0"),
        (lambda: Box([0, 0], [1]), "upper must have 2"),
        (lambda: Box([0], [1], neutral=[2]), "neutral"),
        (lambda: Box([0] * 65, [1] * 65), "from 1 to 64"),
        (lambda: Ball(0, 2), "radius"),
        (lambda: System(slide, 10**6, UNIT), "n_states .* 128"),
        (lambda: System(slide, 2, ([-1], [1])), "Box or a Ball"),
        (lambda: Barrier(3), "h must be a function"),
        (lambda: SafetyFilter(System(slide, 2, UNIT), [], 0.01), "number of barriers"),
        (lambda: SafetyFilter(System(slide, 2, UNIT), [gap, brake], 0.01), "list of Barrier"),
        (lambda: wall().reset([np.nan]), "u must be finite"),
        (lambda: wall().replace(gama=1), "no option 'gama'"),
    ],
)
def test_a_bad_description_is_refused(build, message):
    with pytest.raises(PbcbfError, match=message):
        build()
