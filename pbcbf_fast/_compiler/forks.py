"""Making a fork wait until no other thread is building.

A child has only the thread that forked it. The locks that the others held, in LLVM, in Numba and on
the modules that they were importing, would stay held in it for ever.
"""

# These two lock themselves for a fork. Imported first, they do so only after the wait here, and so
# cannot hold up the build that it waits for.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import threading

from pbcbf_fast._compiler.compiled import lock

building = threading.RLock()
"""Held throughout a build or an export. It is always taken before the compiler's own lock."""

for _held in (lock, building):  # the last to be registered is the first to be taken
    os.register_at_fork(
        before=_held.acquire, after_in_parent=_held.release, after_in_child=_held.release
    )
