"""Fly a scenario in real time at a fixed rate, and time every tick."""

import argparse
import sys
import warnings

from pbcbf_fast._support import doubts
from pbcbf_fast.cli import _arguments
from pbcbf_fast.cli._output import Result, tally, timing_table
from pbcbf_fast.scenarios import LoopReport


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _arguments.add_scenario(parser)
    _arguments.add_realtime(parser)
    add = parser.add_argument
    add("--seconds", type=float, help="by default, the scenario's own")
    add("--skip-late", action="store_true", help="skip late ticks and hold the input")
    add("--spin-us", type=float, default=0.0, metavar="US", help="spin this long before each tick")
    _arguments.add_plot(parser)


def _describe(report: LoopReport) -> list[str]:
    percent = report.rate_hz / 1e4  # of the period, per microsecond
    timings = {
        "step": report.step_us,
        "wake-up lateness": report.lateness_us,
        "forced worst case": report.worst_case_us,
    }
    slowest, counts = report.slowest_tick, report.counts
    x, nominal = (", ".join(f"{v:.6g}" for v in slowest[key]) for key in ("x", "u_nominal"))
    return [
        f"{report.ticks:,} ticks at {report.rate_hz:g} Hz"
        + (", stopped by Ctrl-C or SIGTERM" if report.interrupted else ""),
        timing_table({name: timing.to_dict() for name, timing in timings.items()}),
        "",
        f"step p99: {report.step_us.p99 * percent:.2f}% of the period",
        f"forced worst case p50: {report.worst_case_us.p50 * percent:.1f}% of the period",
        f"deadline misses: {report.deadline_misses:,} ({report.skipped:,} skipped)",
        f"slowest tick: t = {slowest['t']:g} s, x = [{x}], nominal = [{nominal}]",
        f"lowest h: {report.min_h:.3g}",
        f"statuses: {tally(report.statuses)}",
        f"QP solves: {counts['qp_solves']:,} (ProxQP fell back in {counts['proxqp_failures']:,})",
        *(f"{name.replace('_', ' ')}: {outcome}" for name, outcome in report.realtime.items()),
    ]


def execute(arguments: argparse.Namespace) -> Result:
    with warnings.catch_warnings(record=True) as held:
        scenario = _arguments.flown_scenario(arguments)

    def announce() -> None:  # scripts wait for the first line, so warnings come after it
        print("running; Ctrl-C stops and reports", file=sys.stderr, flush=True)
        for warning in held:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )

    plot = _arguments.plot_path(arguments, f"{_arguments.short_name(arguments.scenario)}-loop")
    report = scenario.loop(
        arguments.seconds,
        cpu=arguments.cpu,
        fifo=arguments.fifo,
        lock_memory=arguments.lock_memory,
        skip_late=arguments.skip_late,
        spin_us=arguments.spin_us,
        on_start=announce,
    )
    doubts.warn_if_uncertified("the loop", report.statuses)
    lines = _describe(report)
    if plot is not None:
        report.plot(plot)
        lines.append(f"plot: {plot}")
    data = {"scenario": arguments.scenario, **report.to_dict(), "plot": plot}
    return Result(data, "\n".join(lines))
