"""Telling someone at a terminal why nothing seems to happen."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

PATIENCE = 1.5  # s of compiling, after which it is mentioned
PAUSE = 2.0  # s; compiles with less than this between them are one wait
MESSAGE = "pbcbf_fast: compiling. The code is cached, so the next start will be quicker."


class _Wait:
    """A run of compiles, which is mentioned at most once."""

    def __init__(self) -> None:
        self.spent, self.ended, self.under_way, self.mentioned = 0.0, time.monotonic(), False, False

    def mention(self) -> None:
        self.mentioned = True
        with suppress(OSError, ValueError):
            print(MESSAGE, file=sys.stderr, flush=True)


_wait = _Wait()


def _on_a_terminal() -> bool:
    with suppress(AttributeError, OSError, ValueError):  # it may be missing, or closed
        return sys.stderr.isatty()
    return False


@contextmanager
def compiling() -> Iterator[None]:
    """Mention on a terminal that this, with the compiles just before it, is taking a while."""
    global _wait  # noqa: PLW0603  (the terminal is global too)
    if _wait.under_way or not _on_a_terminal():
        yield
        return
    start = time.monotonic()
    wait = _wait = _Wait() if start - _wait.ended > PAUSE else _wait
    timer = threading.Timer(PATIENCE - wait.spent, wait.mention)
    timer.daemon = wait.under_way = True
    if not wait.mentioned:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
        wait.ended, wait.under_way = time.monotonic(), False
        wait.spent += wait.ended - start
