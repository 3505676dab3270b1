"""Fly hostile campaigns, and compare their busiest ticks with the forced worst case."""

import argparse
import dataclasses
import sys
import time
from pathlib import Path

import numpy as np

from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.cli._output import table

sys.path.insert(0, str(Path(__file__).with_name("peers")))
import problem
from run_pbcbf import make_filter

COUNTS = ("work", "rk4_steps", "proxqp_iterations", "direct_iterations")
REPEATS = 3  # a tick's time is its least over these, which leaves out the machine's own stalls
FLEET = problem.Fleet()


def abuse(flt, start, random, ticks):
    """Any command, most often at the limits, held for up to a few seconds."""
    x, limits, longest = start, flt.system.inputs, random.choice([80, 200, 600])
    while ticks > 0:
        shares = random.random(limits.n_inputs)
        shares = shares.round() if random.random() < 0.7 else shares
        nominal = limits.lower + shares * (limits.upper - limits.lower)
        for _ in range(min(held := random.integers(5, longest), ticks)):
            x = flt._program.advance(flt.dt, 4, x, (yield x, nominal))[0]
        ticks -= held


def jam(flt, noise, random, ticks):
    """All drive at one point, and stay jammed there. Noise makes their barriers conflict."""
    x = random.choice(FLEET.states(20))
    for _ in range(ticks):
        u = yield x + noise * random.normal(size=x.size), FLEET.nominal(x)
        x = FLEET.advance(x, u)


def aircraft(name, kind, **changes):
    plane = dataclasses.replace(Aircraft.load(name), **changes)
    flt, (x, u) = getattr(plane, f"{kind}_filter")(0.01), plane.trim()
    return flt, abuse, np.r_[x, u[0]][: flt.system.n_states]


CAMPAIGNS = {
    "stall": lambda: aircraft("f104", "stall"),
    "stall-navion": lambda: aircraft("navion", "stall"),
    "stall-b747": lambda: aircraft("b747", "stall"),
    "actuator": lambda: aircraft("f104", "stall", elevator_rate_deg_s=30.0),
    "envelope": lambda: aircraft("f104", "envelope"),
    "fleet": lambda: (make_filter(FLEET), jam, 0.0),
    "fleet-noisy": lambda: (make_filter(FLEET), jam, 0.002),
}


def measured_step(flt, x, nominal):
    """The output, and then the tick's microseconds and `COUNTS`."""
    work, places = flt._program.work, [flt._program.spans[name].start for name in COUNTS]
    before, start = work[places], time.perf_counter_ns()
    u = flt.step(x, nominal)
    return u, [(time.perf_counter_ns() - start) / 1e3, *(work[places] - before)]


def fly(flt, flight):
    """A row for each tick of a flight, which yields arguments and is sent outputs."""
    flt.reset()
    rows, arguments = [], next(flight)
    while True:
        u, row = measured_step(flt, *arguments)
        rows.append(row)
        try:
            arguments = flight.send(u)
        except StopIteration:
            return rows


def campaign(name, flights, ticks):
    """A row of the table, and whether the forced tick did at least as much of all work."""
    flt, flight, given = CAMPAIGNS[name]()
    forced, real, worst = flt.worst_case(), [], []
    for seed in range(flights):
        starts = [flight(flt, given, np.random.default_rng(seed), ticks) for _ in range(REPEATS)]
        real.append(np.min([fly(flt, start) for start in starts], axis=0))
        first = next(flight(flt, given, np.random.default_rng(seed), ticks))
        worst.append(np.min([measured_step(forced, *first)[1] for _ in range(REPEATS)], axis=0))
    real, worst = np.vstack(real), np.array(worst)
    times = *np.percentile(real[:, 0], [50, 99, 100]), np.median(worst[:, 0])
    most, caps = real[:, 1:].max(axis=0), worst[:, 1:].min(axis=0)
    counts = (f"{count:,.0f} / {cap:,.0f}" for count, cap in zip(most, caps, strict=True))
    return [name, *(f"{taken:,.1f}" for taken in times), *counts], (most <= caps).all()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CAMPAIGNS), help=", ".join(CAMPAIGNS))
    parser.add_argument("--flights", type=int, default=10)
    parser.add_argument("--ticks", type=int, default=3000, help="in each flight")
    options = parser.parse_args()
    results = [campaign(name, options.flights, options.ticks) for name in options.names]
    rows, within = zip(*results, strict=True)
    print(table([["", "p50 us", "p99", "slowest", "forced", *COUNTS], *rows]))
    print("Counts are the most in any tick / in the forced one.")
    sys.exit(0 if all(within) else "a tick did more work than the forced one")


if __name__ == "__main__":
    main()
