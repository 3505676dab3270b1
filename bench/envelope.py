"""Hostile campaigns of the envelope filter, with how near each limit was approached.

python bench/envelope.py 1000 --rate 25

A star marks a limit that the other limits put out of reach in steady flight.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from pbcbf_fast import Status
from pbcbf_fast.aircraft._instruments import Instruments
from pbcbf_fast.cli._output import table
from pbcbf_fast.scenarios import envelope
from pbcbf_fast.verify import Campaign

EXAMPLES = Path(__file__).parents[1] / "examples" / "aircraft"
AIRCRAFT = ["f104", "navion", "b747", *map(str, sorted(EXAMPLES.glob("*.toml")))]


def campaign(aircraft: str, runs: int, seconds: float, rate: float, seed: int) -> list[str]:
    """The runs are those of ``pbcbf verify envelope``, so it can replay any of them."""
    scenario = envelope(aircraft, manoeuvre="pull", dt=1.0 / rate)
    plan = Campaign(scenario, seconds=seconds, seed=seed)._plan
    began, flown = time.process_time(), plan.fly(np.arange(runs))
    tick = 1e6 * (time.process_time() - began) / flown["ticks"].sum()
    h = scenario.filter.predict(scenario.start).h
    gaps = 100.0 * flown["lowest_h"].min(axis=0) / np.repeat(h[::2] + h[1::2], 2)
    failures = [
        (flown["lowest_h"] < -1e-6).any(axis=1),
        flown["statuses"][:, Status.BACKUP + 1 :].any(axis=1),
        flown["ticks"] < plan.ticks,
    ]
    if failed := np.flatnonzero(np.any(failures, axis=0)).tolist():
        print(f"{aircraft}: runs {failed} failed", flush=True)
    # The load's limits are out of reach if the alpha limits give less, even at the top speed.
    reader = Instruments.of(scenario.filter)
    limits, marks = reader.limits, [""] * len(gaps)
    for place, end, side in ((2, "max", 1.0), (3, "min", -1.0)):
        most = reader.steady_load(limits[f"alpha_{end}"], limits["speed_max"])
        marks[place] = "*" if side * (limits[f"load_{end}"] - most) > 0.0 else ""
    counts = [str(failure.sum()) for failure in failures]
    return [Path(aircraft).stem, *counts, *map("{:.1f}{}".format, gaps, marks), f"{tick:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int)
    parser.add_argument("aircraft", nargs="*", default=AIRCRAFT)
    parser.add_argument("--seconds", type=float, default=120.0)
    parser.add_argument("--rate", type=float, default=100.0)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    limits = [barrier.name or "" for barrier in envelope().filter.barriers]
    heading = ["% of range left", "violated", "uncertified", "cut short", *limits, "tick (us)"]
    for place, aircraft in enumerate(given.aircraft):
        row = campaign(aircraft, given.runs, given.seconds, given.rate, given.seed)
        print("\n".join(table([heading, row]).splitlines()[bool(place) :]), flush=True)


if __name__ == "__main__":
    main()
