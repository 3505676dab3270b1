"""Loading and saving aircraft files."""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pbcbf_fast._support.files import write_atomically
from pbcbf_fast.aircraft._data import AircraftData
from pbcbf_fast.aircraft._keys import Entry, read_entries
from pbcbf_fast.aircraft._schema import FORMAT, SECTION_OF, SECTIONS, keys_of
from pbcbf_fast.aircraft._text import quoted, read_tables
from pbcbf_fast.errors import FileError, InvalidValueError

Plane = TypeVar("Plane", bound=AircraftData)

_BUNDLED = Path(__file__).with_name("data")
_AERO_UNITS = (
    "# Per radian; q and alphadot derivatives per c/2V; u derivatives per (V / speed - 1)."
)


def load(name_or_path: str | os.PathLike[str], kind: type[Plane]) -> Plane:
    """Build a ``kind`` from a bundled name or a file."""
    path = _locate(name_or_path)
    entries: dict[str, Entry] = {}
    try:
        entries = read_entries(read_tables(path))
        _check_complete(entries, kind)
        values = {field: entry.value for field, entry in entries.items()}
        values.setdefault("name", path.stem.encode(errors="replace").decode())
        return kind(**values)
    except InvalidValueError as error:
        raise FileError(f"{path}: {error}{_conversions(str(error), entries)}") from None


def save(path: str | os.PathLike[str], fields: Mapping[str, Any]) -> None:
    """Write the fields in SI. ``repr`` gives the shortest digits that read back exactly."""
    lines = [f"format = {FORMAT}", f"name = {quoted(fields['name'])}"]
    for section, keys in SECTIONS.items():
        lines += ["", _AERO_UNITS] if section == "aero" else [""]
        lines += [f"[{section}]"]
        lines += [f"{key} = {fields[key]!r}" for key in keys if fields[key] is not None]
    write_atomically(_path(path), "\n".join(lines) + "\n")


def _path(path: object) -> Path:
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or not text or "\0" in text:
        raise FileError(f"{path!r} is not the path of an aircraft file: give one like 'plane.toml'")
    return Path(os.path.expanduser(text))  # noqa: PTH111  (Path's raises on an unknown user)


def _locate(name_or_path: str | os.PathLike[str]) -> Path:
    """A bundled name always means the bundled file, whatever the working directory holds."""
    bundled = {file.stem: file for file in sorted(_BUNDLED.glob("*.toml"))}
    if isinstance(name_or_path, str) and (name := name_or_path.lower().replace("-", "")) in bundled:
        return bundled[name]
    path = _path(name_or_path)
    try:
        path.lstat()
    except FileNotFoundError:
        raise FileError(
            f"{path}: no such file or bundled aircraft. Give the path of a .toml file, or one of "
            + ", ".join(bundled)
        ) from None
    except (OSError, ValueError) as error:
        raise FileError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    return path


def _check_complete(entries: Mapping[str, Entry], kind: type[AircraftData]) -> None:
    if not entries:
        raise InvalidValueError(
            "it is empty: start from a copy, such as Aircraft.load('navion').save('plane.toml')"
        )
    missing = [
        f"{' or '.join(keys_of(field.name))} under [{SECTION_OF[field.name]}]"
        for field in dataclasses.fields(kind)
        if field.default is dataclasses.MISSING and field.name not in entries
    ]
    if missing:
        raise InvalidValueError("a quantity is missing: add " + "; and ".join(missing))


def _conversions(message: str, entries: Mapping[str, Entry]) -> str:
    """Name the user's own lines behind the fields in ``message``, where they used other units."""
    words = set(re.findall(r"\w+", message))
    converted = [
        entry.written
        for field, entry in entries.items()
        if field in words and not entry.written.lower().startswith(f"{field.lower()} ")
    ]
    return f" (the file has {' and '.join(converted)})" if converted else ""
