"""Fly the families of tests/families.py for many runs, or replay one.

.venv/bin/python bench/families.py 100000 --workers 2
.venv/bin/python bench/families.py --family arm --replay 3 17
"""

import argparse
import functools
import math
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from pbcbf_fast.errors import PbcbfError

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from families import (
    FAMILIES,
    Plant,
    certified_share,
    draw_run,
    filter_step,
    fly_plant,
    judge,
    tally,
)

COLUMNS = ("runs", "ticks", "needed", "near", "uncertified", "unsettled", "violated", "unwarned")
LEGEND = """\
Each column but ticks counts runs. A run ends at its first violation.
needed: violates with no filter.  near: used nine tenths of its starting clearance.
unwarned: violated before any tick was uncertified.
starts: the share of safe states that is certified."""
EXAMPLES = 5  # faulty runs listed for each family and ending
# These take several times as long a run, so they get a smaller share of the runs.
SHARES = dict.fromkeys(["fixed_wing", "cart_pole", "segway", "quadrotor"], 0.2)
SHARES |= dict.fromkeys(["stiff_motor", "two_masses", "changing_rotor", "ripple"], 0.2)
SHARES["hills_aircraft"] = 0.05


def fly_one(name, seed, number, runs):
    """A plant's outcomes, why it has none, and its share of certified starts.

    One refused plant must not end a long campaign.
    """
    warnings.simplefilter("ignore")  # the table shows what does not settle
    try:
        plant = Plant(name, seed, number)
        flt = plant.make_filter()
    except PbcbfError as error:
        return [], f"plant {number} was refused: {error}", 0.0
    share, outcomes = certified_share(plant, flt), fly_plant(plant, runs, flt=flt)
    return outcomes, None if outcomes else f"plant {number} has no certified start", share


def fly_family(name, runs, options, mapper):
    """Draw plants until `runs` runs count, or until a round of plants adds none."""
    outcomes, notes, plants, starts = [], [], 0, []
    while runs > 0:
        shares = [min(options.per_plant, left) for left in range(runs, 0, -options.per_plant)]
        numbers, missing = range(plants, plants + len(shares)), runs
        for flown, note, share in mapper(
            functools.partial(fly_one, name, options.seed), numbers, shares
        ):
            starts.append(share)
            outcomes += flown
            notes += [note] if note else []
            runs -= sum(outcome.settled or not FAMILIES[name].can_settle for outcome in flown)
        plants += len(shares)
        if runs == missing:
            notes.append(f"{runs} runs short, for want of starts")
            break
    return outcomes, notes, starts


def row(name, start, cells):
    return f"{name:<17}{start:<8}" + "".join(f"{cell:>12}" for cell in cells)


def report(name, outcomes, starts):
    for start, settled in (("settled", True), ("assumed", False)):
        if chosen := [outcome for outcome in outcomes if outcome.settled == settled]:
            counts, lowest = tally(chosen), min(outcome.flight.lowest for outcome in chosen)
            cells = [f"{counts[column]:,}" for column in COLUMNS]
            print(row(name, start, [*cells, f"{lowest:.2e}", f"{np.mean(starts):.1%}"]), flush=True)


def examples(name, seed, outcomes):
    """How to replay the worst runs: those that failed, then violations from assumed starts."""
    outcomes = sorted(outcomes, key=lambda outcome: outcome.flight.lowest)
    failed = [outcome for outcome in outcomes if outcome.failed]
    unlucky = [
        outcome
        for outcome in outcomes
        if not outcome.settled and outcome.flight.violated is not None
    ]
    return [
        f"{'FAILED ' if outcome.failed else 'assumed'} --family {name} --seed {seed} "
        f"--replay {outcome.plant} {outcome.run}  # {outcome.command}, {outcome.flight}"
        for outcome in failed[:EXAMPLES] + unlucky[:EXAMPLES]
    ]


def campaign(options, mapper):
    names = options.family or list(FAMILIES)
    shares = {name: SHARES.get(name, 1.0) for name in names}
    whole = sum(shares[name] for name in names if FAMILIES[name].can_settle) or sum(shares.values())
    began, lines, settled, failed, plants, complete = time.perf_counter(), [], 0, 0, 0, True
    print(LEGEND, row("family", "start", [*COLUMNS, "lowest h", "starts"]), sep="\n\n")
    for name in names:
        runs = math.ceil(options.runs * shares[name] / whole)
        outcomes, notes, starts = fly_family(name, runs, options, mapper)
        can_settle = FAMILIES[name].can_settle  # if not, many a plant has no certified start
        report(name, outcomes, starts)
        lines += [f"{name}: {note}" for note in notes] + examples(name, options.seed, outcomes)
        settled += sum(outcome.settled for outcome in outcomes)
        failed += sum(outcome.failed for outcome in outcomes)
        plants, complete = plants + len(starts), complete and not (notes and can_settle)
    print("", *lines, sep="\n")
    print(
        f"{failed:,} runs failed; {settled:,} started settled "
        f"({plants:,} plants, {time.perf_counter() - began:.0f} s)"
    )
    return 0 if complete and not failed else 1


def replay(name, seed, plant_number, run_number, around):
    plant = Plant(name, seed, plant_number)
    flt, ticks = plant.make_filter(), []
    run = draw_run(plant, flt, run_number)
    if run is None:
        sys.exit("That run has no certified start.")
    print(f"dt = {plant.dt}\ninputs = {plant.inputs}\nparams = {plant.params.tolist()}")
    ahead = flt.predict(run.start)
    print(f"start = {run.start.tolist()}\nby {ahead.escape}, with h_p {ahead.h_p}")

    def watch(tick, x, nominal, out, lowest):
        ticks.append(
            f"{tick:>4} {flt.status.name}, {'settled' if flt.settled else 'NOT settled'}, "
            f"by {flt.escape}; lowest h within the tick {lowest:.3e}\n"
            f"     x   {x.tolist()}\n     u   {out} for {nominal}\n"
            f"     h   {np.array(plant.h(x))}\n     h_p {flt.h_p}"
        )

    outcome = judge(plant, run, filter_step(flt), watch)
    shown = set()
    for event in (outcome.first_fault, outcome.flight.violated):
        if event is not None:
            shown.update(range(max(0, event - around), min(len(ticks), event + 3)))
    print(*(ticks[tick] for tick in sorted(shown)), outcome, sep="\n")
    return int(outcome.failed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("runs", type=int, nargs="?", default=1000, help="from settled starts, in all")
    add("--workers", type=int, default=1)
    add("--family", action="append", choices=FAMILIES, help="may be repeated")
    add("--seed", type=int, default=0)
    add("--per-plant", type=int, default=60, help="runs for each drawn plant")
    add("--replay", type=int, nargs=2, metavar=("PLANT", "RUN"))
    add("--around", type=int, default=4, help="ticks that a replay shows before a fault")
    options = parser.parse_args()
    if min(options.runs, options.workers, options.per_plant) < 1:
        parser.error("runs, --workers and --per-plant must be at least 1")
    if options.replay:
        if len(options.family or ()) != 1:
            parser.error("--replay needs one --family")
        np.set_printoptions(precision=6, linewidth=200)
        return replay(options.family[0], options.seed, *options.replay, options.around)
    if options.workers == 1:
        return campaign(options, map)
    with ProcessPoolExecutor(options.workers) as pool:
        return campaign(options, pool.map)


if __name__ == "__main__":
    sys.exit(main())
