"""Seeded runs at the ground, with the filter and without, and level passes that need no help."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pbcbf_fast import SafetyFilter

from .f16 import KNOT
from .flight import Flight, certified_run, fly
from .pilot import KINDS, draw_speed, level_pass
from .terrain import on_map

LEVEL_PASSES = 20


class Run(NamedTuple):
    """One seed's two flights."""

    seed: int
    speed: float
    refused: int  # starts that were drawn first, and were not certified
    unfiltered: Flight
    filtered: Flight

    @property
    def kind(self) -> str:
        return KINDS[self.seed % len(KINDS)]

    @property
    def needs_the_filter(self) -> bool:
        """Whether it crashes unfiltered into real ground, not that which is assumed off the map."""
        return self.unfiltered.crashed and bool(on_map(self.unfiltered.track[-1]))

    def __str__(self) -> str:
        def outcome(flight: Flight) -> str:
            if flight.crashed:
                return f"crashes after {flight.times[-1]:.1f} s"
            return f"clears the ground by {flight.clearance.min():.0f} m"

        uncertified = sum(not status.certified for status in self.filtered.statuses)
        return (
            f"Seed {self.seed}, {self.kind} at {self.speed / KNOT:.0f} kt: unfiltered, it "
            f"{outcome(self.unfiltered)}. Filtered, it {outcome(self.filtered)}, with "
            f"{uncertified} uncertified ticks."
        )


def run(flt: SafetyFilter, seed: int) -> Run:
    """Fly one seed, without the filter and with it."""
    start, pilot, refused = certified_run(flt, seed)
    return Run(seed, start.speed, refused, fly(start, pilot, None), fly(start, pilot, flt))


def level_passes(flt: SafetyFilter, seeds: Iterable[int]) -> Iterator[Flight]:
    """Fly 200 m above the ridges."""
    for random in map(np.random.default_rng, seeds):
        yield fly(*level_pass(draw_speed(random), random), flt)


def summary(runs: list[Run], passes: list[Flight]) -> str:
    """A table by kind of run, and then the statuses and the ticks' times."""
    lines = ["          runs  crash unfiltered  crash filtered  least clearance: lowest  median"]
    for kind in (*KINDS, "all"):
        if some := [run for run in runs if kind in (run.kind, "all")]:
            least = [run.filtered.clearance.min() for run in some]
            lines.append(
                f"{kind:8}{len(some):6}{sum(run.needs_the_filter for run in some):18}"
                f"{sum(run.filtered.crashed for run in some):16}"
                f"{min(least):23.0f} m{np.median(least):6.0f} m"
            )
    flights = [run.filtered for run in runs]
    statuses = Counter(status.name for flight in flights for status in flight.statuses)
    escapes = Counter(escape for flight in flights for escape in flight.escapes)
    alarms = sum(not all(status.certified for status in flight.statuses) for flight in flights)
    ticks = 1e3 * np.concatenate([flight.tick_seconds for flight in flights])
    median, high, longest = np.percentile(ticks, [50, 99, 100])
    untouched = sum(not flight.changed.any() for flight in passes)
    return "\n".join(
        [
            *lines,
            f"Starts drawn again, as they were not certified: {sum(run.refused for run in runs)}",
            "Ticks: " + ", ".join(f"{count:,} {name}" for name, count in statuses.most_common()),
            "Escapes: " + ", ".join(f"{count:,} {name}" for name, count in escapes.most_common()),
            f"Runs with an uncertified tick: {alarms}",
            f"CPU time of a tick: median {median:.1f} ms, 99% {high:.1f}, longest {longest:.1f}",
            f"Level passes left alone: {untouched} of {len(passes)}",
        ]
    )
