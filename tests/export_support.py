"""What the tests of the C export share: filters, their exports (each made once), and tools."""

import atexit
import dataclasses
import functools
import math
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from pbcbf_fast import Barrier, Box, SafetyFilter, System
from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.export import export
from pbcbf_fast.scenarios import cruise, disc, stall

PREFIXES = {"host": "", "aarch64": "aarch64-linux-gnu-", "cortex-m7": "arm-none-eabi-"}
EMULATORS = {"host": [], "aarch64": ["qemu-aarch64"], "cortex-m7": ["qemu-system-arm"]}
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]

SPEEDS = np.array([-5.0, -1.0, 0.0, 1.0, 5.0])
DRAGS = tuple(share * np.array([-0.3, -0.1, 0.0, 0.1, 0.3]) for share in (1.0, 0.5, 0.2, 0.7))
SLOPES = np.arange(12.0).reshape(3, 4) / 200.0
ROWS = np.array([2, 0, 1], dtype=np.int32)


def _on_rough_ground(x, u, p):
    """Tables of several kinds, chosen by the state."""
    stretch = min(max(int(abs(x[0])), 0), 3)
    drag = np.interp(x[1], SPEEDS, DRAGS[stretch])
    slope = SLOPES[ROWS[stretch % 3], stretch]
    return x[1], p[0] * u[0] - drag + slope + 0.05 * math.asin(0.9 * math.sin(x[1]))


def cart():
    """A user's model: tables, libm, two barriers, a derived backup, a delay and a class-K."""
    system = System(_on_rough_ground, 2, Box([-1.0], [1.0]), params=[2.0, 4.0])
    barriers = [Barrier(lambda x, p: p[1] - x[0], margin=0.01), Barrier(lambda x, p: p[1] + x[0])]
    return SafetyFilter(
        system, barriers, 0.02, gamma=lambda h: 4.0 * h, horizon=4.0, delay=2, on_bad_state=[0.25]
    )


def wall(name=None, **options):
    """A double integrator that must keep x[0] >= p[0], with h_P = x[0] - p[0] - v^2 / 2."""
    system = System(lambda x, u, p: (x[1], u[0]), 2, Box([-1.0], [1.0], [0.5]), params=[0.0])
    barrier = Barrier(lambda x, p: x[0] - p[0], lambda x, p: (1.0,), name=name)
    return SafetyFilter(system, [barrier], 0.01, **options)


def _actuated():
    return stall(dataclasses.replace(Aircraft.load("f104"), elevator_rate_deg_s=30.0))


MODELS = {"stall": stall, "actuated": _actuated, "disc": disc, "cruise": cruise, "cart": cart}


def require(*tools):
    if missing := [tool for tool in tools if shutil.which(tool) is None]:
        pytest.skip(f"{', '.join(missing)} not installed; .ci/run installs what this test needs")


def require_target(target):
    require(PREFIXES[target] + "gcc", "make", *EMULATORS[target])


@functools.cache
def source(name):
    return (MODELS | {"wall": wall})[name]()


def filter_of(name):
    return getattr(source(name), "filter", source(name))


def ticks_of(name, target):
    """Emulation is slow, so only the stall filter goes the whole way there."""
    if name == "wall":
        return 200
    return 10_000 if target == "host" or name == "stall" else 1_000


def exported(name, target="host"):
    return _exported(name, target)


@functools.cache
def _exported(name, target):
    require_target(target)
    folder = Path(tempfile.mkdtemp(prefix="pbcbf-test-"))
    atexit.register(shutil.rmtree, folder)
    return export(source(name), folder, target, name, ticks=ticks_of(name, target))


def run(*command, folder=None, fails=False):
    """Run a command, check how it ends, and return what it printed."""
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=600, check=False
    )
    assert (done.returncode != 0) == fails, done.stdout + done.stderr
    return done.stdout


def vector_lines(folder):
    """Each line of the vectors, as its first word and its numbers."""
    rows = map(str.split, (folder / "vectors.txt").read_text().splitlines())
    return [(word, np.array(rest, dtype=float)) for word, *rest in rows if word != "#"]
