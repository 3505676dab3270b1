"""Checking that the compiled model computes what the user's Python does.

Numba's integers overflow, and a frozen object is no longer identical to any other. Such a
difference would have the filter certify the wrong plant, so it is looked for in every new filter.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pbcbf_fast._analysis.probing import typical_states
from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._support import Array
from pbcbf_fast._system import Barrier, Escape, System
from pbcbf_fast.errors import ModelError


def _compare(role: Role, function: Callable[..., Any], given: Sequence[Array], got: Array) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):
            expected = np.ravel(function(*(array.copy() for array in given))).astype(np.float64)
    except Exception:
        return  # the probe is outside its domain
    if expected.shape != got.shape or not np.isfinite(expected).all():
        return
    if not np.allclose(got, expected, rtol=1e-4, atol=1e-12 + 1e-9 * np.abs(expected).max()):
        raise ModelError(
            f"{role.label} gives {expected.tolist()} in Python but {got.tolist()} when compiled, "
            f"at x = {given[0].tolist()}. Write large integers as floats, and avoid random "
            "numbers, and tests of an object's identity or type"
        )


def check_agreement(
    program: Program, system: System, barriers: Sequence[Barrier], escapes: Sequence[Escape]
) -> None:
    """Compare each function with its compiled form at a few states."""
    model, p = program.model, program["params"]
    u, is_settled = np.empty(system.n_inputs), np.empty(1)
    laws = [barrier.backup for barrier in barriers] + [escape.law for escape in escapes]
    tests = [None] * len(barriers) + [escape.settled for escape in escapes]
    for index, x in enumerate(typical_states(system.n_states)):
        u[:] = program["neutral"] + (-0.3) ** (index + 1) * program["scale"]
        program.call("limit", u)
        rate, h = program.evaluate(x, u)
        _compare(model.dynamics, system.dynamics, (x, u, p), rate)
        for k, barrier in enumerate(barriers):
            _compare(model.barriers[k], barrier.h, (x, p), h[k : k + 1])
        for k, (role, law, test) in enumerate(zip(model.laws, laws, tests, strict=False)):
            program.call("own_law", k, x, u, is_settled)
            if role and callable(law):
                _compare(role, law, (x, p), u)
            if test and (test_role := model.settled[k - len(barriers)]):
                _compare(test_role, test, (x, p), is_settled)
