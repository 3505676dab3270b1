"""Whether the paper's prediction, which ends at the first dip of h, is enough for a model."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pbcbf_fast._analysis.probing import parameter_sets, probe_states
from pbcbf_fast._compiler.model import Role
from pbcbf_fast._compiler.program import Forecast, Program
from pbcbf_fast._compiler.snapshot import rebuild
from pbcbf_fast._support import Array, read_only
from pbcbf_fast.kernels.codes import BAD_INPUT

CLEARLY = 0.25  # a later dip counts if it adds this share to the fall; less may be RK4's error
QUICK_TICKS, MOST_TICKS = 200, 5000
LOST_IN_A_RUN = -0.01


def _values(roles: Sequence[Role], states: Array, p: Array) -> Array:
    """A row for each barrier. They come from Python, since what to compile depends on them."""
    rows = []
    for role in roles:
        function, found = rebuild(role.function), np.full((len(states), role.results), np.nan)
        with warnings.catch_warnings(action="ignore"):
            for index, x in enumerate(states):
                with suppress(Exception):  # the probe is outside its domain
                    found[index] = np.ravel(function(x.copy(), role.layout.views(read_only(p))))
        rows.append(found.T)
    return np.vstack(rows)


def near_boundary(roles: Sequence[Role], barrier: int, n_states: int, p: Array) -> Array:
    """Probes about a state where h is zero, if Newton's method finds one. It may be far away."""
    states = probe_states(n_states)
    x = states[0]
    with np.errstate(all="ignore"):
        for _ in range(12):
            steps = 1e-6 * np.maximum(np.abs(x), 1.0)
            h, *moved = _values(roles, np.vstack([x, x + np.diag(steps)]), p)[barrier]
            slope = (np.array(moved) - h) / steps
            change = h * slope / (slope @ slope)
            if abs(h) < 1e-6 or not np.isfinite(change).all():
                break
            x = x - change
    return np.asarray(states + np.where(x == states[0], 0.0, x))


def oppose(pair: Sequence[Role], n_states: int, params: Array) -> bool:
    """Whether the second barrier falls whenever the first rises."""
    states = np.vstack([probe_states(n_states), near_boundary(pair, 0, n_states, params)])
    for p in parameter_sets(params):
        first, second = _values(pair, states, p)
        known = np.isfinite(first + second)
        changes = np.diff(second[known][np.argsort(first[known])])
        rounding = 1e-12 + 1e-14 * np.abs(second[known]).max(initial=0.0)
        if (changes > rounding).any() or (changes < 0.0).sum() < len(states) // 4:
            return False
    return True


def stops_slowly(program: Program) -> bool:
    """Whether a backup only approaches rest, as damping does, and so never meets the stop rule."""
    soon = 0.25 * program["horizon_steps"][0] * program["prediction_step"][0]
    states = probe_states(program.sizes.states)[:16]
    return any((program.forecast(x, gradient=False).stop_time > soon).any() for x in states)


def probes(program: Program) -> Array:
    """States about the boundaries. What h does not read, such as a speed, is on several scales."""
    n, read = program.sizes.states, program["read"] != 0.0
    heights, count = program.model.barriers, program.sizes.barriers
    near = np.vstack([near_boundary(heights, k, n, program["params"])[:32] for k in range(count)])
    others = (np.roll(probe_states(n)[:24], shift, axis=0) for shift in (8, 16))
    return np.vstack([near, *(np.where(read, near, np.resize(o, near.shape)) for o in others)])


def bulges(program: Program, states: Array) -> Array:
    """How h between pairs of the states lies against its chord: -1 under, 0 on it, or 1 over."""
    ends = states[:-1], states[1:], 0.5 * (states[:-1] + states[1:])
    h = np.array([[program.evaluate(x, program["neutral"])[1] for x in end] for end in ends])
    over = np.nan_to_num(2.0 * h[2] - h[0] - h[1])
    return np.where(np.abs(over) > 1e-8 * (1.0 + np.abs(h).sum(axis=0)), np.sign(over), 0.0)


def certifies(program: Program, x: Array) -> bool:
    found = program.forecast(x, gradient=False)
    return bool((found.h_p >= 0.0).all() and found.stopped.all())


def _lowest_later(program: Program, x: Array, stop: Forecast) -> float:
    """Go on past the stop: under the same backup, and in a pair also under the other."""
    with program.changed(min_horizon=program["horizon_steps"] * program["prediction_step"]):
        lowest = program.forecast(x, gradient=False).h_p.min()
    if program.sizes.barriers == 2 and (seconds := stop.stop_time.max()) > 0.0:
        steps = int(seconds / program["prediction_step"][0]) + 1
        later = program.advance(seconds, steps, x, stop.backup[stop.stop_time.argmax()].copy())[0]
        lowest = min(lowest, program.forecast(later, gradient=False).h_p.min())
    return float(lowest)


def dips_again(program: Program, x: Array) -> bool:
    """Whether, from a state that the stop rule calls safe, the backups go on to lose a barrier."""
    stop = program.forecast(x, gradient=False)
    lowest = _lowest_later(program, x, stop)
    return bool(lowest < 0.0 and stop.h_p.min() - lowest > CLEARLY * (stop.h.min() - lowest))


def _loses(program: Program, x: Array, seconds: float) -> bool:
    x, u, lowest = x.copy(), np.empty(program.sizes.inputs), np.full(program.sizes.barriers, np.inf)
    asked = neutral = program["neutral"].copy()
    backups, h_p = program["backups"].reshape(lowest.size, -1), program["h_p"]
    steps = int(np.ceil(program["dt"][0] / program["prediction_step"][0] - 1e-9))
    with program.history_kept(), program.changed(delay=0, hold_steps=steps):
        program.call("reset", neutral)
        for _ in range(int(min(seconds / program["dt"][0], MOST_TICKS))):
            if program.call("step", x, asked, u, 0, 0) == BAD_INPUT or lowest.min() < LOST_IN_A_RUN:
                break
            asked = 2.0 * neutral - backups[h_p.argmin()]
            program.call("advance", steps, x, u, lowest)
    return bool(lowest.min() < LOST_IN_A_RUN)


def is_lost_in_a_run(program: Program, x: Array) -> bool:
    """Whether the filter, from a state that it certifies, lets the worst input lose a barrier.

    That shows a plant which runs away while h is held, as a balancer falls over at a wall. A run
    with long ticks comes first, since it is quick and seldom does better.
    """
    horizon = program["horizon_steps"][0] * program["prediction_step"][0]
    with program.changed(dt=max(program["dt"][0], horizon / QUICK_TICKS)):
        suspect = _loses(program, x, horizon)
    return suspect and _loses(program, x, horizon)
