"""Sharing runs out, a few chunks at a time so that memory does not grow with their number."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

import numpy as np

from pbcbf_fast._native.campaign import Runner
from pbcbf_fast._support.interrupts import putting_off_ctrl_c
from pbcbf_fast.errors import SetupError
from pbcbf_fast.verify._plan import Plan
from pbcbf_fast.verify._tally import Tally

MOST_RUNS_IN_CHUNK = 2_000


class Workers(Protocol):
    chunk_ticks: int

    def count(self) -> int:
        """How many chunks can be flown at once."""

    def submit(self, runs: range) -> Future[Tally]: ...

    def stop(self) -> None:
        """Give up on what is still to be flown."""


def fly_chunk(plan: Plan, runner: Runner, runs: range) -> Tally:
    return Tally.of(plan.checked(runner.fly_runs(np.arange(runs.start, runs.stop))))


class Threads:
    """This machine's cores."""

    chunk_ticks = 50_000

    def __init__(self, plan: Plan, count: int) -> None:
        self._plan, self._count = plan, count
        self._pool = ThreadPoolExecutor(count, "pbcbf campaign")
        self._runners: list[tuple[Runner, Future[Tally]]] = []

    def count(self) -> int:
        return self._count

    def submit(self, runs: range) -> Future[Tally]:
        runner = self._plan.runner()
        future = self._pool.submit(fly_chunk, self._plan, runner, runs)
        self._runners = [(runner, future), *(job for job in self._runners if not job[1].done())]
        return future

    def stop(self) -> None:
        for runner, _ in self._runners:
            runner.stop()
        self._pool.shutdown()


def fly_all(
    plan: Plan, runs: int, workers: Workers, progress: Callable[[int, int], object] | None
) -> tuple[Tally, bool]:
    """Returns the tally, and whether Ctrl-C cut it short."""
    total, sent = Tally(), 0
    pending: set[Future[Tally]] = set()
    try:
        while pending or sent < runs:
            count = workers.count()
            size = min(workers.chunk_ticks // plan.ticks, runs // (8 * count), MOST_RUNS_IN_CHUNK)
            while sent < runs and len(pending) < 2 * count:
                chunk = range(sent, min(sent + max(size, 1), runs))
                pending.add(workers.submit(chunk))
                sent = chunk.stop
            done, pending = wait(pending, 0.2, FIRST_COMPLETED)
            for future in done:
                if future.cancelled():
                    raise SetupError(f"the cluster went away after {total.counts['runs']:,} runs")
                total += future.result()
            if progress is not None:
                progress(total.counts["runs"], total.counts["violations"])
    except KeyboardInterrupt:
        workers.stop()
        ended = [job for job in pending if job.done() and not job.cancelled()]
        return sum((job.result() for job in ended if not job.exception()), total), True
    finally:
        workers.stop()
    return total, False


def fly_here(
    plan: Plan, runs: int, threads: int, progress: Callable[[int, int], object] | None
) -> tuple[Tally, bool]:
    """`fly_all` on this machine's cores."""
    with putting_off_ctrl_c() as pressed:

        def between_chunks(done: int, violations: int) -> None:
            if progress is not None:
                progress(done, violations)
            if pressed():
                raise KeyboardInterrupt

        tally, interrupted = fly_all(plan, runs, Threads(plan, threads), between_chunks)
    return tally, interrupted or pressed()
