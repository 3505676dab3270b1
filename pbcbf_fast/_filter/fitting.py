"""Finding the budget whose worst tick fits a time on this machine."""

import statistics
import time
from collections.abc import Callable

from pbcbf_fast.errors import InvalidValueError

REPEATS, ROUNDS = 7, 8
SHARE = 0.85  # of the time, which leaves room for the processor to vary
LONGEST_TIMED = 0.05  # s; beyond this, time is taken to be in proportion to the budget


def _seconds(tick: Callable[[], object]) -> float:
    tick()  # warms the caches
    times = []
    for _ in range(REPEATS):
        start = time.thread_time()
        tick()
        times.append(time.thread_time() - start)
    return statistics.median(times)


def largest_budget(
    worst_tick: Callable[[int], Callable[[], object]], seconds: float, least: int, most: int
) -> int:
    """``worst_tick(budget)`` gives a function that runs one forced tick."""
    best, budget, aim = 0, least, SHARE * min(seconds, LONGEST_TIMED)
    for _ in range(ROUNDS):
        taken = _seconds(worst_tick(budget))
        if budget == least and taken >= seconds:
            raise InvalidValueError(
                f"no budget fits {seconds:g} s here: the least, {least}, takes {taken:.3g} s"
            )
        best = max(best, budget if taken <= aim else least)
        budget = min(max(int(0.98 * budget * aim / taken), least + 1), most)
    return min(int(best * max(seconds / LONGEST_TIMED, 1.0)), most)
