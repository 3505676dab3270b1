"""Running a native loop on a thread of its own, with what real-time treatment can be had."""

import ctypes
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pbcbf_fast._support import checked

_PR_SET_TIMERSLACK = 29
_MCL_CURRENT = 1
_FIFO_PRIORITY = 49  # just under the kernel's threaded interrupt handlers


@dataclass(frozen=True)
class Wishes:
    """What to ask the operating system for. The loop runs whether or not it is granted."""

    cpu: int | None = None
    fifo: bool = False
    lock_memory: bool = False

    def __post_init__(self) -> None:
        if self.cpu is not None:
            checked.whole("cpu", self.cpu, 0, 65_535)


def _holds_locked_memory() -> bool:
    lines = Path("/proc/self/status").read_text(errors="replace").splitlines()
    return any(line.startswith("VmLck:") and int(line.split()[1]) for line in lines)


def _apply(wishes: Wishes, undo: list[Callable[[], object]]) -> dict[str, str]:
    """On Linux, all of these but the memory lock apply to the calling thread alone."""
    libc = ctypes.CDLL(None, use_errno=True)
    # By default, the kernel may wake a sleeper 50 us late to save power.
    libc.prctl(_PR_SET_TIMERSLACK, *map(ctypes.c_ulong, (1, 0, 0, 0)))

    def pin() -> None:
        os.sched_setaffinity(0, [wishes.cpu or 0])

    def fifo() -> None:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_FIFO_PRIORITY))

    def lock() -> None:
        # The loop allocates nothing, so present pages suffice. Locking future ones too would make
        # other threads' allocations fail at the limit.
        locked_before = _holds_locked_memory()
        if libc.mlockall(_MCL_CURRENT) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        if not locked_before:
            undo.append(libc.munlockall)

    outcome = {}
    for name, wanted, request in (
        ("cpu_pinning", wishes.cpu is not None, pin),
        ("sched_fifo", wishes.fifo, fifo),
        ("locked_memory", wishes.lock_memory, lock),
    ):
        outcome[name] = "granted" if wanted else "not requested"
        try:
            if wanted:
                request()
        except OSError as error:
            outcome[name] = f"refused: {error.strerror}"
    return outcome


def run_in_thread(
    work: Callable[[], object], stop: Callable[[], object], wishes: Wishes | None = None
) -> tuple[dict[str, str], bool]:
    """Run ``work``, which releases the GIL, while this thread listens for Ctrl-C.

    Returns what became of each wish, and whether Ctrl-C ended the work by calling ``stop``.
    """
    outcome: dict[str, str] = {}
    errors: list[BaseException] = []
    undo: list[Callable[[], object]] = []
    finished = threading.Event()

    def body() -> None:
        try:
            if wishes is not None:
                outcome.update(_apply(wishes, undo))
            work()
        except BaseException as error:
            errors.append(error)
        finally:
            for action in undo:
                action()
            finished.set()

    interrupted = False
    thread = threading.Thread(target=body, name="pbcbf loop", daemon=True)
    try:
        thread.start()
        # The signal may be delivered to any thread, so this one has to look now and then.
        while not finished.wait(0.05):
            pass
    except KeyboardInterrupt:
        interrupted = True
    finally:
        stop()
        if thread.ident is not None:
            finished.wait()
    if errors:
        raise errors[0]
    return outcome, interrupted
