"""The closed loops that test vectors are recorded from: where each starts, and who commands it."""

import ctypes
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pbcbf_fast._compiler.program import Program
from pbcbf_fast._support import Array
from pbcbf_fast.scenarios import Scenario

HOSTILE_TICKS = 200
CANDIDATES = 24
BISECTIONS = 10


class Flight(NamedTuple):
    start: Array
    under_way: Array
    ticks: int
    command: Callable[[int, Array], Array]  # from the tick and the state


def of_scenario(scenario: Scenario, program: Program, most_ticks: int) -> Flight:
    """The scenario's own run. Its controller may write into the program's parameters."""
    address, prototype = (
        scenario._controller_address(),
        ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 5),
    )
    memory = np.append(scenario.memory, 0.0)  # never empty, so that it has an address

    def command(tick: int, x: Array) -> Array:
        time, nominal = np.array([tick * scenario.filter.dt]), np.empty(program.sizes.inputs)
        prototype(address)(*(a.ctypes.data for a in (time, x, program["params"], memory, nominal)))
        return nominal

    ticks = min(scenario._ticks(None), most_ticks)
    return Flight(np.array(scenario.start), program["neutral"].copy(), ticks, command)


def hostile(
    program: Program, typical: list[Array], random: np.random.Generator
) -> Iterator[Flight]:
    """Flights that start close to the edge of the safe set, under commands that ignore it."""
    neutral, scale = program["neutral"], program["scale"]

    def demand() -> Array:
        return neutral + scale * random.uniform(-1.0, 1.0, scale.size)

    while True:
        demands = np.array([demand() for _ in range(HOSTILE_TICKS)])
        demands = np.repeat(demands, random.integers(5, 80, HOSTILE_TICKS), axis=0)

        def command(tick: int, x: Array, demands: Array = demands) -> Array:
            return np.array(demands[tick])

        yield Flight(_start(program, typical, random), demand(), HOSTILE_TICKS, command)


def _slack(program: Program, x: Array) -> float:
    """The least h_P, which is NaN where the model fails."""
    return float(program.forecast(x, gradient=False).h_p.min())


def _candidate(states: int, typical: list[Array], random: np.random.Generator) -> Array:
    """A state near a typical one or, with none known, at any of several scales."""
    noise = random.normal(size=states)
    if typical:
        centre = typical[random.integers(len(typical))]
        return centre + noise * 0.2 * (np.abs(centre) + 1.0)
    x: Array = noise * 10.0 ** random.uniform(-2.0, 3.0, random.choice([1, states]))
    return np.abs(x) if random.random() < 0.3 else x  # many models need positive states


def _start(program: Program, typical: list[Array], random: np.random.Generator) -> Array:
    safe, unsafe = None, None
    for _ in range(CANDIDATES):
        x = _candidate(program.sizes.states, typical, random)
        slack = _slack(program, x)
        safe, unsafe = x if slack >= 0.0 else safe, x if slack < 0.0 else unsafe
        if safe is not None and unsafe is not None:
            for _ in range(random.integers(2, BISECTIONS)):
                middle = 0.5 * (safe + unsafe)
                safe, unsafe = (
                    (middle, unsafe) if _slack(program, middle) >= 0.0 else (safe, middle)
                )
            return safe if random.random() < 0.85 else unsafe
    return next(found for found in (safe, unsafe, x) if found is not None)
