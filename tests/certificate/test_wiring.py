"""What is read from a model's graph: what depends on what, what is an angle, what is rough."""

import math
from math import fabs as magnitude

import numpy as np
import pytest
from compiling import role_of

from pbcbf_fast._analysis.wiring import depends, is_rough
from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast._compiler.model import Role
from pbcbf_fast.kernels.aircraft import below_alpha_max


def analysed(function, results):
    return Role.of("the dynamics", function, {"x": 4, "u": 1, "p": 1}, results)


def test_a_dependence_is_found_even_behind_a_branch_a_table_or_a_zero_parameter():
    def dynamics(x, u, p):
        gain = 2.0 if x[3] > 1e6 else 1.0
        return x[1], gain * u[0], p[0] * np.interp(x[0], (0.0, 1.0), (2.0, 3.0)), 1.0

    found = depends(analysed(dynamics, 4)).astype(int).tolist()
    assert found == [[0, 1, 0, 0, 0], [0, 0, 0, 1, 1], [1, 0, 0, 0, 0], [0] * 5]


def test_an_index_that_is_computed_may_read_any_state():
    assert depends(analysed(lambda x, u, p: x[int(p[0])], 1))[0, :4].all()


def test_an_angle_is_a_state_that_enters_only_sines_and_cosines():
    def dynamics(x, u, p):
        degrees = math.cos(math.radians(x[1]) - x[0])
        return math.sin(2.0 * x[0] + u[0]), degrees, x[2] * math.sin(x[2]), math.sin(p[0] * x[3])

    found = compiled(analysed(dynamics, 4)).facts.frequencies
    assert found[:4] == [[1.0, 2.0], pytest.approx([math.pi / 180]), None, None]


def softened(value):
    return value if value > 0.0 else 0.0


@pytest.mark.parametrize(
    ("h", "rough"),
    [
        (lambda x, p: np.hypot(x[0], x[1]) - math.sqrt(p[0]) ** 3, False),
        (lambda x, p: float(np.linalg.norm(x[:2])) - math.cos(x[2]), False),
        (below_alpha_max, False),
        (lambda x, p: min(x[0], x[1]), True),
        (lambda x, p: 1 - magnitude(x[0]), True),
        (lambda x, p: 1 - softened(x[0]), True),
        (lambda x, p: x[0] % 2.0, True),
        (lambda x, p: p[int(x[0])], True),
        (lambda x, p: x[:2].min(), True),
        (lambda x, p: x[1] - np.interp(x[0], (0, 1), (0, 1)), True),
        (lambda x, p: x[1] - math.exp(-(x[0] ** 2)), True),
    ],
)
def test_a_barrier_that_could_hide_a_dip_is_rough(h, rough):
    assert is_rough(role_of(h, 4, np.ones(32))) is rough
