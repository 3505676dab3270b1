"""Counts heap allocations at malloc itself, in a Python process of its own.

    printed = run_counting('''
        from allocations import count
        before = count()
        work()
        print(count() - before)
    ''')

Python's small objects come from its own pools, and are not counted until a pool grows.
"""

import ctypes
import os
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

TESTS = Path(__file__).parent
_process = ctypes.PyDLL(None)


def count():
    """The allocations that this thread has made. Works only under `run_counting`."""
    return _process.allocation_count()


def run_counting(source, timeout=300):
    """Run this Python source under the counter, and return what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "malloc_counter.so")
        build = ["cc", "-O2", "-shared", "-fPIC", TESTS / "malloc_counter.c", "-o", library]
        subprocess.run(build, check=True)
        script = Path(folder, "counted.py")
        # The first look-up of the counter allocates, so get it over with.
        script.write_text("import allocations; allocations.count()\n" + textwrap.dedent(source))
        process = subprocess.run(
            [sys.executable, script],
            env=os.environ | {"LD_PRELOAD": str(library), "PYTHONPATH": str(TESTS)},
            capture_output=True,
            text=True,
            timeout=timeout,
            check=False,
        )
    assert process.returncode == 0, process.stderr
    return process.stdout
