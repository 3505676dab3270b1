"""Taking Ctrl-C at a moment of our choosing."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def putting_off_ctrl_c() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether it has been pressed. A handler of the user's is left be.

    Raised just anywhere, KeyboardInterrupt can leave a lock held, and its threads wait for ever.
    """
    presses: list[int] = []
    ours = threading.current_thread() is threading.main_thread()
    ours &= signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield lambda: bool(presses)
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
