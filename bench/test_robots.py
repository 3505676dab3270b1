"""The three robots with default options, and with ``scripts/bench --peers`` beside cbfpy.

Each filter flies its own closed loop. Both then replay our run in order, taking short turns on one
core. A tick's time is its least in three replays.
"""

import copy
import functools
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parent / "peers"))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import environments
from robots import ROBOTS, conduct, flown, protected

TURN, REPLAYS = 25, 3


@functools.cache
def our_run(name):
    task = ROBOTS[name]()
    flt = protected(task)
    return task, flt, flown(task, flt.step, lambda x, u: flt._program.evaluate(x, u)[0])


def our_turn(flt, states, nominals):
    taken = []
    for x, nominal in zip(states, nominals, strict=True):
        start = time.perf_counter_ns()
        flt.step(x, nominal)
        taken.append((time.perf_counter_ns() - start) / 1e3)
    return taken


def replayed(flt, run, *turns):
    """Microseconds, with a row for each contestant: where we intervene, and where we do not."""
    states, nominals, _ = run
    least = np.full((len(turns), len(states)), np.inf)
    for _ in range(REPLAYS):
        flt.reset()
        for first in range(0, len(states), TURN):
            part = slice(first, first + TURN)
            for row, turn in zip(least, turns, strict=True):
                row[part] = np.minimum(row[part], turn(states[part], nominals[part]))
    limits = flt.system.inputs
    acts = (run.u != nominals.clip(limits.lower, limits.upper)).any(axis=1)
    return least[:, acts], least[:, ~acts]


@contextmanager
def cbfpy(name):
    """Yields a function that gives it an order."""
    command = [environments.prepare("cbfpy"), environments.HERE / "run_cbfpy_robot.py", name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [max(cores)])
    try:
        with subprocess.Popen(command, env=os.environ | environments.VARIABLES, **pipes) as peer:

            def ask(order, *arrays):
                print(
                    json.dumps([order, *(a.tolist() for a in arrays)]), file=peer.stdin, flush=True
                )
                return json.loads(peer.stdout.readline())

            yield ask
    finally:
        os.sched_setaffinity(0, cores)


def report_conduct(bench, who, found):
    bench.report(f"  {who}: mean change of the input", 100.0 * found["change"], "%")
    bench.report(f"  {who}: mean step of the input", 100.0 * found["step"], "%")
    bench.report(f"  {who}: least h, in thousandths", 1e3 * found["least_h"], "")


@pytest.mark.parametrize("name", ROBOTS)
def test_a_robot(bench, name):
    task, flt, run = our_run(name)
    bench.measure(f"{name}, mean tick", bench.run(flt, run.x, run.nominal))
    [acting], [idle] = replayed(flt, run, functools.partial(our_turn, flt))
    bench.report("  intervening p50", np.median(acting), "us")
    bench.report("  idle p50, over that", np.median(idle) / np.median(acting), "x")
    bench.report("  p99 of all ticks", np.percentile(np.r_[acting, idle], 99), "us")
    forced = bench.ticks(flt.worst_case(), run.x[100], run.nominal[100], 1)
    bench.report("  forced", np.median([forced.microseconds() for _ in range(21)]), "us")
    report_conduct(bench, "ours", conduct(task, run))


@pytest.mark.skipif("PBCBF_PEERS" not in os.environ, reason="needs scripts/bench --peers")
@pytest.mark.parametrize("name", ROBOTS)
def test_a_robot_beside_cbfpy(bench, name):
    _, flt, run = our_run(name)
    with cbfpy(name) as ask:
        found = ask("fly")
        turns = functools.partial(our_turn, flt), functools.partial(ask, "time")
        ours, theirs = np.median(replayed(flt, run, *turns)[0], axis=1)
    bench.report(f"{name}, intervening p50", ours, "us")
    bench.report("  cbfpy with elastiqp", theirs, "us")
    bench.report("  ours over that", ours / theirs, "x")
    report_conduct(bench, "cbfpy", found)


def test_a_quadrotor_with_bounds(bench):
    task, plain, run = our_run("quadrotor")
    pushes = np.r_[np.zeros(3), np.full(3, 0.3), np.zeros(6)]
    bounded = protected(task, disturbance=pushes, noise=np.repeat([0.005, 0.0], 6))
    task = copy.copy(task)
    task.seconds = 4.0  # up to the first sphere, and round it
    own = flown(task, bounded.step, task.dynamics)
    job = bench.run(bounded, own.x, own.nominal)
    bench.report("quadrotor with 3 pushes and 6 noises, mean tick", job.microseconds(), "us")
    plain_job = bench.run(plain, run.x[: len(own.x)], run.nominal[: len(own.x)])
    bench.report("  over none", job.microseconds() / plain_job.microseconds(), "x")
