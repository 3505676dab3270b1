import itertools
import math

import numpy as np
import pytest

from pbcbf_fast.kernels.trigonometry import MAX_ANGLE, atan2, sincos


def test_atan2_matches_libm_in_every_quadrant_and_at_every_scale():
    rng = np.random.default_rng(0)
    seams = np.arange(-8, 9)[:, None] * math.pi / 8 + [-1e-9, -2e-16, 0.0, 2e-16, 1e-9]
    angles = np.concatenate([rng.uniform(-math.pi, math.pi, 20_000), seams.ravel()])
    radii = 10.0 ** rng.uniform(-290, 308, len(angles))
    points = zip((radii * np.sin(angles)).tolist(), (radii * np.cos(angles)).tolist(), strict=True)
    assert max(abs(atan2(y, x) - math.atan2(y, x)) for y, x in points) < 1e-15


def test_atan2_follows_libm_on_the_axes_and_for_the_largest_numbers():
    values = [0.0, -0.0, 1.0, -1.0, 1.7e308, -1.2e308]
    for y, x in itertools.product(values, values):
        if x or y:
            assert atan2(y, x) == pytest.approx(math.atan2(y, x), abs=1e-15, rel=0)


@pytest.mark.parametrize(
    "point", [(0.0, 0.0), (-0.0, 0.0), (math.nan, 1.0), (1.0, math.nan), (0.0, math.nan)]
)
def test_atan2_is_nan_where_there_is_no_angle(point):
    with np.errstate(all="ignore"):
        assert math.isnan(atan2(*np.array(point)))


@pytest.mark.parametrize("reach", [1e-6, 7.0, 1e4, MAX_ANGLE])
def test_sincos_matches_libm_over_many_turns(reach):
    angles = np.random.default_rng(1).uniform(-reach, reach, 5_000)
    seams = np.round(angles[:500] / (math.pi / 4)) * (math.pi / 4)
    for angle in np.concatenate([angles, seams, [0.0, reach, -reach]]).tolist():
        sine, cosine = sincos(angle)
        assert abs(sine - math.sin(angle)) < 1e-15
        assert abs(cosine - math.cos(angle)) < 1e-15


@pytest.mark.parametrize("angle", [math.nan, math.inf, -math.inf, 1.01e8, -1e300])
def test_sincos_is_nan_where_it_would_be_wrong(angle):
    assert np.isnan(sincos(angle)).all()
