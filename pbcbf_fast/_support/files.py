"""Writing files so that a reader sees the old content or the new, never half of either."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pbcbf_fast.errors import FileError

DRAFTS = ".pbcbf-*.part"  # the name of whatever is still being written
_ACL = "system.posix_acl_access"


def copy_access(old: Path, new: Path) -> None:
    """Let no one read ``new`` who could not read ``old``, if there is one, and keep its owner."""
    try:
        status = old.stat()
    except FileNotFoundError:
        return
    for owners in ((-1, status.st_gid), (status.st_uid, -1)):  # only root may give a file away
        with suppress(OSError):
            os.chown(new, *owners)
    same_group = new.stat().st_gid == status.st_gid
    with suppress(OSError):  # some file systems, such as FAT, have no permissions
        new.chmod(status.st_mode & (0o777 if same_group else 0o707))
        if same_group:
            os.setxattr(new, _ACL, os.getxattr(old, _ACL))


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of ``path`` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = target.parent / DRAFTS.replace("*", os.urandom(6).hex())
    try:
        if target.exists() and not target.is_file():
            raise FileError(f"cannot write {path}: it exists and is not a regular file")
        # Until it has the old file's permissions, nobody else may open it.
        draft.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        with draft.open("wb") as file:
            copy_access(target, draft)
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
