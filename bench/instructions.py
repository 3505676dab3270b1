"""Count the instructions that exported ticks execute on Cortex-M7, under QEMU."""

import argparse
import dataclasses
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from pbcbf_fast import Status, scenarios
from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.cli._output import table
from pbcbf_fast.export import export
from pbcbf_fast.export._targets import TARGETS
from pbcbf_fast.scenarios._load import load

TARGET = TARGETS["cortex-m7"]


def scenario_named(name):
    if name == "actuator":
        return scenarios.stall(dataclasses.replace(Aircraft.load("f104"), elevator_rate_deg_s=30.0))
    return load(name)


def count(scenario, folder):
    """The status and the instructions of each tick of the scenario, and then of the worst case."""
    run = scenario.simulate()
    export(scenario.filter, folder, "cortex-m7", ticks=100)
    np.hstack([run.x, run.u_nominal]).astype("<f8").tofile(folder / "ticks.bin")
    sources = str(Path(__file__).with_suffix(".c")), "startup.c", "libpbcbf.a", "-lm"
    TARGET.run("gcc", "-O2", "-I.", *TARGET.link_flags.split(), *sources, folder=folder)
    command = [*TARGET.emulator.split(), "a.out", "-icount", "shift=6"]
    printed = subprocess.check_output(command, cwd=folder, stdin=subprocess.DEVNULL, text=True)
    return np.array(printed.split(), dtype=np.int64).reshape(-1, 2).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    usual = ["stall", "actuator", "envelope", "cruise"]
    parser.add_argument("scenarios", nargs="*", default=usual, help="names, or FILE.py:NAME")
    rows = [["", "idle p50", "intervening p50", "most in the run", "forced worst case"]]
    for name in parser.parse_args().scenarios:
        with tempfile.TemporaryDirectory() as folder:
            statuses, counts = count(scenario_named(name), Path(folder))
        flown, idle = counts[:-1], statuses[:-1] == Status.PASSED
        medians = [np.median(part) if part.size else np.nan for part in (flown[idle], flown[~idle])]
        rows.append([name, *(f"{value:,.0f}" for value in (*medians, flown.max(), counts[-1]))])
    print(table(rows))


if __name__ == "__main__":
    main()
