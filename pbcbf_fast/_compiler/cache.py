"""Compiled code on disk. The cache only saves time: whatever is wrong with it means a miss."""

import functools
import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import llvmlite

from pbcbf_fast import kernels
from pbcbf_fast._compiler.notice import compiling
from pbcbf_fast._support.files import write_atomically
from pbcbf_fast.errors import FileError

MOST_ENTRIES = 1000
PREBUILT = Path(__file__).with_name("prebuilt")  # entries that setup.py made, which are only read
_SUFFIX = ".pbcbf"


def directory() -> Path:
    """``$PBCBF_CACHE_DIR``, or ``pbcbf_fast`` in the user's cache folder."""
    if chosen := os.environ.get("PBCBF_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pbcbf_fast"


@functools.cache
def toolchain() -> bytes:
    """A digest of everything, besides the model, that compiled code depends on."""
    digest = hashlib.sha256(f"{sys.implementation.cache_tag} {llvmlite.__version__}".encode())
    numba = importlib.util.find_spec("numba")  # importing it would take longer than all the rest
    sources = [Path(numba.origin).with_name("_version.py")] if numba and numba.origin else []
    for folder in (Path(kernels.__file__).parent, Path(__file__).parent):
        sources += sorted(folder.rglob("*.py"))
    sources += [Path(__file__).parents[1] / name for name in ("_grid.py", "_support/capacity.py")]
    for source in sources:
        digest.update(source.read_bytes())
    return digest.digest()


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    """Return the bytes stored under ``key``, building and storing them if need be."""
    name = hashlib.sha256(toolchain() + key.encode()).hexdigest()

    def seal(content: bytes) -> bytes:
        return hashlib.sha256(name.encode() + content).digest()

    for folder in (directory, lambda: PREBUILT):
        with suppress(OSError, RuntimeError):  # RuntimeError: the user has no home
            path = folder() / (name + _SUFFIX)
            stored = path.read_bytes()
            if stored[:32] == seal(stored[32:]):
                with suppress(OSError):
                    if folder is directory:
                        path.touch()
                return stored[32:]

    with compiling():
        content = build()
    with suppress(OSError, RuntimeError, FileError):
        directory().mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(directory() / (name + _SUFFIX), seal(content) + content)
        entries = sorted(directory().glob("*" + _SUFFIX), key=lambda entry: entry.stat().st_mtime)
        for least_used in entries[:-MOST_ENTRIES]:
            least_used.unlink()
    return content
