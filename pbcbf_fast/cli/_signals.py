"""Ending a command that is told to stop."""

import signal
from collections.abc import Callable
from contextlib import AbstractContextManager

from pbcbf_fast._support.interrupts import handling, terminate


def stopping_on_signals(stop: Callable[[], None]) -> AbstractContextManager[None]:
    """Call ``stop`` at Ctrl-C or SIGTERM, so that the command can still report."""
    return handling(lambda *_: stop(), lambda *_: True)


def sigterm_as_ctrl_c() -> AbstractContextManager[None]:
    """So that a command which a service manager stops still reports, and leaves no draft."""
    return handling(terminate, lambda *present: present == (signal.SIGTERM, signal.SIG_DFL))
