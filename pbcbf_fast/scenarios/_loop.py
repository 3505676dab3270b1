"""A run in real time, and its report."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pbcbf_fast import SafetyFilter
from pbcbf_fast._native.closed_loop import ClosedLoop, time_ticks
from pbcbf_fast._support import Array
from pbcbf_fast._timing import Timing, count_statuses, summarise
from pbcbf_fast._timing.realtime import Wishes, run_in_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WORST_CASE_TICKS = 200
WORST_CASE_NANOSECONDS = 100_000_000  # fewer of them are run where they would take longer


@dataclass(frozen=True, eq=False)
class LoopReport:
    """What a fixed-rate loop did. Its size does not depend on how long it ran."""

    rate_hz: float
    ticks: int
    """Periods flown, skipped ones included."""
    deadline_misses: int
    """Ticks whose output was not ready when their period ended."""
    skipped: int
    min_h: float
    """The lowest value of any barrier, between ticks too."""
    step_us: Timing
    """The filter's own time."""
    lateness_us: Timing
    """How late the operating system woke the loop."""
    worst_case_us: Timing
    """The filter's time with its whole budget spent."""
    slowest_tick: dict[str, Any]
    """Its ``t``, ``x`` and ``u_nominal``."""
    statuses: dict[str, int]
    counts: dict[str, int]
    realtime: dict[str, str]
    """What became of each request: "granted", "not requested" or "refused: why"."""
    interrupted: bool

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values."""
        return {k: v.to_dict() if isinstance(v, Timing) else v for k, v in vars(self).items()}

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw histograms of step time and lateness, and save the figure if given a path."""
        from pbcbf_fast._plots.timing import plot_loop

        title = (
            f"{self.ticks:,} ticks at {self.rate_hz:g} Hz, {self.deadline_misses:,} deadline misses"
        )
        timings = self.step_us, self.lateness_us, self.worst_case_us.p50
        return plot_loop(*timings, self.rate_hz, title, path)


def time_worst_case(flt: SafetyFilter, x: Array, nominal: Array) -> Timing:
    """Time the filter's forced worst case, since a lucky run proves nothing."""
    forced, problem = flt.worst_case(), (np.array([x]), np.array([nominal]))
    first = time_ticks(forced, *problem, 1).longest
    count = min(WORST_CASE_TICKS, 1 + WORST_CASE_NANOSECONDS // max(first, 1))
    return summarise(time_ticks(forced, *problem, count))


def run_paced(
    flt: SafetyFilter,
    loop: ClosedLoop,
    ticks: int,
    skip_late: bool,
    spin: int,
    wishes: Wishes,
    on_start: Callable[[], object],
) -> LoopReport:
    """Fly a closed loop on absolute deadlines."""
    n, worst_case = flt.system.n_states, []

    def work() -> None:
        # Doing this first also brings all of the tick's code into memory.
        worst_case.append(time_worst_case(flt, loop.slowest_inputs[:n], loop.slowest_inputs[n:]))
        on_start()
        loop.pace(ticks, skip_late, spin)

    realtime, interrupted = run_in_thread(work, loop.stop, wishes)
    if not worst_case:  # Ctrl-C came before the thread had started
        raise KeyboardInterrupt
    return LoopReport(
        rate_hz=1.0 / flt.dt,
        ticks=loop.ticks,
        deadline_misses=loop.deadline_misses,
        skipped=loop.skipped,
        min_h=float(loop.lowest_h.min()),
        step_us=summarise(loop.step_times),
        lateness_us=summarise(loop.lateness),
        worst_case_us=worst_case[0],
        slowest_tick={
            "t": loop.slowest_tick * flt.dt,
            "x": loop.slowest_inputs[:n].tolist(),
            "u_nominal": loop.slowest_inputs[n:].tolist(),
        },
        statuses=count_statuses(loop.statuses),
        counts=flt.counts,
        realtime=realtime,
        interrupted=interrupted,
    )
