"""Fly the F-16 at the ground, without the filter and with it, and draw both flights."""

import argparse
from pathlib import Path

from . import campaign, plot
from .protection import ground_filter

PICTURED = 2
FIRST_OF_CAMPAIGN = 10_000  # the filter was tuned on lower seeds


def main(arguments: list[str] | None = None) -> int:
    """Returns 1 if a filtered flight crashed."""
    parser = argparse.ArgumentParser("python -m examples.ground_avoidance", description=__doc__)
    parser.add_argument("--seed", type=int, help="the run to draw, or a campaign's first")
    parser.add_argument("--plot", type=Path, default="ground.png", help="default: %(default)s")
    parser.add_argument(
        "--campaign",
        type=int,
        nargs="?",
        const=200,
        metavar="RUNS",
        help="fly 200 runs, or so many, and print a summary in place of the picture",
    )
    given = parser.parse_args(arguments)
    if given.seed is None:
        given.seed = FIRST_OF_CAMPAIGN if given.campaign else PICTURED
    if given.seed < 0:
        parser.error(f"--seed must be 0 or more, not {given.seed}")
    if given.campaign is not None and given.campaign < 1:
        parser.error(f"--campaign needs 1 run or more, not {given.campaign}")
    if given.plot.suffix not in (".png", ".svg", ".pdf") or not given.plot.parent.is_dir():
        parser.error(f"--plot must be a .png, .svg or .pdf in a folder that exists: {given.plot}")

    flt, runs = ground_filter(), []
    seeds = range(given.seed, given.seed + (given.campaign or 1))
    for seed in seeds:
        runs.append(campaign.run(flt, seed))
        print(runs[-1], flush=True)
    if given.campaign:
        passes = list(campaign.level_passes(flt, seeds[: campaign.LEVEL_PASSES]))
        print(f"\n{campaign.summary(runs, passes)}")
    else:
        plot.draw(runs[0], given.plot)
        print(f"Wrote {given.plot}")
    return int(any(run.filtered.crashed for run in runs))


if __name__ == "__main__":
    raise SystemExit(main())
