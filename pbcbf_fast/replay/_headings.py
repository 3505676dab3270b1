"""Reading the names in a header, and the user's references to them."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from pbcbf_fast._support.units import find_unit

_BRACKETS = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))")
_FACTOR = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*\*\s*(.+)|-(.+)")
# Other short endings, as in cmd_in or alpha_min, are more often words than units.
_SHORT_UNITS = ("s", "m", "g", "N", "ms", "us", "ns", "mm", "cm", "km", "ft", "kt", "%")
# A time's zone, such as UTC+1 or CEST, its standard, or its layout, such as hh:mm:ss.
_KIND_OF_TIME = re.compile(
    r"(?:[A-Z]{2,3}T|(?i:utc|gmt|gps|tai|z|zulu|local|irig|iso))\b.*|(?i:.*[hm]:[ms].*)"
)


class Heading(NamedTuple):
    name: str
    unit: str | None = None
    sure: bool = False  # that it is a unit, as in brackets, and not the end of the name


class Reference(NamedTuple):
    columns: list[int]  # all that it could mean
    factor: float = 1.0
    unit: str | None = None


@functools.lru_cache(maxsize=8192)
def split_heading(text: str) -> Heading:
    """Such as ``q [deg/s]``, ``q (deg/s)`` or ``q_deg_s``."""
    if match := _BRACKETS.fullmatch(text):
        inside = match[2] or match[3] or "-"
        if not inside.isdigit():  # which is an index
            return Heading(match[1], None if inside == "-" else inside, True)
    for cut in re.finditer(r"[_ -]", text):
        tail = re.sub(r"_(per_)?", "/", text[cut.end() :])
        if (len(tail) > 2 or tail in _SHORT_UNITS) and tail != "min" and find_unit(tail):
            return Heading(text[: cut.start()], tail)
    return Heading(text)


def of_times(heading: Heading) -> Heading:
    """A zone or a layout is no unit, but a layout of two fields tells that of the last."""
    if not _KIND_OF_TIME.fullmatch(heading.unit or ""):
        return heading
    layout = re.sub(r"(.)\1", r"\1", str(heading.unit).lower())
    return heading._replace(unit={"m:s": "s", "h:m": "min"}.get(layout))


def find(header: Sequence[str], name: str) -> list[int]:
    """The columns of that name: as it stands, or else without a unit, or else in other capitals."""
    for fold in (str, str.lower):
        for headings in (header, [split_heading(text).name for text in header]):
            if found := [k for k, text in enumerate(headings) if fold(text) == fold(name)]:
                return found
    return []


def resolve(header: Sequence[str], text: str) -> Reference:
    """Read ``[FACTOR*]COLUMN[:UNIT]``. A heading may itself hold any of those signs."""
    before, _, after = text.rpartition(":")
    for name, unit in [(text, None), (before.strip(), after)][: 2 if before else 1]:
        if found := find(header, name):
            return Reference(found, 1.0, unit)
        match = _FACTOR.fullmatch(name)
        if match and (found := find(header, match[2] or match[3])):
            return Reference(found, float(match[1] or -1.0), unit)
    return Reference([])
