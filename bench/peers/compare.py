"""Time every contestant in one run, and print the tables and the ratios."""

import argparse
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import environments
import numpy as np

from pbcbf_fast._plots.figure import COLOURS, drawing
from pbcbf_fast.cli._output import table

TURNS = 100
PICTURE = environments.HERE.parents[1] / "docs" / "peers.png"
DEFAULTS = {
    "pbcbf_fast": ("pbcbf",),
    "cbfpy, elastiqp": ("cbfpy",),
    "cbfpy, qpax": ("cbfpy", "--backend", "qpax"),  # a ratio is to the quickest
}
CONTESTANTS = {
    "disc": {
        "pbcbf_fast, direct": ("pbcbf", "--solver", "direct"),
        "pbcbf_fast, direct, derived backup": ("pbcbf", "--solver", "direct", "--derived"),
        **DEFAULTS,
        "cbfpy, elastiqp, gains of 2": ("cbfpy", "--gain", "2"),
        "acados": ("acados",),
        "cbfjax": ("cbfjax",),
    },
    "forest": DEFAULTS,
    "fleet": DEFAULTS,
}


class Running:
    """A contestant in a process of its own, and the seconds that it took to its first result."""

    def __init__(self, stack, problem, peer, *arguments):
        python = sys.executable if peer == "pbcbf" else environments.prepare(peer)
        command = [python, environments.HERE / f"run_{peer}.py", problem, *arguments]
        if peer == "pbcbf":  # so that its launch comes from the cache
            subprocess.run(command, input=b"", stdout=subprocess.DEVNULL, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        start, variables = time.perf_counter(), os.environ | environments.VARIABLES
        self._process = stack.enter_context(subprocess.Popen(command, env=variables, **pipes))
        self._answer()
        self.launch = time.perf_counter() - start

    def ask(self, order):
        print(order, file=self._process.stdin, flush=True)
        return self._answer()

    def _answer(self):
        if not (line := self._process.stdout.readline()):
            raise subprocess.CalledProcessError(self._process.wait(), self._process.args)
        return json.loads(line)


def measure(problem):
    """The contestants take short turns, so that a noisy spell cannot favour one."""
    print(f"measuring: {problem}", file=sys.stderr)
    with ExitStack() as stack:
        running = {
            name: Running(stack, problem, *how) for name, how in CONTESTANTS[problem].items()
        }
        turns = [{name: one.ask("time") for name, one in running.items()} for _ in range(TURNS)]
        results = {}
        for name, one in running.items():
            p50, p99 = np.percentile(np.concatenate([turn[name] for turn in turns]), [50, 99])
            results[name] = {"p50": p50, "p99": p99, "launch": one.launch, "gap": one.ask("fly")}
    return results


def report(problem, results):
    rows = [
        [name, *(f"{row[key]:,.2f}" for key in ("p50", "p99", "launch")), f"{1e3 * row['gap']:.4f}"]
        for name, row in results.items()
    ]
    print(table([[problem, "p50 us", "p99 us", "launch s", "clearance mm"], *rows]))
    for name in filter(lambda name: name.startswith("pbcbf"), results):
        ratios = []
        for peer in sorted({how[0] for how in CONTESTANTS[problem].values()} - {"pbcbf"}):
            quickest = [row for other, row in results.items() if other.startswith(peer)]
            p50, p99 = (
                min(r[key] for r in quickest) / results[name][key] for key in ("p50", "p99")
            )
            ratios.append(f"{p50:.1f}x {peer} (p99 {p99:.1f}x)")
        print(f"{name}: {', '.join(ratios)}")
    print(flush=True)


def draw(results):
    rows = {
        f"{problem}: {name}": row for problem in results for name, row in results[problem].items()
    }
    with drawing(PICTURE, 8.0, 4.2) as figure:
        axes = figure.subplots()
        for name, row in reversed(rows.items()):
            colour = COLOURS["guarded" if "pbcbf" in name else "none"]
            axes.plot([row["p50"], row["p99"]], [name, name], "-", color=colour)
            axes.plot(row["p50"], name, "o", row["p99"], name, "|", color=colour, markersize=8)
            axes.annotate(f"{row['p50']:,.1f}", (row["p50"], name), (-8, -3), ha="right",
                          textcoords="offset points")  # fmt: skip
        axes.set(
            xscale="log", xlabel="intervening call from Python, p50 to p99 (µs)", xlim=(0.7, None)
        )
        axes.xaxis.set_major_formatter("{x:g}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CONTESTANTS, help="one problem, in place of all")
    parser.add_argument("--draw", action="store_true", help="redraw docs/peers.png")
    options, results = parser.parse_args(), {}
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # all take their turns on one core
    for problem in [options.only] if options.only else CONTESTANTS:
        results[problem] = measure(problem)
        report(problem, results[problem])
    if options.draw:
        draw(results)


if __name__ == "__main__":
    main()
