"""Checking that the compiled model computes what the user's Python does.

Numba's integers overflow, and a frozen object is no longer identical to any other. Such a
difference would have the filter certify the wrong plant, so it is looked for in every new filter.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._filter.structure import typical_states
from pbcbf_fast._support import Array
from pbcbf_fast._system import Barrier, System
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


def check_agreement(program: Program, system: System, barriers: Sequence[Barrier]) -> None:
    """Compare each function with its compiled form at a few states."""
    model, p, u = program.model, program["params"], np.empty(system.n_inputs)
    for index, x in enumerate(typical_states(system.n_states)):
        u[:] = program["neutral"] + (-0.3) ** (index + 1) * program["scale"]
        program.call("limit", u)
        rate, h = program.evaluate(x, u)
        _compare(model.dynamics, system.dynamics, (x, u, p), rate)
        for k, (barrier, backup) in enumerate(zip(barriers, model.backups, strict=True)):
            _compare(model.barriers[k], barrier.h, (x, p), h[k : k + 1])
            if backup and callable(barrier.backup):
                program.call("own_backup", k, x, u)
                _compare(backup, barrier.backup, (x, p), u)
