"""The problem that every contestant solves, and how each is measured. It needs only NumPy.

A planar double integrator, x = [px, py, vx, vy] with inputs in [-1, 1]^2 m/s^2, must stay out of
the unit disc at the origin while its nominal input drives it in. A contestant is a script that
calls `main`. It prints one JSON object, and with ``--first`` it stops after one result, so that
its driver can time launch to first result.
"""

import argparse
import contextlib
import gc
import json
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

RADIUS = 1.0  # m
LIMIT = 1.0  # m/s^2, on each axis
DT = 0.01  # s
PREDICTION_STEP = 0.05  # s
HORIZON = 2.5  # s
NOMINAL = np.array([1.0, 0.0])
CHANGED = 0.01  # m/s^2: an intervention, well clear of an interior-point solver's tolerance


class Contestant(NamedTuple):
    """``step(x, u_nominal)`` returns the finished input. ``convert`` is not timed: it puts each
    argument in the form that ``step`` takes fastest."""

    step: Callable[[Any, Any], Any]
    convert: Callable[[np.ndarray], Any] = np.array


def states(count: int = 1000) -> np.ndarray:
    """Approaches at 0.5-1.9 m/s, from 0.15-0.8 m outside the braking distance."""
    ranges = np.array([(0.5, 1.9), (0.15, 0.8), (-0.3, 0.3), (-0.1, 0.1)])
    speed, gap, bearing, aim = np.random.default_rng(0).uniform(*ranges.T, (count, 4)).T
    distance = RADIUS + speed**2 / (2 * LIMIT) + gap
    position = -distance * np.array([np.cos(bearing), np.sin(bearing)])
    velocity = speed * np.array([np.cos(bearing + aim), np.sin(bearing + aim)])
    return np.column_stack([*position, *velocity])


def percentiles(microseconds: np.ndarray) -> dict[str, float] | None:
    if not microseconds.size:
        return None
    values = np.percentile(microseconds, [50, 99, 100]).tolist()
    return dict(zip(["p50", "p99", "max"], values, strict=True))


def time_calls(contestant: Contestant, rounds: int) -> dict[str, Any]:
    """Time each call on its own. The order is shuffled, so that no warm start is flattered."""
    step, convert = contestant
    arguments, nominal = [convert(x) for x in states()], convert(NOMINAL)
    # This round also warms the contestant up.
    changed = np.array([np.abs(np.asarray(step(x, nominal)) - NOMINAL).max() for x in arguments])
    rng = np.random.default_rng(1)
    order = np.concatenate([rng.permutation(len(arguments)) for _ in range(rounds)])
    clock, nanoseconds = time.perf_counter_ns, []
    gc.disable()
    try:
        for x in [arguments[index] for index in order]:
            start = clock()
            step(x, nominal)
            end = clock()
            nanoseconds.append(end - start)
    finally:
        gc.enable()
    microseconds, intervened = np.array(nanoseconds) / 1e3, changed[order] > CHANGED
    return {
        "calls": len(order),
        "intervened": float(intervened.mean()),
        "step_us": percentiles(microseconds),
        "intervening_us": percentiles(microseconds[intervened]),
    }


def clearance(contestant: Contestant, runs: int = 10, seconds: float = 6.0) -> float:
    """The lowest distance to the disc in closed loop, in m, from the first few of the states."""
    step, convert = contestant
    nominal, distances = convert(NOMINAL), []
    for x in states(runs):
        for _ in range(round(seconds / DT)):
            u = np.clip(np.asarray(step(convert(x), nominal)), -LIMIT, LIMIT)
            x[:2] += DT * x[2:] + 0.5 * DT**2 * u  # exact, as the input is held
            x[2:] += DT * u
            distances.append(np.hypot(x[0], x[1]))
    return float(np.min(distances) - RADIUS)


def main(
    build: Callable[[argparse.Namespace], Contestant],
    parser: argparse.ArgumentParser | None = None,
    rounds: int = 20,
) -> None:
    """Run a contestant's command line. ``parser`` holds its own options, which ``build`` gets."""
    parser = parser or argparse.ArgumentParser()
    parser.add_argument("--first", action="store_true", help="compute one result and exit")
    parser.add_argument("--rounds", type=int, default=rounds, help="timed passes over the states")
    options = parser.parse_args()
    with contextlib.redirect_stdout(sys.stderr):  # some libraries print advice
        contestant = build(options)
        first = contestant.step(contestant.convert(states(1)[0]), contestant.convert(NOMINAL))
        result: dict[str, Any] = {"first_input": np.asarray(first).tolist()}
        if not options.first:
            result |= time_calls(contestant, options.rounds)
            result["clearance_m"] = clearance(contestant)
    print(json.dumps(result), flush=True)
