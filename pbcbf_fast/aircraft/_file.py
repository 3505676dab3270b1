"""Loading and saving aircraft files."""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from pbcbf_fast._support.files import write_atomically
from pbcbf_fast.aircraft._data import UNLESS_TABULATED, AircraftData
from pbcbf_fast.aircraft._keys import Entry, read_entries
from pbcbf_fast.aircraft._schema import (
    FORMAT,
    NEW_IN_FORMAT_2,
    REPLACED_BY,
    SECTION_OF,
    SECTIONS,
    keys_of,
)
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


def save(path: str | os.PathLike[str], plane: AircraftData) -> None:
    """Write the fields in SI. ``repr`` gives the shortest digits that read back exactly."""
    fields = {
        field: list(value) if isinstance(value, tuple) else value
        for field, value in dataclasses.asdict(plane).items()
        if value is not None
        and not (field in NEW_IN_FORMAT_2 and value == getattr(AircraftData, field))
        and not (field in REPLACED_BY and getattr(plane, REPLACED_BY[field]))
    }
    # The oldest format that holds it, so that an older release can read it too.
    version = FORMAT if fields.keys() & set(NEW_IN_FORMAT_2) else 1
    lines = [f"format = {version}", f"name = {quoted(plane.name)}"]
    lines += [f"confirmed = {fields['confirmed']!r}"] if plane.confirmed else []
    for section, keys in SECTIONS.items():
        lines += ["", _AERO_UNITS] if section == "aero" else [""]
        lines += [f"[{section}]"]
        lines += [f"{key} = {fields[key]!r}" for key in keys if key in fields]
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
        if field.name not in entries and _is_required(field.name, field.default, entries)
    ]
    if missing:
        raise InvalidValueError("a quantity is missing: add " + "; and ".join(missing))


def _is_required(field: str, default: object, entries: Mapping[str, Entry]) -> bool:
    if field in REPLACED_BY and default is UNLESS_TABULATED:
        return REPLACED_BY[field] not in entries
    return default is dataclasses.MISSING


def _conversions(message: str, entries: Mapping[str, Entry]) -> str:
    """Name the user's own lines behind the fields in ``message``, where they used other units."""
    words = set(re.findall(r"\w+", message))
    converted = [
        entry.written
        for field, entry in entries.items()
        if field in words and not entry.written.lower().startswith(f"{field.lower()} ")
    ]
    return f" (the file has {' and '.join(converted)})" if converted else ""
