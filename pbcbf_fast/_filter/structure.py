"""Finding a model's structure by probing it: what users would otherwise have to declare.

The probes are fixed states over several scales, with the parameters as given and disturbed, so that
a parameter which happens to be zero hides nothing.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pbcbf_fast._compiler.program import Program
from pbcbf_fast._filter.options import barrier_name
from pbcbf_fast._support import Array
from pbcbf_fast._system import Barrier
from pbcbf_fast.errors import ModelError
from pbcbf_fast.kernels import codes

_SCALES = (1.0, 0.1, 10.0, 100.0, 0.01, 1e4)
_PER_SCALE = 8


def _scatter(rows: int, columns: int, seed: int) -> Array:
    """Numbers spread over (-1, 1), the same everywhere, without importing numpy.random."""
    index = np.arange(rows * columns, dtype=np.int64).reshape(rows, columns) + 7919 * seed
    mixed = (index % 1_000_003) ** 2 * 104_729 + index * 15_485_863
    return np.asarray(mixed % 1_000_003 / 500_001.6 - 0.999_999, dtype=np.float64)


def _probe_states(n: int) -> Array:
    states = _scatter(len(_SCALES) * _PER_SCALE, n, 1)
    states *= np.repeat(_SCALES, _PER_SCALE)[:, None]
    states[::3] = np.abs(states[::3])  # many models are defined only for positive states
    return states


def typical_states(n: int) -> Array:
    """A few of the probes, of ordinary sizes and both signs."""
    return _probe_states(n)[: 3 * _PER_SCALE : 4].copy()


def _parameter_sets(program: Program) -> Iterator[None]:
    given = program["params"].copy()
    yield
    if given.size:
        wobble = _scatter(1, given.size, 2)[0]
        program["params"] = np.where(given == 0.0, wobble, given * (1.0 + 0.1 * wobble))
        yield
        program["params"] = given


def _is_curved(program: Program, x: Array, j: int) -> bool:
    """Whether xdot at an inner value of input j is off the line between two outer ones."""
    u = program["neutral"].copy()
    reach = program["scale"][j]
    low = max(program["lower"][j], u[j] - reach)
    high = min(program["upper"][j], u[j] + reach)
    rates = []
    for share in (0.0, 0.37, 1.0):
        u[j] = low + share * (high - low)
        rates.append(program.evaluate(x, u)[0])
    off = rates[1] - (0.63 * rates[0] + 0.37 * rates[2])
    rounding = 1e-10 * np.abs(rates).max()
    return bool((np.abs(off) > 1e-6 * np.abs(rates[2] - rates[0]) + rounding).any())


def _opposes(heights: list[Array]) -> Array:
    """For each barrier, the nearest other that falls whenever it rises, or -1."""
    count = heights[0].shape[1]
    opposite = np.ones((count, count), dtype=bool)
    for table in heights:
        for barrier in range(count):
            known = table[np.isfinite(table[:, barrier])]
            changes = np.diff(known[np.argsort(known[:, barrier])], axis=0)
            falls = (changes < 0.0).sum(axis=0)
            opposite[barrier] &= (falls >= len(table) // 2) & ~(changes > 1e-12).any(axis=0)
    nearness = np.where(opposite, np.nan_to_num(heights[0]).mean(axis=0), np.inf)
    return np.where(opposite.any(axis=1), nearness.argmin(axis=1), -1.0)


def _agree(program: Program) -> bool:
    """Whether the barriers share a backup, or are one opposing pair (Proposition 1)."""
    backups = program.model.backups
    shared = all(backups) and len({role.digest for role in backups if role}) == 1
    return len(backups) == 1 or shared or program["opposing"].tolist() == [1.0, 0.0]


def find_structure(program: Program) -> None:
    """Fill in the workspace's structure fields."""
    sizes = program.sizes
    states = _probe_states(sizes.states)
    effects = np.empty((sizes.barriers, sizes.inputs, codes.HIGHEST_ORDER))
    acts = np.zeros(effects.shape, dtype=bool)
    heights = []
    with np.errstate(all="ignore"):
        for _ in _parameter_sets(program):
            heights.append(np.array([program.evaluate(x, program["neutral"])[1] for x in states]))
            for x, h in zip(states, heights[-1], strict=True):
                program.call("influences", x, effects)
                size = np.abs(effects)
                rounding = 1e-14 * (np.abs(h)[:, None, None] + np.abs(x).max())
                acts |= size > np.maximum(rounding, 1e-6 * size.max(axis=2, keepdims=True))
            for j in range(0 if sizes.ball else sizes.inputs):
                if any(_is_curved(program, x, j) for x in states[::3].copy()):
                    program["curved"][j] = 1.0
        program["opposing"] = _opposes(heights)

    # Each input's relative degree, or one past the highest if it never reaches h.
    orders = np.where(acts.any(axis=2), acts.argmax(axis=2) + 1, codes.HIGHEST_ORDER + 1)
    reached, lowest = orders <= codes.HIGHEST_ORDER, orders.min(axis=1)
    program["order"] = lowest
    program["reaches"] = reached & (orders == lowest[:, None])
    program["direct"] = (lowest == 1) & ~(reached & (orders > 1)).any(axis=1)
    sluggish = (reached & (orders > np.minimum(lowest, 2)[:, None])).any(axis=1)
    wide = sluggish | (not _agree(program))
    program["sluggish"] = sluggish
    program["deep"] = (orders == codes.HIGHEST_ORDER).any(axis=1)
    program["reserve"] = np.where(wide, codes.WIDE_RESERVE, codes.CUSHION_PER_FALL)


def _spectral_radius(program: Program, x: Array) -> float:
    neutral, steps = program["neutral"], 1e-6 * np.abs(x)
    moved = [program.evaluate(x + step, neutral)[0] for step in np.diag(steps)]
    with np.errstate(all="ignore"):
        jacobian = (moved - program.evaluate(x.copy(), neutral)[0]) / steps[:, None]
    return np.abs(np.linalg.eigvals(jacobian)).max() if np.isfinite(jacobian).all() else np.inf


def fastest_rate(program: Program) -> float:
    """The rate, in 1/s, of a motion that is fast wherever the model is probed, such as a lag."""
    states = _probe_states(program.sizes.states)[::_PER_SCALE]
    rate = min(_spectral_radius(program, x) for x in states)
    # Behind a rate limit, a lag shows only near its command. A singularity there is no lag.
    near, nearer = (_spectral_radius(program, scale * states[0]) for scale in (1e-3, 1e-5))
    rate = max(rate, near) if 0.99 * near < nearer < 1.01 * near else rate
    return float(rate) if np.isfinite(rate) else 0.0


def check_derived_laws(program: Program, barriers: Sequence[Barrier]) -> None:
    """Refuse a barrier whose backup law was left to the filter and cannot be derived."""
    reaches = program["reaches"].reshape(len(barriers), -1) != 0.0
    unbounded = ~np.isfinite(program["upper"] - program["lower"])
    for index, (law, order) in enumerate(zip(program["law"], program["order"], strict=True)):
        if law == codes.OWN_LAW:
            continue
        if order > codes.HIGHEST_ORDER:
            reason = f"no input shows in its first {codes.HIGHEST_ORDER} derivatives"
        elif law == codes.HDDOT_LAW and order > 2:
            reason = "no input acts on its hddot"
        elif (reaches[index] & unbounded).any():
            reason = "an input that acts on it has no finite limit, so there is no hardest stop"
        else:
            continue
        raise ModelError(
            f"no backup law can be derived for barrier {barrier_name(barriers, index)!r}: "
            f"{reason}. Give one, as Barrier(h, backup=function)"
        )
