"""From the user's functions to a `Model`: snapshots of them, and the sizes."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pbcbf_fast._compiler.model import BARRIER, SETTLED, Model, Role
from pbcbf_fast._support import capacity, checked
from pbcbf_fast._system import Ball, Barrier, Box, Escape, System
from pbcbf_fast.errors import ModelError
from pbcbf_fast.kernels import codes
from pbcbf_fast.kernels.layout import Sizes


def law_of(barrier: Barrier) -> int:
    """Where its backup comes from."""
    if callable(barrier.backup):
        return codes.OWN_LAW
    return codes.AUTOMATIC_LAW if barrier.backup is None else codes.HDDOT_LAW


def _reads_state(laws: Sequence[Role | None]) -> bool:
    return any(role is None or role.function.reads_first_argument for role in laws)


def freeze(system: System, barriers: Sequence[Barrier], gamma: Any) -> Model:
    """The model of the paper's case, in which each barrier has only its own backup."""
    n, m, k = system.n_states, system.n_inputs, system.params.size
    limits, laws = system.inputs, [law_of(barrier) for barrier in barriers]
    if codes.HDDOT_LAW in laws:
        if not isinstance(limits, Box) or not np.isfinite(limits.upper - limits.lower).all():
            raise ModelError(
                "backup='hddot' needs a Box with finite limits; give a backup function"
            )
        checked.whole("for backup='hddot', the number of inputs", m, 1, capacity.HDDOT_INPUTS)
    backups = tuple(
        Role.of("the backup", b.backup, {"x": n, "p": k}, m) if callable(b.backup) else None
        for b in barriers
    )
    sizes = Sizes(
        states=n,
        inputs=m,
        barriers=len(barriers),
        params=k,
        lanes=4 * math.ceil((m + 2) / 4),
        escapes=0,
        laws=len(barriers),
        joint=False,
        ball=isinstance(limits, Ball),
        feedback=_reads_state(backups),
        automatic=codes.AUTOMATIC_LAW in laws,
        hddot=codes.HDDOT_LAW in laws,
    )
    return Model(
        sizes,
        Role.of("the dynamics", system.dynamics, {"x": n, "u": m, "p": k}, n),
        tuple(Role.of(BARRIER, b.h, {"x": n, "p": k}, 1) for b in barriers),
        backups,
        Role.of("the class-K function", gamma, {"h": None}, 1) if callable(gamma) else None,
    )


def with_escapes(model: Model, escapes: Sequence[Escape], places: int) -> Model:
    """The model in which one flight serves all barriers, with places for that many escapes."""
    sizes = model.sizes
    arguments: dict[str, int | None] = {"x": sizes.states, "p": sizes.params}
    laws: list[Role | None] = [None] * places
    tests: list[Role | None] = [None] * places
    for place, escape in enumerate(escapes):
        if callable(escape.law):
            laws[place] = Role.of("the escape", escape.law, arguments, sizes.inputs)
        if escape.settled is not None:
            tests[place] = Role.of(SETTLED, escape.settled, arguments, 1)
    feedback = _reads_state([*model.backups, *filter(None, laws)])
    sizes = dataclasses.replace(
        sizes, escapes=places, laws=sizes.barriers + places, joint=True, feedback=feedback
    )
    return dataclasses.replace(model, sizes=sizes, escapes=tuple(laws), settled=tuple(tests))
