"""Measure every contestant in one run, print the table and draw docs/peers.png."""

import statistics
import sys

import environments

from pbcbf_fast._plots.figure import COLOURS, drawing
from pbcbf_fast.cli._output import table

ROUNDS = 3  # the contestants take turns, so that a noisy spell cannot favour one
CONTESTANTS = {
    "pbcbf_fast, direct": ("pbcbf", "--solver", "direct"),
    "pbcbf_fast, ProxQP": ("pbcbf",),
    "pbcbf_fast, direct, derived backup": ("pbcbf", "--solver", "direct", "--derived"),
    "cbfpy, gains 1 (default)": ("cbfpy",),
    "cbfpy, gains 2": ("cbfpy", "--gain", "2"),
    "cbfjax": ("cbfjax",),
}


def launch(name, *arguments):
    if name == "pbcbf":
        return environments.run_script(
            sys.executable, environments.HERE / "run_pbcbf.py", *arguments
        )
    return environments.run(name, *arguments)


def measure():
    """The median over the rounds of each figure. Only calls that intervened are counted."""
    rounds = {name: [] for name in CONTESTANTS}
    for turn in range(ROUNDS):
        for name, command in CONTESTANTS.items():
            print(f"round {turn + 1} of {ROUNDS}: {name}", file=sys.stderr)
            result, start = launch(*command), launch(*command, "--first")["seconds"]
            rounds[name].append(
                result["intervening_us"] | {"start": start, "clearance": result["clearance_m"]}
            )
    return {
        name: {key: statistics.median(row[key] for row in rows) for key in rows[0]}
        for name, rows in rounds.items()
    }


def draw(results, path):
    with drawing(path, 8.0, 3.2) as figure:
        axes = figure.subplots()
        for name, row in reversed(results.items()):
            colour = COLOURS["guarded" if name.startswith("pbcbf") else "none"]
            axes.plot([row["p50"], row["p99"]], [name, name], "-", color=colour)
            axes.plot(row["p50"], name, "o", row["p99"], name, "|", color=colour, markersize=8)
            axes.annotate(f"{row['p50']:,.1f}", (row["p50"], name), (-8, -3), ha="right",
                          textcoords="offset points")  # fmt: skip
        axes.set(
            xscale="log", xlabel="intervening call from Python, p50 to p99 (µs)", xlim=(1, None)
        )
        axes.xaxis.set_major_formatter("{x:g}")


def main():
    results = measure()
    rows = [
        [name, *(f"{row[key]:,.2f}" for key in ("p50", "p99", "max", "start"))]
        for name, row in results.items()
    ]
    for line, row in zip(rows, results.values(), strict=True):
        line.append(f"{1e3 * row['clearance']:.4f}")
    print(table([["", "p50 us", "p99 us", "max us", "start-up s", "clearance mm"], *rows]))

    cbfpy = {
        key: min(row[key] for name, row in results.items() if name.startswith("cbfpy"))
        for key in ("p50", "p99", "start")
    }
    for name, row in results.items():
        if name.startswith("pbcbf"):
            print(
                f"{name}: {cbfpy['p50'] / row['p50']:.1f}x cbfpy at p50, "
                f"{cbfpy['p99'] / row['p99']:.1f}x at p99, "
                f"{results['cbfjax']['p50'] / row['p50']:.0f}x cbfjax; "
                f"starts in {row['start'] / cbfpy['start']:.2f} of cbfpy's time"
            )
    starts = [launch("pbcbf", "--stall", "--first")["seconds"] for _ in range(1 + ROUNDS)]
    stall = statistics.median(starts[1:])
    print(f"the stall filter starts in {stall:.2f} s, {stall / cbfpy['start']:.2f} of cbfpy's time")
    draw(results, environments.HERE.parents[1] / "docs" / "peers.png")


if __name__ == "__main__":
    main()
