"""What a campaign assumes where a scenario is silent, judged from the scenario's own run."""

import copy

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.scenarios import Run, Scenario

MOST_TICKS = 20_000  # of that run
PROBES = 16
LARGEST_PROBED = 100_000  # a larger array of parameters is a map


def _own_run(scenario: Scenario) -> Run:
    return scenario.simulate(min(scenario.seconds, MOST_TICKS * scenario.filter.dt))


def region(scenario: Scenario) -> Array:
    """The box that the run fills, widened by a quarter on each side."""
    if scenario.region is not None:
        return np.array(scenario.region)
    run = _own_run(scenario)
    # What a failed run does beyond the boundary says nothing of where the plant is used.
    inside = np.logical_and.accumulate((run.h >= -1e-6).all(axis=1))
    states = np.vstack([run.x[:1], run.x[inside]])
    low, high = states.min(axis=0), states.max(axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    still = high - low <= 1e-9 * size
    room = np.where(still, 0.1 * np.where(size > 0.0, size, 1.0), 0.25 * (high - low))
    return np.array([low - room, high + room])


def command_range(scenario: Scenario) -> Array:
    """The input limits. Where there is none, twice the most that the controller asks for."""
    limits = scenario.filter.system.inputs
    ends = np.array([limits.lower, limits.upper])
    if np.isfinite(ends).all():
        return ends
    asked = np.abs(_own_run(scenario).u_nominal - limits.neutral)
    reach = 2.0 * np.where(np.isfinite(asked), asked, 0.0).max(axis=0)
    reach[reach == 0.0] = 1.0
    return np.where(np.isfinite(ends), ends, [limits.neutral - reach, limits.neutral + reach])


def uncertain(scenario: Scenario, states: Array, inputs: Array) -> tuple[int, ...]:
    """The parameters that change the dynamics, but no barrier: a limit is not uncertain."""
    found = _probe(scenario, states, inputs) if scenario.uncertain is None else scenario.uncertain
    if not found:
        raise InvalidValueError(
            "parameter_error has nothing to change: no parameter is both nonzero and read by the "
            "dynamics alone. List entries of p in Scenario(uncertain=...)"
        )
    return tuple(found)


def _probe(scenario: Scenario, states: Array, inputs: Array) -> list[int]:
    program, rng = copy.copy(scenario.filter)._program, np.random.default_rng(0)
    points = [
        [low + (high - low) * rng.random(low.size) for low, high in (states, inputs)]
        for _ in range(PROBES)
    ]

    def sample() -> list[bytes]:
        values = [program.evaluate(x, u) for x, u in points]
        return [np.array(part).tobytes() for part in zip(*values, strict=True)]

    (rates, heights), params = sample(), program["params"]

    def search(start: int, stop: int) -> list[int]:
        """Try them all at once, and halve only what changes the dynamics: a map has many cells."""
        saved = params[start:stop].copy()
        params[start:stop] *= rng.uniform(1.01, 1.02, stop - start)  # unlike, so no ratio is kept
        new_rates, new_heights = sample()
        params[start:stop] = saved
        if new_rates == rates:
            return []
        if stop - start == 1:
            return [start] if new_heights == heights else []
        middle = (start + stop) // 2
        return search(start, middle) + search(middle, stop)

    spans = scenario.filter.system._layout.spans.values() or [slice(0, program.sizes.params)]
    small = [span for span in spans if span.stop - span.start <= LARGEST_PROBED]
    return [index for span in small for index in search(span.start, span.stop)]
