"""Each peer runs in a virtual environment of its own, under .peers/, as their needs conflict.

It has a NAME.txt of requirements and a run_NAME.py.
"""

import json
import os
import subprocess
import sys
import time
import venv
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
HOME = HERE.parents[1] / ".peers"
VARIABLES = {
    "JAX_ENABLE_X64": "1",
    "JAX_PLATFORMS": "cpu",
    "OPENBLAS_NUM_THREADS": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
}


def prepare(peer: str) -> Path:
    """Create the peer's environment, or rebuild it if its pins changed. Returns its Python."""
    folder, requirements = HOME / peer, HERE / f"{peer}.txt"
    python, stamp = folder / "bin/python", folder / "installed.txt"
    pins = requirements.read_text()
    if not (python.exists() and stamp.exists() and stamp.read_text() == pins):
        print(f"Installing {peer} into {folder}", file=sys.stderr)
        venv.create(folder, clear=True, symlinks=True, with_pip=True)
        pip = [python, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "install", "-r", requirements], stdout=sys.stderr, check=True)
        stamp.write_text(pins)  # last, so that an interrupted install runs again
    return python


def run(peer: str, *arguments: str) -> Any:
    """Run the peer's script in its own environment, and return its JSON with the ``seconds``."""
    command = [prepare(peer), HERE / f"run_{peer}.py", *arguments]
    start = time.perf_counter()
    printed = subprocess.check_output(command, env=os.environ | VARIABLES)
    return json.loads(printed) | {"seconds": time.perf_counter() - start}
