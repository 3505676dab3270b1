import re
from dataclasses import replace
from types import FunctionType

import numba
import numpy as np

from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.kernels.aircraft import actuated_dynamics

OPTIONS = {"_nrt": False, "error_model": "numpy"}


def inlined(function):
    """Compile a copy of ``function``, and of the helpers that it calls."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), FunctionType):
            scope[name] = inlined(scope[name])
    return numba.njit(FunctionType(function.__code__, scope), forceinline=True, **OPTIONS)


def test_a_loop_over_lanes_vectorises_without_libm_and_keeps_every_bit():
    dynamics = inlined(actuated_dynamics)

    @numba.njit(**OPTIONS)
    def accelerations(forward, down, theta, u, p):
        for lane in range(len(forward)):
            forward[lane] = dynamics((forward[lane], down[lane], 0.1, theta[lane], 0.02), u, p)[0]

    plane = replace(Aircraft.load("b747"), elevator_rate_deg_s=30)
    u, lanes = (0.1, 40.0), np.random.default_rng(3).uniform(-100, 100, (3, 67))
    expected = [
        plane.xdot([forward, down, 0.1, theta, 0.02], u)[0] for forward, down, theta in lanes.T
    ]
    accelerations(*lanes, u, tuple(plane.parameters()))

    assert lanes[0].tolist() == expected
    code = accelerations.inspect_llvm(accelerations.signatures[0])
    assert "@llvm.sqrt.v" in code
    assert not re.search(r"@(llvm\.)?(sin|cos|sincos|atan2)\b", code)
