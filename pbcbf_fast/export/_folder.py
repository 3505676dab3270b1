"""The output folder, which ends up with a whole export or stays as it was."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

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


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put the files in place of an earlier export's, undoing every step if one fails.

    The folder itself stays, since it may be a mount point or a shell's working directory.
    """
    digests = {name: _digest(name, content) for name, content in sorted(files.items())}
    files = {MANIFEST: json.dumps({"files": digests}, indent=1).encode(), **files}
    earlier = _replaceable(folder)  # again, since compiling took a while
    try:
        with ExitStack() as undo:
            for path in reversed((folder, *folder.parents)):
                if not path.exists():
                    path.mkdir()
                    undo.callback(path.rmdir)
            draft = Path(tempfile.mkdtemp(".part", ".pbcbf-", folder))
            undo.callback(shutil.rmtree, draft)
            for name, content in files.items():
                (draft / name).write_bytes(content)
            moves = [(path, draft / f"{path.name}.old") for path in earlier]
            for source, target in moves + [(draft / name, folder / name) for name in files]:
                source.rename(target)
                undo.callback(target.rename, source)
            undo.pop_all()
        shutil.rmtree(draft)
    except OSError as error:
        raise FileError(f"cannot export to {folder}: {error.strerror or error}") from error
