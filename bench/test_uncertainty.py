"""What the options for a wrong model, and the optimal backup, add to an intervening tick."""

import operator

import numpy as np
import pytest

from pbcbf_fast import Ball, Barrier, SafetyFilter, System
from pbcbf_fast.scenarios import Scenario, stall

OPTIONS = {
    "adapt": {"adapt": 0.05},
    "disturbance": {"disturbance": [0.5, 1.0, 0.05, 0.0]},
    "all three": {
        "adapt": 0.05,
        "disturbance": [0.5, 1.0, 0.05, 0.0],
        "noise": [0.8, 0.8, 0.008, 0.008],
    },
}


def replay(bench, scenario):
    flown = scenario.simulate()
    return bench.run(scenario.filter, flown.x, flown.u_nominal)


@pytest.mark.parametrize("name", OPTIONS)
def test_the_stall_doublet(bench, name):
    plain, wrong = (replay(bench, stall(**options)) for options in ({}, OPTIONS[name]))
    bench.measure(f"stall doublet with {name}", wrong)
    bench.compare("over none", "x", operator.truediv, wrong, plain)


def test_the_optimal_backup(bench):
    def swerve(backup):
        system = System(lambda x, u, p: np.append(x[2:], u), 4, Ball(1.0, 2))
        flt = SafetyFilter(system, [Barrier(lambda x, p: np.hypot(x[0], x[1]) - 1.0, backup)], 0.01)
        return replay(bench, Scenario(flt, lambda t, x, p: -x[:2], [-5.0, 0.2, 2.0, 0.0], 2.0))

    bench.measure("optimal backup, at a disc", optimal := swerve("optimal"))
    bench.compare("over the derived one", "x", operator.truediv, optimal, swerve(None))
