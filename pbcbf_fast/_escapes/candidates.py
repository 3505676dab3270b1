"""A law that a filter may use as its escape, and its entries in the workspace."""

from dataclasses import dataclass, field

import numpy as np

from pbcbf_fast._compiler.program import Program
from pbcbf_fast._support import Array
from pbcbf_fast.kernels import codes

_FIELDS = ("foresight", "gain", "design_state", "design_input", "state_per_rate", "input_per_rate")


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    summary: str  # in words, for `describe`
    kind: int = codes.OWN_LAW
    law: int | None = None  # its number, unless it is derived and may take any place
    fields: dict[str, Array | float] = field(default_factory=dict)
    appeal: float = 1.0  # what speaks for or against it that samples do not show


def install(program: Program, candidate: Candidate, place: int) -> int:
    """Write a candidate into the workspace, in that place if it has none. Returns its number."""
    sizes = program.sizes
    law = sizes.barriers + place if candidate.law is None else candidate.law
    if law >= sizes.barriers:
        program["law"][law] = candidate.kind
        for name in _FIELDS:
            row = program[name].reshape(sizes.escapes, -1)[law - sizes.barriers]
            row[:] = np.ravel(candidate.fields.get(name, 0.0))
    return law


def offer(program: Program, laws: list[int]) -> None:
    """Make these the laws that a tick chooses among."""
    program["choice_count"], program["choices"] = len(laws), 0.0
    program["choices"][: len(laws)] = laws


def brakes() -> list[Candidate]:
    """One step ahead stops soonest. Behind a lag, it takes more not to overshoot.

    A brake needs no operating point, so it carries over best to places that were not sampled. But
    one that looks far ahead acts as a relay, which makes the filter's output rough.
    """
    summary = "derived: the input that best stops the states which the barriers read"
    return [
        Candidate("brake", summary, codes.BRAKE_LAW, fields={"foresight": steps}, appeal=appeal)
        for steps, appeal in ((1, 1.25), (2, 0.6), (4, 0.6), (8, 0.6))
    ]


def constant_turns(program: Program) -> list[Candidate]:
    """Each input held at each of its limits, with the others neutral."""
    turns = []
    for j in range(program.sizes.inputs):
        for side, limit in (("upper", program["upper"][j]), ("lower", program["lower"][j])):
            if np.isfinite(limit) and program["lower"][j] < program["upper"][j]:
                u = program["neutral"].copy()
                u[j] = limit
                name = f"turn u[{j}]{'+' if side == 'upper' else '-'}"
                summary = f"derived: u[{j}] held at {limit:g}, which closes an orbit"
                turns.append(Candidate(name, summary, codes.STEADY_LAW, fields={"design_input": u}))
    return turns
