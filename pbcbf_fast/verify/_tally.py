"""Runs summed up in a fixed space. Only counts and minima are kept, so order cannot matter."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pbcbf_fast._native.campaign import Ending
from pbcbf_fast._timing import count_statuses
from pbcbf_fast.verify._plan import Flown, least_h

CLOSENESS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)


@dataclass(frozen=True)
class Tally:
    counts: Counter[str] = field(default_factory=Counter)
    statuses: Counter[str] = field(default_factory=Counter)
    within: Counter[float] = field(default_factory=Counter)
    worst: tuple[tuple[float, int], ...] = ()  # the lowest h and its run, once there is a run
    first_uncertified: tuple[int, ...] = ()
    escapes: Counter[int] = field(default_factory=Counter)  # ticks, by the law's number

    @classmethod
    def of(cls, flown: Flown) -> "Tally":
        least, index = least_h(flown), flown["index"]
        crossed, warned = flown["crossed_at"] >= 0, flown["warned_at"] >= 0
        in_time = warned & (flown["warned_at"] <= flown["crossed_at"])
        counts = {
            "runs": index.size,
            "draws": flown["draws"],
            "violations": crossed,
            "unwarned": crossed & ~in_time,
            "uncertified": warned & ~crossed,
            "settled_starts": flown["settled_start"],
            "settled_failures": (flown["settled_start"] != 0) & (crossed | warned),
            "settled_ticks": flown["settled_ticks"],
            "not_finite": flown["ending"] == Ending.NOT_FINITE,
            "left_range": flown["ending"] == Ending.LEFT_RANGE,
        }
        return cls(
            Counter({name: int(np.sum(values)) for name, values in counts.items()}),
            Counter(count_statuses(flown["statuses"].sum(axis=0))),
            Counter({distance: int(np.sum(least < distance)) for distance in CLOSENESS}),
            tuple(sorted(zip(least.tolist(), index.tolist(), strict=True))[:1]),
            tuple(sorted(index[warned & ~crossed].tolist())[:1]),
            Counter(dict(enumerate(flown["escapes"].sum(axis=0).tolist()))),
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.counts + other.counts,
            self.statuses + other.statuses,
            self.within + other.within,
            tuple(sorted(self.worst + other.worst)[:1]),
            tuple(sorted(self.first_uncertified + other.first_uncertified)[:1]),
            self.escapes + other.escapes,
        )
