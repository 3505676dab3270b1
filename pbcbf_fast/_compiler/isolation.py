"""Keeping Numba's settings out of a tick.

They are global, and some change the code: ``NUMBA_BOUNDSCHECK=0`` removes its checks. So wherever
one may be in force, Numba runs in a process of its own that has none.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

from pbcbf_fast._compiler.model import Role
from pbcbf_fast._support.interrupts import uninterrupted
from pbcbf_fast.errors import ModelError, SetupError

_HARMLESS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER"}


def run_apart(module: str, function: str, given: bytes = b"", **settings: str) -> bytes:
    """Call a function in a fresh Python, and return what it writes to standard output."""
    search_path = [Path(__file__).parents[2], *(Path(entry).absolute() for entry in sys.path)]
    settings |= {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
    settings["PYTHONPATH"] = os.pathsep.join(map(str, search_path))
    command = [sys.executable, "-P", "-c", f"from {module} import {function}; {function}()"]
    try:
        home = Path(__file__).parent  # Numba also reads a file of settings where it starts
        return subprocess.run(
            command, input=given, env=settings, cwd=home, capture_output=True, check=True
        ).stdout
    except OSError as error:
        raise SetupError(f"cannot start {sys.executable!r} to compile: {error}") from None
    except subprocess.CalledProcessError as error:
        report = error.stderr.decode(errors="replace")[-3000:]
        raise SetupError(f"Numba could not compile the tick:\n{report}") from None


def _has_settings() -> bool:
    names = {name for name in os.environ if name.startswith("NUMBA_")} - _HARMLESS
    if names or Path(".numba_config.yaml").exists():
        return True
    # They may also have been assigned, or read when Numba was imported and removed since.
    config = getattr(sys.modules.get("numba"), "config", None)
    return config is not None and (
        (config.BOUNDSCHECK, config.CPU_NAME, config.CPU_FEATURES) != (None, None, None)
        or bool(config.DISABLE_JIT or config.DEBUGINFO_DEFAULT or config.OPT != 3)
    )


def compile_with_numba(role: Role) -> tuple[str, str]:
    """Return the IR of a function's adapter, and the adapter's name in it."""
    if not _has_settings():
        from pbcbf_fast._compiler.functions import compile_role

        with uninterrupted():
            return compile_role(role)
    import cloudpickle

    answer = pickle.loads(run_apart(__name__, "answer_request", cloudpickle.dumps(role)))
    if isinstance(answer, ModelError):
        raise answer
    return answer[0], answer[1]


def answer_request() -> None:
    """Compile the role on standard input."""
    from pbcbf_fast._compiler.functions import compile_role

    output, sys.stdout = sys.stdout.buffer, sys.stderr  # unpickling may import modules that print
    try:
        output.write(pickle.dumps(compile_role(pickle.load(sys.stdin.buffer))))
    except ModelError as error:
        output.write(pickle.dumps(error))
