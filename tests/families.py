"""Fly drawn plants under hostile commands, on an integrator that shares nothing with the filter.

A seed, a family's name, a plant's number and a run's number fix a run, so any one can be replayed.
To fly the same runs through something else, give `fly_plant` another `make_step`.
"""

import functools
import itertools
import math
import zlib
from collections import Counter
from typing import NamedTuple

import numpy as np
from awkward_plants import AWKWARD
from family_plants import FAMILIES as ORDINARY
from numba import njit
from numba.extending import register_jitable

from pbcbf_fast import Ball, Barrier, SafetyFilter, System

TOLERANCE = 1e-6  # an h under minus this is a violation
FAMILIES = ORDINARY | AWKWARD
COMMANDS = ("aimed", "bang-bang", "sustained", "aimed", "levels", "beyond")
DRAWS = 300  # how long to look for a certified start


@functools.cache
def compiled(function):
    return register_jitable(function)


@functools.cache
def lowest_of(barriers):
    first = compiled(barriers[0])
    if len(barriers) == 1:
        return first
    rest = lowest_of(barriers[1:])
    return register_jitable(lambda x, p: min(first(x, p), rest(x, p)))


@functools.cache
def integrator(dynamics, barriers, substeps=16):
    """RK4 over one tick, in place. It returns the lowest h of any substep."""
    rates, lowest_h = compiled(dynamics), lowest_of(barriers)

    @njit
    def advance(x, u, p, dt, stage, total):
        step, lowest = dt / substeps, math.inf
        for _ in range(substeps):
            for i in range(len(x)):
                stage[i] = total[i] = x[i]
            for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                slope = rates(stage, u, p)
                for i in range(len(x)):
                    total[i] += weight * step * slope[i]
                    stage[i] = x[i] + reach * step * slope[i]
            for i in range(len(x)):
                x[i] = total[i]
                if not math.isfinite(x[i]):  # min() would hide a NaN
                    return -math.inf
            lowest = min(lowest, lowest_h(x, p))
        return lowest

    return advance


class Plant:
    """One drawn member of a family."""

    def __init__(self, name, seed, number):
        self.name, self.number, self.family = name, number, FAMILIES[name]
        self.key = seed, zlib.crc32(name.encode()), number
        random = np.random.default_rng(self.key)
        params, self.inputs, self.low, self.high, self.targets = self.family.draw(random)
        self.params = np.array(params, dtype=float)
        self.dt = round(10.0 ** random.uniform(-2.0, -1.0), 3)
        family = self.family
        self.advance = family.exact or integrator(
            family.dynamics, tuple(family.barriers), family.substeps
        )
        if isinstance(self.inputs, Ball):
            self.upper = np.full(self.inputs.n_inputs, self.inputs.radius)
            self.lower = -self.upper
        else:
            self.lower, self.upper = np.array(self.inputs.lower), np.array(self.inputs.upper)

    def make_filter(self, **options):
        system = System(self.family.dynamics, len(self.low), self.inputs, self.params.copy())
        barriers = self.family.given or [Barrier(h) for h in self.family.barriers]
        return SafetyFilter(system, barriers, self.dt, noise=self.family.noise, **options)

    def h(self, x):
        return [h(x, self.params) for h in self.family.barriers]

    def limit(self, u):
        """What the actuators make of an input, or of each row of inputs."""
        if isinstance(self.inputs, Ball):
            size = np.linalg.norm(u, axis=-1, keepdims=True) / self.inputs.radius
            return u / np.maximum(size, 1.0)
        return np.minimum(np.maximum(u, self.lower), self.upper)


class Run(NamedTuple):
    number: int
    start: np.ndarray
    settled: bool  # whether the start's escape ends settled, or only assumed
    command: str
    schedule: list  # for each tick, the nominal input, or the target if the command is "aimed"
    errors: np.ndarray | None = None  # of the sensors, for each tick
    change: tuple = (-1, None)  # the tick from which there are other parameters, and those


def ending(flt, x):
    ahead = flt.predict(x)
    if not ((ahead.h_p >= 0.0).all() and ahead.stopped.all()):
        return None
    return "settled" if ahead.settled else "assumed"


def draw_start(plant, flt, random):
    """A certified state and its ending, most often moved toward the edge of that ending's set."""
    states = (random.uniform(plant.low, plant.high) for _ in range(DRAWS))
    safe = (x for x in states if min(plant.h(x)) >= 0.0)
    for inside in safe:
        if kind := ending(flt, inside):
            break
    else:
        return None, None
    if random.random() < 0.6:
        # A safe state that cannot escape leads to the edge that takes a prediction to find.
        lost = (x for x in itertools.islice(safe, 20) if ending(flt, x) != kind)
        outside = next(lost, None)
        for _ in range(0 if outside is None else random.integers(3, 16)):
            middle = (inside + outside) / 2.0
            if ending(flt, middle) == kind:
                inside = middle
            else:
                outside = middle
    return inside, kind


def dwelling(values, dt, random):
    """As many values, each held for a random time: from a tick's chatter to long pushes."""
    mean_ticks = max(1.0, 10.0 ** random.uniform(-1.3, 0.3) / dt)
    return values[np.cumsum(random.random(len(values)) < 1.0 / mean_ticks) % len(values)]


def draw_schedule(plant, command, random):
    ticks = random.integers(150, 301)
    if command == "aimed":
        first, second = random.choice(np.array(plant.targets), 2).tolist()
        change = random.integers(ticks // 2, ticks + 1)
        return [first] * change + [second] * (ticks - change)
    levels = random.uniform(-1.0, 1.0, (len(plant.lower), ticks))
    if command == "sustained":
        levels[:] = levels[:, :1] / np.abs(levels[:, 0]).max()
    else:
        levels = np.array([dwelling(row, plant.dt, random) for row in levels])
    if command == "bang-bang":
        levels = np.sign(levels)
    if command == "beyond":
        levels *= 10.0 ** random.uniform(0.3, 4.0)
    inputs = plant.lower + (plant.upper - plant.lower) * (np.ascontiguousarray(levels.T) + 1) / 2
    return list(inputs if command == "beyond" else plant.limit(inputs))


def draw_run(plant, flt, number):
    """The plant's run of that number, or None if no certified start turned up."""
    # Apart, so that a change to the filter's certified set leaves the commands as they were.
    for_start, for_commands = np.random.default_rng([*plant.key, number + 1]).spawn(2)
    flt.reset()
    flt.params = plant.params
    start, kind = draw_start(plant, flt, for_start)
    if kind is None:
        return None
    command = COMMANDS[number % len(COMMANDS)]
    schedule = draw_schedule(plant, command, for_commands)
    run = Run(number, start, kind == "settled", command, schedule)
    if (noise := plant.family.noise) is not None:  # mostly at a corner of their box
        shares = dwelling(
            for_commands.uniform(-3.0, 3.0, (len(schedule), noise.size)), plant.dt, for_commands
        )
        errors = noise * shares.clip(-1.0, 1.0)
        run = run._replace(start=start - errors[0], errors=errors)
    if plant.family.change:
        plant.family.change(params := plant.params.copy(), for_commands)
        run = run._replace(change=(for_commands.integers(len(schedule) // 2), params))
    return run


def certified_share(plant, flt, count=50):
    """Of random states that keep every barrier."""
    random = np.random.default_rng([*plant.key, 0])
    states = (random.uniform(plant.low, plant.high) for _ in range(count * DRAWS))
    safe = itertools.islice((x for x in states if min(plant.h(x)) >= 0.0), count)
    return np.mean([ending(flt, x) is not None for x in safe])


def filter_step(flt):
    """A fresh `step(x, nominal, out)`, which fills `out` and returns (certified, settled)."""
    flt.reset()

    def step(x, nominal, out):
        flt.step(x, nominal, out=out)
        return flt.status.certified, flt.settled

    step.params = flt.params  # for `fly` to change
    return step


class Flight(NamedTuple):
    ticks: int
    lowest: float
    # The first tick of each kind, or None.
    uncertified: int | None
    unsettled: int | None
    violated: int | None


def fly(plant, run, step, watch=None):
    """Fly to the run's end or its first violation, calling `watch` after each tick."""
    x, nominal, out = run.start.copy(), np.empty_like(plant.lower), np.empty_like(plant.lower)
    advance, params, dt = plant.advance, plant.params, plant.dt
    stage, total, numbers = np.empty_like(x), np.empty_like(x), params.tolist()
    chase = plant.family.chase if run.command == "aimed" else None
    lowest, uncertified, unsettled = math.inf, None, None
    for tick, planned in enumerate(run.schedule):
        nominal[:] = chase(x.tolist(), numbers, planned) if chase else planned
        if tick == run.change[0]:
            params = run.change[1]
            getattr(step, "params", params)[:] = params
        certified, settled = step(x if run.errors is None else x + run.errors[tick], nominal, out)
        if not certified and uncertified is None:
            uncertified = tick
        if not settled and unsettled is None:
            unsettled = tick
        before = x.copy() if watch else None
        lowest_in_tick = advance(x, out, params, dt, stage, total)
        if watch:
            watch(tick, before, nominal, out, lowest_in_tick)
        lowest = min(lowest, lowest_in_tick)
        if lowest < -TOLERANCE:
            return Flight(tick + 1, lowest, uncertified, unsettled, tick)
    return Flight(len(run.schedule), lowest, uncertified, unsettled, None)


def fly_unfiltered(plant, run):
    def step(x, nominal, out):
        out[:] = plant.limit(nominal)
        return True, True

    return fly(plant, run, step)


class Outcome(NamedTuple):
    plant: int
    run: int
    settled: bool
    command: str
    flight: Flight
    near: bool  # whether it used up nine tenths of the clearance that it started with
    needed: bool  # whether the same run violates with no filter
    changed_at: float = math.inf  # a start's promise holds until the parameters change

    @property
    def unwarned(self):
        """Whether a barrier was lost before any tick was uncertified."""
        violated, uncertified = self.flight.violated, self.flight.uncertified
        return violated is not None and (uncertified is None or uncertified > violated)

    @property
    def first_fault(self):
        """The first tick that broke the start's promise, or None."""
        flight = self.flight
        ticks = flight.uncertified, flight.violated, flight.unsettled if self.settled else None
        return min((tick for tick in ticks if tick is not None), default=None)

    @property
    def failed(self):
        """Only a start that ends settled is promised safety for ever."""
        broken = self.first_fault is not None and self.first_fault < self.changed_at
        return self.unwarned or (self.settled and broken)


def judge(plant, run, step, watch=None):
    flight = fly(plant, run, step, watch)
    near = bool(flight.lowest < 0.1 * min(plant.h(run.start)))
    changed_at = run.change[0] if plant.family.change else math.inf
    if plant.family.noise is not None:  # any measurement may move the box onto a barrier
        changed_at = 0
    needed = fly_unfiltered(plant, run).violated is not None
    return Outcome(
        plant.number, run.number, run.settled, run.command, flight, near, needed, changed_at
    )


def fly_plant(plant, runs, make_step=filter_step, flt=None):
    """Outcomes, until `runs` have started settled (if the family can) or thrice that were tried.

    `make_step(flt)` is called before each run, and returns what `filter_step` does.
    """
    flt, outcomes = flt or plant.make_filter(), []
    for number in range(3 * runs):
        if run := draw_run(plant, flt, number):
            outcomes.append(judge(plant, run, make_step(flt)))
            runs -= run.settled or not plant.family.can_settle
        if runs == 0:
            break
    return outcomes


def tally(outcomes):
    """How many runs did each thing."""
    counts = Counter()
    for outcome in outcomes:
        flight = outcome.flight
        violated = flight.violated is not None
        counts.update(
            runs=1,
            ticks=flight.ticks,
            needed=int(outcome.needed),
            near=int(outcome.near),
            uncertified=int(flight.uncertified is not None),
            unsettled=int(flight.unsettled is not None),
            violated=int(violated),
            unwarned=int(outcome.unwarned),
        )
    return counts
