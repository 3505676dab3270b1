"""Fit the reduced model to JSBSim flights under random stick, and measure its error on others.

``python -m examples.ground_avoidance.identify`` writes ``identified.json`` again.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from . import model
from .f16 import F16, KNOT, Start
from .model import MEASURED, STICK_HIGH, STICK_LOW, TICK, UNCERTAIN, Coefficients
from .terrain import SIZE, Array

RESULT = Path(__file__).with_name("identified.json")
TICKS = 120
HIGHEST = 6000.0  # m
WARM_UP = 5  # ticks hands off, in which JSBSim's engine and the model's lags forget their start
USUAL_ERROR = np.array([1.0, 0.015, 0.03, 0.15])  # the four errors are weighed by these
SPARE = 1.1  # the declared bound, over the largest error that was seen


class Flights(NamedTuple):
    """Recorded flights, by tick. The last axis is the flight."""

    measured: Array
    sticks: Array
    wanted_speed: Array


def _random_stick(random: np.random.Generator, low: float, high: float) -> Array:
    """Steps that last from one tick to 4 s. A filter can chatter from stop to stop, so some do."""
    levels = random.uniform(1.4 * low, 1.4 * high, TICKS) * random.choice([0.2, 1.0, 1.0], TICKS)
    lengths = np.exp(random.uniform(0.0, random.uniform(1.0, 3.7), TICKS)).astype(int)
    return np.r_[np.zeros(WARM_UP), np.repeat(levels.clip(low, high), lengths)][:TICKS]


def _record_one(seed: int) -> tuple[Array, Array, float]:
    random = np.random.default_rng(seed)
    height, speed = random.uniform(300.0, 5500.0), random.uniform(300.0, 620.0) * KNOT
    path, heading, bank = random.uniform(-1.0, 1.0, 3) * (0.9, np.pi, np.pi)
    wanted_speed = float(np.clip(speed + random.uniform(-30.0, 40.0), 350.0 * KNOT, 550.0 * KNOT))
    aircraft = F16(Start(*SIZE / 2, height, speed, path, heading, bank), wanted_speed)
    limits = zip(STICK_LOW, STICK_HIGH, strict=True)
    sticks = np.column_stack([_random_stick(random, low, high) for low, high in limits])
    measured = [aircraft.measure()]
    for stick in sticks:
        aircraft.fly(stick, TICK)
        measured.append(aircraft.measure())
    return np.array(measured), sticks, wanted_speed


def record(seeds: Iterable[int]) -> Flights:
    """Fly JSBSim for 12 s from each seed's own start."""
    parts = zip(*map(_record_one, seeds), strict=True)
    return Flights(*(np.stack(part, axis=-1) for part in parts))


def errors(flights: Flights, c: Coefficients) -> Array:
    """The errors of the four uncertain rates: a row for each tick, until the envelope is left."""
    states = flights.measured.swapaxes(0, 1)
    heights = states[model.HEIGHT]
    inside = (model.envelope(states) >= 0.0).all(axis=0) & (heights > 0.0) & (heights <= HIGHEST)
    counted = np.logical_and.accumulate(inside)[1:]
    counted[:WARM_UP] = False
    x, found = model.at_start(flights.measured[0]), []
    for tick, stick in enumerate(flights.sticks):
        x[:MEASURED] = flights.measured[tick]
        x = model.advance(x, stick, flights.wanted_speed, c)
        found.append((flights.measured[tick + 1, UNCERTAIN] - x[UNCERTAIN]).T / TICK)
    return np.array(found)[counted]


def fit(flights: Flights) -> Coefficients:
    """By least squares, with large errors counted extra, as the largest sets the bound."""

    def residuals(values: Array) -> Array:
        shares = (errors(flights, Coefficients(*values)) / USUAL_ERROR).ravel()
        return shares * np.hypot(1.0, shares)

    with np.errstate(all="ignore"):  # a trial step may diverge
        found = least_squares(residuals, Coefficients(), x_scale="jac", ftol=5e-3, max_nfev=20)
    return Coefficients(*(float(f"{value:.4g}") for value in found.x))


def load() -> tuple[Coefficients, Array]:
    """The stored coefficients, and the bounds on the four errors."""
    stored = json.loads(RESULT.read_text())
    return Coefficients(**stored["coefficients"]), np.array(stored["bounds"])


def main() -> None:
    coefficients = fit(record(range(200)))
    sizes = np.abs(errors(record(range(200, 1200)), coefficients))
    bounds = [float(f"{bound:.2g}") for bound in SPARE * sizes.max(axis=0)]
    print(f"Errors of the rates of speed, path, heading and bank, in {len(sizes):,} other ticks:")
    for name, share in ("median", 50), ("99%", 99), ("largest", 100):
        print(f"{name:>9}", *(f"{size:8.3f}" for size in np.percentile(sizes, share, axis=0)))
    print(" declared", *(f"{bound:8.3f}" for bound in bounds))
    result = {"coefficients": coefficients._asdict(), "bounds": bounds}
    RESULT.write_text(json.dumps(result, indent=2) + "\n")


if __name__ == "__main__":
    main()
