"""A cart before a wall, whose stopping distance is known in closed form."""

import pytest

from pbcbf_fast import Barrier, Box, SafetyFilter, System
from pbcbf_fast.scenarios import Scenario


@pytest.fixture(scope="session")
def cart():
    """p = [the drive's gain, the wall, the backup's input, a parameter that nothing reads]."""

    def build(brake=1.0, controller=lambda t, x, p: (-1.0,), fields=None, margin=0.0, **options):
        system = System(
            lambda x, u, p: (x[1], p[0] * u[0]), 2, Box([-1.0], [1.0]), [1.0, 0.5, brake, 3.0]
        )
        wall = Barrier(lambda x, p: x[0] - p[1], lambda x, p: (p[2],), margin, "wall")
        flt = SafetyFilter(system, [wall], **({"dt": 0.02, "horizon": 5.0} | options))
        fields = {"region": ([0.5, -2.0], [2.5, 1.0])} | (fields or {})
        return Scenario(flt, controller, [2.0, 0.0], 3.0, **fields)

    return build
