"""The output folder, which ends up with a whole export or stays as it was."""

import fcntl
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pbcbf_fast._support.files import DRAFTS, copy_access
from pbcbf_fast._support.interrupts import uninterrupted
from pbcbf_fast.errors import FileError, InvalidValueError

MANIFEST = ".pbcbf-export.json"
_MADE = ("example", "replay", "stack")  # by the Makefile


def checked(out: object) -> Path:
    """The folder as a path, if an export may go there."""
    text = os.fspath(out) if isinstance(out, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InvalidValueError(f"out must be the path of a folder, not {out!r}")
    folder = Path(os.path.realpath(text))
    _replaceable(folder)
    return folder


def _digest(name: str, content: bytes) -> str | None:
    """A fingerprint for the files in which someone may have put work of their own."""
    editable = name == "Makefile" or name.endswith((".c", ".h"))
    return hashlib.sha256(content).hexdigest() if editable else None


def _manifest(folder: Path) -> dict[str, str | None]:
    try:
        listed = dict(json.loads((folder / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, TypeError, KeyError):
        return {}
    return dict.fromkeys((MANIFEST, *_MADE)) | listed


def _replaceable(folder: Path) -> list[Path]:
    """The files of an earlier export. Raises if the folder holds anything else."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise FileError(f"cannot export to {folder}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise FileError(f"cannot export to {folder}: {nearest} is read-only")
        found = sorted(folder.iterdir()) if nearest == folder else []
        found = [path for path in found if not path.match(DRAFTS)]
        listed, others = _manifest(folder), []
        for path in found:
            if path.name not in listed or path.is_symlink() or not path.is_file():
                others.append(repr(path.name))
            elif listed[path.name] not in (None, _digest(path.name, path.read_bytes())):
                others.append(f"an edited {path.name!r}")
    except OSError as error:
        raise FileError(f"cannot export to {folder}: {error.strerror or error}") from error
    if others:
        more = f" and {len(others) - 3} more" if len(others) > 3 else ""
        raise FileError(
            f"cannot export to {folder}: it holds {', '.join(others[:3])}{more}, which no export "
            "wrote. Choose a new or empty folder"
        )
    return found


@contextmanager
def _taking_turns(folder: Path) -> Iterator[None]:
    """Wait for any other export to this folder. A killed one's lock goes with it."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # a network's file system may have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def _replace(folder: Path, files: Mapping[str, bytes]) -> None:
    # The manifest goes last and comes first, so it lists whatever a killed export leaves.
    earlier = sorted(_replaceable(folder), key=lambda path: path.name == MANIFEST)
    for abandoned in folder.glob(DRAFTS):
        shutil.rmtree(abandoned, ignore_errors=True)
    prefix, suffix = DRAFTS.split("*")
    with tempfile.TemporaryDirectory(suffix, prefix, folder) as name, ExitStack() as undo:
        draft = Path(name)
        for file, content in files.items():
            (draft / file).write_bytes(content)
            copy_access(folder / file, draft / file)
        moves = [(path, draft / f"{path.name}.old") for path in earlier]
        with uninterrupted():
            for source, target in moves + [(draft / file, folder / file) for file in files]:
                source.rename(target)
                undo.callback(target.rename, source)
            undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put the files in place of an earlier export's, undoing every step if one fails.

    The folder itself stays, since it may be a mount point or a shell's working directory.
    """
    digests = {name: _digest(name, content) for name, content in sorted(files.items())}
    files = {MANIFEST: json.dumps({"files": digests}, indent=1).encode(), **files}
    _replaceable(folder)  # again, since compiling took a while
    try:
        with ExitStack() as undo:
            for path in reversed((folder, *folder.parents)):
                if not path.exists():
                    path.mkdir()
                    undo.callback(_remove_if_empty, path)
            with _taking_turns(folder):
                _replace(folder, files)
            undo.pop_all()
    except OSError as error:
        raise FileError(f"cannot export to {folder}: {error.strerror or error}") from error
