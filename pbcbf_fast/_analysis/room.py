"""Refusing margins that leave no state between the barriers.

To refuse a sound filter would be worse than to miss a hopeless one, whose ticks say what they are.
So a search that finds no room is not enough: the barriers' shape must show that there is none.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pbcbf_fast._analysis.probing import probe_states, probes_of
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._support import Array
from pbcbf_fast.errors import InvalidValueError

BISECTIONS = 60
MOST_SEARCHED = 64  # barriers, the ones nearest to binding
FILLS = 1e-7  # margins within this share of the room fill it exactly, which leaves a safe state
TOLERANCE = 1e-5  # as a share of the values compared; the weights come from differences

Heights = Callable[[Array], Array]
Squeeze = tuple[list[int], float]  # some barriers, and the share of their margins that fits


class NoRoomError(InvalidValueError):
    """The margins leave no safe set."""


def check_room(program: Program, names: Sequence[str]) -> None:
    """Raise if no state has every h above its margin, though some have every h above zero."""
    margins = program["margin"]
    if not margins.any():
        return

    def heights(x: Array) -> Array:
        return program.evaluate(np.ascontiguousarray(x), program["neutral"])[1]

    states = probes_of(program)
    h = np.array(list(map(heights, states)))
    known = np.isfinite(h).all(axis=1)
    if known.sum() < len(states) // 4 or (h > margins).all(axis=1).any():
        return
    with np.errstate(all="ignore"):
        squeezes = list(_opposing_pairs(heights, states[known], h[known], margins))
        if all(share > 1.0 for _, share in squeezes) and not (squeezes and margins.size == 2):
            squeezes += _enclosure(heights, states[known], h[known], margins)
    # With no room even for no margin, the parameters are to blame, and they may yet be written.
    for barriers, share in squeezes:
        if 0.0 < share < 1.0 - FILLS:
            given = " and ".join(f"{margins[k]:.4g} on {names[k]!r}" for k in barriers)
            fits = " and ".join(f"{share * margins[k]:.4g}" for k in barriers)
            raise NoRoomError(
                f"a margin of {given} leaves no safe set: there is room for less than {fits}"
            )


def _opposing_pairs(heights: Heights, states: Array, h: Array, margins: Array) -> Iterator[Squeeze]:
    """Where one h falls whenever another rises, the most room is where the two are in balance."""
    rounding = 1e-12 + 1e-14 * np.abs(h).max(axis=0)
    for first in np.flatnonzero(margins).tolist():
        order = np.argsort(h[:, first])
        changes = np.diff(h[order], axis=0)
        falls = (changes <= rounding).all(axis=0) & ((changes < 0.0).mean(axis=0) > 0.5)
        for second in np.flatnonzero(falls & (changes[:, first] > 0.0).any()).tolist():
            pair, tilt = [first, second], np.array([margins[second], -margins[first]])
            past = int(np.argmax(h[order][:, pair] @ tilt > 0.0))
            if not past:
                continue
            low, high = states[order[past - 1]], states[order[past]]
            for _ in range(BISECTIONS):
                middle = 0.5 * (low + high)
                low, high = (low, middle) if heights(middle)[pair] @ tilt > 0.0 else (middle, high)
            if np.allclose(heights(low)[pair], heights(high)[pair]):  # a jump is no balance
                yield pair, float(heights(low)[pair].sum() / margins[pair].sum())


def _enclosure(heights: Heights, states: Array, h: Array, margins: Array) -> list[Squeeze]:
    """Seek the most room. It is the most anywhere if the binding barriers' sum is concave."""
    from scipy.optimize import minimize, nnls

    start = int(np.argmax((h - margins).min(axis=1)))
    near = np.argsort(h[start] - margins)[:MOST_SEARCHED]
    with warnings.catch_warnings(action="ignore"):
        found = minimize(  # over a state and the share, which need not go far past 1
            lambda z: -z[-1],
            np.append(states[start], 0.0),
            method="SLSQP",
            bounds=[(None, None)] * states.shape[1] + [(None, 2.0)],
            constraints={
                "type": "ineq",
                "fun": lambda z: (heights(z[:-1]) - z[-1] * margins)[near],
            },
            options={"ftol": 1e-10, "maxiter": 50},
        ).x
    best, share = found[:-1], found[-1]
    binding = np.flatnonzero(heights(best) - share * margins < 1e-3 * margins.max())
    steps = 1e-6 * np.maximum(np.abs(best), 1.0)
    slopes = np.array([heights(best + d) - heights(best - d) for d in np.diag(steps)])
    slopes = slopes[:, binding] / (2.0 * steps[:, None])
    if not (share <= 1.0 and binding.size and np.isfinite(slopes).all()):
        return []
    # The weights under which their slopes cancel, and their margins come to 1.
    weights = nnls(np.vstack([slopes, margins[binding]]), np.append(0.0 * best, 1.0))[0]
    binding, weights = binding[weights > 0.0], weights[weights > 0.0]

    around = np.vstack([states, best + probe_states(best.size), best - probe_states(best.size)])
    ends, middles = (
        np.array([heights(x)[binding] for x in places]) for places in (around, (around + best) / 2)
    )
    top, slack = heights(best)[binding] @ weights, TOLERANCE * (1.0 + np.abs(ends) @ weights)
    highest = (ends @ weights <= top + slack).all()
    concave = (2.0 * middles @ weights >= ends @ weights + top - slack).all()
    if not (binding.size and highest and concave and np.ptp(ends, axis=0).all()):
        return []
    return [(sorted(binding.tolist()), float(top / (margins[binding] @ weights)))]
