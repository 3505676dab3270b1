"""Turns the timings of one run into costs per operation, and into the ratios that matter."""

import numpy as np
import pytest

_microseconds: dict[str, float] = {}


@pytest.fixture
def measure(benchmark):
    """Time a call that does ``count`` operations, and keep the median cost of one."""

    def run(name, call, count=1):
        benchmark.extra_info["operations_per_call"] = count
        benchmark(call)
        if benchmark.stats:
            _microseconds[name] = 1e6 * benchmark.stats.stats.median / count

    return run


@pytest.fixture
def measure_ticks(measure):
    """Time native ticks, in batches so that the call from Python does not count."""

    def run(name, flt, x, nominal, count=100):
        states, nominals = np.tile(x, (count, 1)), np.tile(np.asarray(nominal, float), (count, 1))
        outputs, statuses = np.empty_like(nominals), np.zeros(count, dtype=np.int64)
        measure(name, lambda: flt._replay(states, nominals, outputs, statuses), count)
        return flt.status

    return run


def _ratios(cost):
    for name in cost:
        if name.startswith("intervening tick, direct, "):
            case = name.removeprefix("intervening tick, direct, ")
            if {f"bare prediction, {case}", "QP, direct"} <= cost.keys():
                ratio = (cost[name] - cost["QP, direct"]) / cost[f"bare prediction, {case}"]
                yield f"tick without QP / bare prediction, {case}", f"{ratio:.1f} x"
        if name.endswith(" x10") and name[:-4] in cost:
            yield f"ten times the {name[:-4]}", f"{cost[name] / cost[name[:-4]]:.1f} x"
    if {"idle tick from Python", "idle tick"} <= cost.keys():
        yield "added by Python", f"{cost['idle tick from Python'] - cost['idle tick']:.3f} us"


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("median cost of one operation, and ratios")
    rows = [(name, f"{cost:.3f} us") for name, cost in _microseconds.items()]
    for name, value in [*rows, *_ratios(_microseconds)]:
        terminalreporter.line(f"{name:<72}{value:>14}")
