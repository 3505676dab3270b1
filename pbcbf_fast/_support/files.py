"""Writing files so that a reader sees the old content or the new, never half of either."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pbcbf_fast.errors import FileError


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of ``path`` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".pbcbf-{os.urandom(6).hex()}.part"
    try:
        if target.exists() and not target.is_file():
            raise FileError(f"cannot write {path}: it exists and is not a regular file")
        with draft.open("xb") as file:
            yield file
        draft.replace(target)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace ``path`` with ``content``; text is written as UTF-8."""
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
