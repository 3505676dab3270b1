"""Laying the barriers' tapes, and the tables that they read, end to end in the workspace."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pbcbf_fast._compiler.compiled import compiled
from pbcbf_fast._compiler.model import Role
from pbcbf_fast.kernels.codes import INSTRUCTION, Op
from pbcbf_fast.kernels.layout import Sizes

# What an instruction costs on intervals, in additions.
_COSTS = np.full(len(Op) + 1, 30.0)
_COSTS[[Op.WAVE, Op.ATAN2, Op.EXP, Op.LOG, Op.ERF]] = 150.0, 250.0, 120.0, 120.0, 200.0
_TABLES = (Op.LOOKUP, Op.GRID)
_CALL_COST = 150.0


def sizes(barriers: Sequence[Role]) -> dict[str, int]:
    """The fields of `Sizes`."""
    tapes = [compiled(role).tapes for role in barriers]
    known = list(filter(None, tapes))
    used = {int(op) for tape in known for op in np.unique(tape.code[:, 0])}
    return {
        "tape": sum(tape.code.size + tape.constants.size for tape in known),
        "slots": max((tape.slots for tape in known), default=1),
        "operations": sum(1 << op for op in used),
        "untraced": len(known) < len(tapes),
    }


def settings(barriers: Sequence[Role], sized: Sizes) -> dict[str, Any]:
    """The workspace's fields. A table is found by its distance from the first parameter."""
    functions = list(map(compiled, barriers))
    codes, tables, lengths, costs = [np.empty(0)], [], [], []
    start = sized.params + sum(function.tapes.code.size for function in functions if function.tapes)
    for function in functions:
        if not (tapes := function.tapes):
            lengths += [0] * function.results
            costs += [(1 + 2 * sized.states) * function.facts.cost] * function.results
            continue
        code = tapes.code.copy()
        code[np.isin(code[:, 0], _TABLES) & (code[:, 6] != 0.0), 5] += start
        start += tapes.constants.size
        codes.append(code.ravel())
        tables.append(tapes.constants)
        lengths += tapes.lengths
        firsts = np.cumsum([0, *tapes.lengths[:-1]])
        costs += list(_CALL_COST + np.add.reduceat(_COSTS[code[:, 0].astype(int)], firsts))
    ends = np.cumsum(lengths)
    tape = np.concatenate([*codes, *tables], axis=None)
    tables_before = np.cumsum([0, *np.isin(np.concatenate(codes)[::INSTRUCTION], _TABLES)])
    return {
        "tape": tape,
        "tape_start": ends - lengths,
        "tape_end": ends,
        "tape_cost": costs,
        "least_cost": 4.0 * sized.states
        + 4.0 * ends.size
        + sum(function.tapes.least_cost for function in functions if function.tapes),
        "tabled": (tables_before[ends] > tables_before[ends - lengths])[
            : ends.size * sized.bounded
        ],
    }
