"""Checking that the compiled model computes what the user's Python does.

Numba's integers overflow, and a frozen object is no longer identical to any other. Such a
difference would have the filter certify the wrong plant, so it is looked for in every new filter.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pbcbf_fast._analysis.probing import typical_states
from pbcbf_fast._compiler import casadi
from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._support import Array, read_only
from pbcbf_fast._system import Barrier, Escape, System
from pbcbf_fast.errors import ModelError


def _compare(role: Role, function: Callable[..., Any], given: Sequence[Array], got: Array) -> None:
    others, p = [array.copy() for array in given[:-1]], read_only(given[-1])
    if casadi.is_function(function):
        function = casadi.adapted(function, role.arguments, role.layout)
    try:
        with warnings.catch_warnings(action="ignore"):
            expected = _flat(function(*others, role.layout.views(p)))
    except Exception:
        return  # the probe is outside its domain
    if expected.size != got.size and not np.isnan(got).all():
        raise ModelError(
            f"{role.label} gives {expected.size} value(s) in Python but {got.size} when compiled, "
            f"at x = {given[0].tolist()}. It must always give the same number"
        )
    if expected.size != got.size or not np.isfinite(expected).all():
        return
    # A tick keeps a NaN that Python's min would drop, and reports it. So that is no wrong plant.
    close = np.isclose(got, expected, rtol=1e-4, atol=1e-12 + 1e-9 * np.abs(expected).max())
    if (wrong := np.flatnonzero(~close & ~np.isnan(got))).size:
        shown = slice(None) if got.size <= 8 else wrong[:4]
        raise ModelError(
            f"{role.label} gives {expected[shown].tolist()} in Python but {got[shown].tolist()} "
            f"when compiled, at x = {given[0].tolist()}. Write large integers as floats, and avoid "
            "random numbers, and tests of an object's identity or type"
        )


def _flat(result: Any) -> Array:
    if isinstance(result, list | tuple):
        return np.concatenate([np.empty(0), *map(_flat, result)])
    return np.ravel(np.asarray(result, dtype=np.float64))


def check_agreement(
    program: Program, system: System, barriers: Sequence[Barrier], escapes: Sequence[Escape]
) -> None:
    """Compare each function with its compiled form at a few states."""
    model, p = program.model, program["params"]
    u, is_settled = np.empty(system.n_inputs), np.empty(1)
    counts = [role.results for role in model.barriers]
    firsts = np.cumsum([0, *counts]).tolist()
    laws = {first: barrier.backup for first, barrier in zip(firsts, barriers, strict=False)}
    laws |= {firsts[-1] + k: escape.law for k, escape in enumerate(escapes)}
    tests = {firsts[-1] + k: escape.settled for k, escape in enumerate(escapes)}
    for index, x in enumerate(typical_states(program)):
        u[:] = program["neutral"] + (-0.3) ** (index + 1) * program["scale"]
        program.call("limit", u)
        rate, h = program.evaluate(x, u)
        _compare(model.dynamics, system.dynamics, (x, u, p), rate)
        for role, barrier, own in zip(
            model.barriers, barriers, np.split(h, firsts[1:-1]), strict=True
        ):
            _compare(role, barrier.h, (x, p), own)
        for k, law in laws.items():
            program.call("own_law", k, x, u, is_settled)
            if (law_role := model.laws[k]) and callable(law):
                _compare(law_role, law, (x, p), u)
            if (test := tests.get(k)) and (test_role := model.settled[k - firsts[-1]]):
                _compare(test_role, test, (x, p), is_settled)
