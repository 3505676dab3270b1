"""The problems that the contestants solve, and how each is measured. It needs only NumPy.

A contestant is a script that calls `main`, and answers in lines of JSON. The first comes with its
first result, so that its driver can time the launch. It then takes one order a line from standard
input: ``time`` for a batch of timed calls, or ``fly`` for closed-loop runs.
"""

import argparse
import gc
import json
import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

PREDICTION_STEP = 0.05  # s
HORIZON = 2.5  # s, for the peers that predict
CHANGED = 0.01  # of the limit: an intervention, well clear of an interior-point solver's tolerance
STATES = 1000
BATCH_SECONDS, WARM_UP = 0.01, 5  # a turn is short, so that all see the same load on the machine


class Discs:
    """A planar double integrator, x = [px, py, vx, vy], is driven at a disc by the input (1, 0)."""

    dt, limit, inputs = 0.01, 1.0, 2  # s; m/s^2 on each axis

    def __init__(self, count: int, radius: float, top_speed: float, gaps: tuple[float, float]):
        side = math.ceil(math.sqrt(count))
        self.centres = 3.0 * np.array([(k % side, k // side) for k in range(count)])
        self.radius, self._ranges = radius, [(0.5, top_speed), gaps, (-0.3, 0.3), (-0.1, 0.1)]

    def states(self, count: int) -> np.ndarray:
        """Approaches from 0.5 m/s up, from a gap outside the braking distance."""
        random = np.random.default_rng(0)
        speed, gap, bearing, aim = random.uniform(*np.transpose(self._ranges), (count, 4)).T
        distance = self.radius + speed**2 / (2 * self.limit) + gap
        position = random.choice(self.centres, count).T
        position -= distance * np.array([np.cos(bearing), np.sin(bearing)])
        velocity = speed * np.array([np.cos(bearing + aim), np.sin(bearing + aim)])
        return np.column_stack([*position, *velocity])

    def nominal(self, x: np.ndarray) -> np.ndarray:
        return np.array([1.0, 0.0])

    def clearance(self, x: np.ndarray) -> float:
        return np.linalg.norm(x[:2] - self.centres, axis=1).min() - self.radius

    def advance(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return x + self.dt * np.r_[x[2:] + 0.5 * self.dt * u, u]  # exact, as the input is held


class Fleet:
    """Ten planar robots, whose inputs are their velocities, all drive at the origin."""

    robots, diameter = 10, 0.15  # m
    dt, limit, inputs = 0.033, 0.2, 20  # s; m/s on each axis
    first, second = np.triu_indices(robots, k=1)

    def states(self, count: int) -> np.ndarray:
        """Scattered within 0.4 to 0.8 m of the origin, and at least 5 mm clear of each other."""
        random, found = np.random.default_rng(0), []
        for reach in random.uniform(0.4, 0.8, count):
            places: list[tuple[float, float]] = []
            while len(places) < self.robots:
                place = tuple(random.uniform(-reach, reach, 2))
                gaps = (math.dist(place, other) - self.diameter for other in places)
                if math.hypot(*place) < reach and min(gaps, default=1.0) > 0.005:
                    places.append(place)
            found.append(np.ravel(places))
        return np.array(found)

    def nominal(self, x: np.ndarray) -> np.ndarray:
        places = x.reshape(-1, 2)
        distances = np.linalg.norm(places, axis=1, keepdims=True)
        return (-self.limit * places / np.maximum(distances, self.limit)).ravel()

    def clearance(self, x: np.ndarray) -> float:
        places = x.reshape(-1, 2)
        gaps = np.linalg.norm(places[self.first] - places[self.second], axis=1)
        return gaps.min() - self.diameter

    def advance(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return x + self.dt * u


def forest(count: int) -> Discs:
    """Discs of radius 0.5 m on a 3 m grid, with a clear run at each."""
    return Discs(count, 0.5, 1.5, (0.05, 0.3))


PROBLEMS = {"disc": Discs(1, 1.0, 1.9, (0.15, 0.8)), "forest": forest(100), "fleet": Fleet()}


class Contestant(NamedTuple):
    """``step(x, u_nominal)`` returns the finished input. ``convert`` is not timed: it puts each
    argument in the form that ``step`` takes fastest."""

    step: Callable[[Any, Any], Any]
    convert: Callable[[np.ndarray], Any] = np.array
    waits: bool = False  # it acts only at the last moment, at the same cost, so every call counts


def batches(problem: Discs | Fleet, contestant: Contestant):
    """Microseconds for each call that intervenes. The order is shuffled against warm starts."""
    step, convert, _ = contestant
    states, clock, random = problem.states(STATES), time.perf_counter_ns, np.random.default_rng(1)
    calls = []
    for x in states:
        nominal = problem.nominal(x)
        call = convert(x), convert(nominal)
        change = np.abs(np.asarray(step(*call)) - nominal).max()
        if change > CHANGED * problem.limit or contestant.waits:
            calls.append(call)
    gc.disable()
    while True:
        order = [calls[k] for k in random.permutation(len(calls))]
        for x, nominal in order[:WARM_UP]:
            step(x, nominal)
        nanoseconds, deadline = [], clock() + 1e9 * BATCH_SECONDS
        for x, nominal in order[WARM_UP:]:
            start = clock()
            step(x, nominal)
            end = clock()
            nanoseconds.append(end - start)
            if end > deadline:
                break
        yield [taken / 1e3 for taken in nanoseconds]


def clearance(problem: Discs | Fleet, contestant: Contestant, runs: int = 5) -> float:
    """The least in closed loop, in m, over six seconds from each of the first few states."""
    step, convert, _ = contestant
    least = math.inf
    for x in problem.states(runs):
        state = x
        for _ in range(round(6.0 / problem.dt)):
            u = np.asarray(step(convert(state), convert(problem.nominal(state))))
            state = problem.advance(state, np.clip(u, -problem.limit, problem.limit))
            least = np.minimum(least, problem.clearance(state))
    return float(least)


def main(
    build: Callable[[Any, argparse.Namespace], Contestant],
    parser: argparse.ArgumentParser | None = None,
) -> None:
    """Run a contestant's command line. ``parser`` holds its own options, which ``build`` gets."""
    parser = parser or argparse.ArgumentParser()
    parser.add_argument("problem", choices=PROBLEMS)
    options = parser.parse_args()
    problem, answers = PROBLEMS[options.problem], os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # some libraries print advice

    def answer(value: Any) -> None:
        print(json.dumps(value), file=answers, flush=True)

    step, convert, _ = contestant = build(problem, options)
    [x] = problem.states(1)
    answer(np.asarray(step(convert(x), convert(problem.nominal(x)))).tolist())
    timed = batches(problem, contestant)
    for order in sys.stdin:
        answer(next(timed) if order == "time\n" else clearance(problem, contestant))
