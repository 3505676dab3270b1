"""Matching the keys that a person wrote to the fields of an aircraft."""

import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pbcbf_fast.aircraft._checks import finite_number, number_list
from pbcbf_fast.aircraft._schema import FORMAT, KEYS, SECTION_OF, SECTIONS, TABLES, keys_of
from pbcbf_fast.errors import InvalidValueError

_TOP_KEYS = ("name", "format", "confirmed")
_SPELLING = {key.lower(): key for key in (*KEYS, *_TOP_KEYS)}

# Textbook notation, which is too far from our keys for a guess by likeness.
_NOTATION = (
    (r"^(c[ldm])(delta_?e?|elevator|e|\u03b4e)$", r"\1de"),
    (r"^(c[ldm])(a|\u03b1)(dot)?$", r"\1alpha\3"),
    (r"^(c[ldm])o$", r"\g<1>0"),
    (r"^(v|u0|tas|velocity|airspeed)(?=$|ms|kt|ft)", "speed"),
    (r"^(s|area)(?=$|m2|ft2)", "wingarea"),
    (r"^(c|cbar|mac)(?=$|m$|ft$)", "chord"),
    (r"^(iy|inertia)(?!y)", "iyy"),
    (r"^rho", "density"),
    (r"^thrust", "maxthrust"),
    (r"^m$", "mass"),
    (r"^(k|cdk|cdi|cdcl|oswald.*|polar|induceddrag.*)$", "cdcl2"),
    (r"^(c[ldm]|alpha)(deg|rad)?(table)(deg|rad)?$", r"\3\1\2\4"),
    (r"^(v|airspeed)(min|max)", r"speed\2"),
    (r"^vne", "speedmax"),
    (r"^(nz?|g|loadfactor)(min|max)", r"load\2"),
    (r"^theta", "pitch"),
)
# Side force, yaw, anything by sideslip, roll or yaw rate, aileron or rudder; and their inertias.
_LATERAL = re.compile(
    r"^c[yn](?!ormal)|^c(l|ell|roll)(beta(dot)?|b|\u03b2|p|r|(d|delta|\u03b4)(a|r|ail.*|rud.*))$"
    r"|^[ij](xx?|zz?|xz)(?=$|kg|slug)|^(b|(wing)?span)(?=$|m$|ft$)|aileron|rudder"
)


class Entry(NamedTuple):
    """A field's value, and the line that set it."""

    value: Any
    written: str


def read_entries(tables: Mapping[str, Any]) -> dict[str, Entry]:
    """Return the entry for each field that the file sets, in the field's own unit."""
    _check_format(tables)
    entries: dict[str, Entry] = {}
    for section, written_key, value in _walk(tables):
        written = f"{_shown(written_key)} = {reprlib.repr(value)}"
        key = _SPELLING.get(written_key.lower())
        if key is None:
            raise InvalidValueError(f"{written} has an unknown key: {_suggest_key(written_key)}")
        field = KEYS[key][0] if key in KEYS else key
        if field in entries:
            raise InvalidValueError(
                f"{entries[field].written} and {written} give the same quantity twice: keep one"
            )
        if section != SECTION_OF.get(field):
            raise InvalidValueError(
                f"{written} is {_place(section)}: move it so that it is "
                f"{_place(SECTION_OF.get(field))}"
            )
        entries[field] = Entry(_convert(key, value, written) if key in KEYS else value, written)
    entries.pop("format", None)
    return entries


def _check_format(tables: Mapping[str, Any]) -> None:
    """Look at the version first, as a newer file may well have keys that we do not know."""
    for key, version in tables.items():
        if key.lower() != "format" or (
            type(version) in (int, float) and version in range(1, FORMAT + 1)
        ):
            continue
        if type(version) is int and version > FORMAT:
            raise InvalidValueError(
                f"format = {version} is newer than this pbcbf_fast, which reads up to {FORMAT}: "
                "upgrade pbcbf_fast"
            )
        raise InvalidValueError(
            f"format = {reprlib.repr(version)} is not a known version: write format = {FORMAT}"
        )


def _walk(tables: Mapping[str, Any]) -> Iterator[tuple[str | None, str, Any]]:
    """Yield the section, key and value of each line."""
    for name, content in tables.items():
        if name.lower() in SECTIONS:
            if not isinstance(content, dict):
                raise InvalidValueError(f"{name} must be one section: head it [{name.lower()}]")
            for key, value in content.items():
                yield name.lower(), key, value
        elif isinstance(content, dict) and name.lower() not in _SPELLING:
            raise InvalidValueError(
                f"[{_shown(name)}] is an unknown section: {_suggest_section(name, content)}"
            )
        else:
            yield None, name, content


def _convert(key: str, value: object, written: str) -> float | tuple[float, ...]:
    field, convert = KEYS[key]
    if field in TABLES:
        return tuple(map(convert, number_list(key, value)))
    number = finite_number(key, value)
    try:
        return convert(number)
    except InvalidValueError as error:
        raise InvalidValueError(f"{written}: {error}") from None


def _place(section: str | None) -> str:
    return f"under [{section}]" if section else "above the first section"


def _shown(key: str) -> str:
    return key if key.isidentifier() and len(key) <= 60 else reprlib.repr(key)


def _suggest_key(written: str) -> str:
    letters = re.sub(r"[\W_]", "", written.lower()[:60])
    if _LATERAL.search(letters):
        return "the model is longitudinal, and lateral terms are not used. Make it a comment with #"
    for pattern, ours in _NOTATION:
        letters = re.sub(pattern, ours, letters)
    by_letters = {lower.replace("_", ""): key for lower, key in _SPELLING.items()}
    completions = [known for known in by_letters if len(letters) > 2 and known.startswith(letters)]
    match = _closest(letters, completions, cutoff=0.0) or _closest(letters, by_letters)
    if match is None:
        return "remove it, or make it a comment with #"
    key = by_letters[match]
    others = [other for other in keys_of(KEYS[key][0]) if other != key] if key in KEYS else []
    return f"did you mean {key}?" + (f" In other units: {', '.join(others)}" if others else "")


def _suggest_section(written: str, content: Mapping[str, Any]) -> str:
    """Go by the keys that the section holds, or failing that by its name."""
    keys = (_SPELLING.get(key.lower(), "") for key in content)
    homes = (SECTION_OF[KEYS[key][0]] for key in keys if key in KEYS)
    match = next(homes, None) or _closest(written.lower()[:60], SECTIONS)
    choices = "the sections are " + ", ".join(f"[{section}]" for section in SECTIONS)
    return f"did you mean [{match}]?" if match else choices


def _closest(word: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    from difflib import get_close_matches

    return next(iter(get_close_matches(word, list(candidates), 1, cutoff)), None)
