"""Taking Ctrl-C and SIGTERM at a moment of our choosing."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

STOPS = (signal.SIGINT, signal.SIGTERM)


class Terminated(KeyboardInterrupt):
    """SIGTERM, in a command, which winds up as it would for Ctrl-C."""


def terminate(*_: object) -> NoReturn:
    raise Terminated


@contextmanager
def handling(
    handler: Callable[[int, Any], object], in_place_of: Callable[[int, Any], bool]
) -> Iterator[None]:
    """Take over each of those signals whose present handler is ``in_place_of(number, handler)``."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in STOPS if on_main_thread}
    taken = [number for number, old in before.items() if in_place_of(number, old)]
    try:
        for number in taken:
            signal.signal(number, handler)
        yield
    finally:
        for number in taken:
            signal.signal(number, before[number])


@contextmanager
def putting_off_ctrl_c() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether it has been pressed. A handler of the user's is left be.

    Raised just anywhere, KeyboardInterrupt can leave a lock held, and its threads wait for ever.
    """
    presses: list[int] = []
    ours = signal.default_int_handler, terminate
    with handling(lambda number, _: presses.append(number), lambda _, old: old in ours):
        yield lambda: bool(presses)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Run Python's handlers of those signals only after the block.

    llvmlite notes that LLVM has taken a module only once the call has returned. An exception
    between the two has the module freed twice, which ends the process.
    """
    arrived: list[int] = []
    try:
        with handling(lambda number, _: arrived.append(number), lambda _, old: callable(old)):
            yield
    finally:
        for number in dict.fromkeys(arrived):
            signal.raise_signal(number)
