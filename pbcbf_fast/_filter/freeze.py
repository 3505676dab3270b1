"""From the user's functions to a `Model`: snapshots of them, and the sizes."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast._compiler.model import BARRIER, SETTLED, Model, Role
from pbcbf_fast._support import capacity, checked
from pbcbf_fast._system import Ball, Barrier, Box, Escape, System
from pbcbf_fast.errors import InvalidValueError, ModelError
from pbcbf_fast.kernels import codes
from pbcbf_fast.kernels.layout import Sizes


def law_of(barrier: Barrier) -> int:
    """Where its backup comes from."""
    if callable(barrier.backup):
        return codes.OWN_LAW
    named = {None: codes.AUTOMATIC_LAW, "hddot": codes.HDDOT_LAW, "optimal": codes.OPTIMAL_LAW}
    return named[barrier.backup]


def _reads_state(laws: Sequence[Role | None]) -> bool:
    return any(role is None or role.function.reads_first_argument for role in laws)


def role_in(system: System, title: str, function: Any, results: int, *more: str) -> Role:
    """Freeze a function of x, then any ``more`` arguments, and then p."""
    lengths = {"x": system.n_states, "u": system.n_inputs, "p": system._flat_params.size}
    arguments: dict[str, int | None] = {name: lengths[name] for name in ("x", *more, "p")}
    return Role.of(title, function, arguments, results, layout=system._layout)


def _height(system: System, barrier: Barrier) -> Role:
    role = role_in(system, BARRIER, barrier.h, 1)
    count = compiled(role).results
    if np.ndim(barrier.margin) and len(barrier.margin) not in (1, count):
        raise InvalidValueError(
            f"margin has {len(barrier.margin)} entries, but {role.label} returns {count}"
        )
    return dataclasses.replace(role, results=count)


def for_each_entry(heights: Sequence[Role], values: Sequence[Any]) -> list[Any]:
    """Repeat what belongs to each `Barrier` for every entry of its h."""
    return [v for h, v in zip(heights, values, strict=True) for _ in range(h.results)]


def scanned_parameters(roles: Sequence[Role], count: int) -> int:
    """How many a tick must look at. Of a large p, a trace checks whatever it reads."""
    if count <= capacity.SCANNED_PARAMETERS or not all(
        compiled(role).traced for role in roles if "p" in role.arguments
    ):
        return count
    return capacity.SCANNED_PARAMETERS


def freeze(system: System, barriers: Sequence[Barrier], gamma: Any) -> Model:
    """The model of the paper's case, in which each barrier has only its own backup."""
    n, m, k = system.n_states, system.n_inputs, system._flat_params.size
    limits, laws = system.inputs, [law_of(barrier) for barrier in barriers]
    if codes.HDDOT_LAW in laws:
        if not isinstance(limits, Box) or not np.isfinite(limits.upper - limits.lower).all():
            raise ModelError(
                "backup='hddot' needs a Box with finite limits; give a backup function"
            )
        checked.whole("for backup='hddot', the number of inputs", m, 1, capacity.HDDOT_INPUTS)
    dynamics = role_in(system, "the dynamics", system.dynamics, n, "u")
    heights = tuple(_height(system, barrier) for barrier in barriers)
    count = sum(role.results for role in heights)
    checked.whole("the number of barriers", count, 1, capacity.BARRIERS)
    backups = [
        role_in(system, "the backup", b.backup, m) if callable(b.backup) else None for b in barriers
    ]
    sizes = Sizes(
        states=n,
        inputs=m,
        barriers=count,
        params=k,
        scanned=scanned_parameters([dynamics, *heights, *filter(None, backups)], k),
        lanes=4 * math.ceil((m + 2) / 4),
        escapes=0,
        laws=count,
        joint=False,
        ball=isinstance(limits, Ball),
        feedback=_reads_state(
            [role for role, law in zip(backups, laws, strict=True) if law != codes.OPTIMAL_LAW]
        ),
        automatic=codes.AUTOMATIC_LAW in laws,
        hddot=codes.HDDOT_LAW in laws,
        optimal=codes.OPTIMAL_LAW in laws,
    )
    class_k = Role.of("the class-K function", gamma, {"h": None}, 1) if callable(gamma) else None
    return Model(sizes, dynamics, heights, tuple(for_each_entry(heights, backups)), class_k)


def with_escapes(system: System, model: Model, escapes: Sequence[Escape], places: int) -> Model:
    """The model in which one flight serves all barriers, with places for that many escapes."""
    sizes = model.sizes
    laws: list[Role | None] = [None] * places
    tests: list[Role | None] = [None] * places
    for place, escape in enumerate(escapes):
        if callable(escape.law):
            laws[place] = role_in(system, "the escape", escape.law, sizes.inputs)
        if escape.settled is not None:
            tests[place] = role_in(system, SETTLED, escape.settled, 1)
    feedback = bool(sizes.feedback) or _reads_state(list(filter(None, laws)))
    scanned = scanned_parameters([*model.roles, *filter(None, laws + tests)], sizes.params)
    sizes = dataclasses.replace(
        sizes,
        escapes=places,
        laws=sizes.barriers + places,
        joint=True,
        feedback=feedback,
        scanned=scanned,
    )
    return dataclasses.replace(model, sizes=sizes, escapes=tuple(laws), settled=tuple(tests))
