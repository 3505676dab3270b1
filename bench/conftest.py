"""Turns the timings of one run into costs per operation, and into the ratios that matter."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

_lines: list[tuple[str, str]] = []


class Job(NamedTuple):
    """A call that does ``count`` operations."""

    call: Callable[[], object]
    count: int = 1

    def microseconds(self):
        start = time.perf_counter()
        self.call()
        return 1e6 * (time.perf_counter() - start) / self.count


class Bench:
    def __init__(self, benchmark):
        self._benchmark = benchmark

    job = Job

    @staticmethod
    def ticks(flt, x, nominal, count=100):
        """Native ticks, in a batch so that the call from Python does not count."""
        states, nominals = np.tile(x, (count, 1)), np.tile(np.asarray(nominal, float), (count, 1))
        outputs, statuses = np.empty_like(nominals), np.zeros(count, dtype=np.int64)
        return Job(lambda: flt._replay(states, nominals, outputs, statuses), count)

    @staticmethod
    def run(flt, states, nominals):
        """A whole run from its start, since a filter remembers its last tick."""
        arrays = states.copy(), nominals.copy(), nominals.copy(), np.zeros(len(states), np.int64)
        return Job(lambda: (flt.reset(), flt._replay(*arrays)), len(states))

    def measure(self, name, job):
        """Time a job with pytest-benchmark, and report the median cost of one operation."""
        self._benchmark.extra_info["operations_per_call"] = job.count
        self._benchmark(job.call)
        if self._benchmark.stats:
            _lines.append((name, f"{1e6 * self._benchmark.stats.stats.median / job.count:.3f} us"))

    def compare(self, name, unit, formula, *jobs):
        """Report a formula of several costs. They take turns, as a machine's speed drifts."""
        values = [formula(*(job.microseconds() for job in jobs)) for _ in range(200)]
        self.report(f"  {name}", statistics.median(values), unit)

    def report(self, name, value, unit):
        self._benchmark.extra_info[name.strip()] = value
        _lines.append((name, f"{value:.2f} {unit:<2}"))


@pytest.fixture
def bench(benchmark):
    return Bench(benchmark)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("median cost of one operation, and ratios")
    for name, value in _lines:
        terminalreporter.line(f"{name:<66}{value:>14}")
