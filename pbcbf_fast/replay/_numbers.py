"""Cells as numbers, with a decimal point or a decimal comma, and never a guess between the two."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.replay._table import Table, tidy

MISSING = {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "nat"}

_PLAIN = r"[+-]?(?:\d+M?\d*|M\d+)(?:[eE][+-]?\d+)?"  # M is the decimal mark
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:[G '\u2019\xa0\u202f]\d{3})+(?:M\d*)?"  # and G the other one
_FORMS = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".replace("M", f"[{mark}]").replace("G", other))
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand, or is not


def _cleaned(cell: str) -> str:
    return tidy(cell).replace("\u2212", "-")


def is_number(cell: str) -> bool:
    return any(form.fullmatch(_cleaned(cell)) for form in _FORMS.values())


class Numbers:
    """Reads some columns of a table. The first cell that shows the decimal mark settles it."""

    def __init__(self, table: Table, mark: str | None) -> None:
        self._table, self._mark, self._given = table, mark, mark is not None

    def settle(self, cells: Iterable[str]) -> None:
        """Look for a number that can be read only one way."""
        for cell in () if self._mark else map(_cleaned, cells):
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(fitting) == 1:
                self._mark = fitting[0]
                return

    def column(self, index: int, lines: Sequence[int], cells: Sequence[str]) -> Array:
        """NaN where a value is missing."""
        text = "\n".join(cells)
        if self._mark == "," and "." not in text:
            text = text.replace(",", ".")
        elif self._mark != "." and "." in text:
            text = ""
        try:  # nearly every log is this plain
            if "_" not in text and len(plain := text.split("\n")) == len(cells):
                return np.array(list(map(float, plain)))
        except ValueError:
            pass
        return np.array([self._one(index, *pair) for pair in zip(lines, cells, strict=True)])

    def _one(self, index: int, line: int, raw: str) -> float:
        cell, name = _cleaned(raw), self._table.header[index]
        if cell.lower() in MISSING or cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
            return math.nan
        mark = self._mark or "."
        # A comma that separates cells is no decimal mark, unless the file shows otherwise.
        plain = mark in cell and (self._mark or self._table.separator == ",")
        if _EITHER.fullmatch(cell) and not (plain or self._given):
            raise self._table.fault(
                line,
                f"{cell!r} in column {name!r} could have a decimal mark or a thousands separator. "
                "Say which mark is the decimal one, with --decimal",
            )
        if _FORMS[mark].fullmatch(cell):
            return float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        cause = f"the log's decimal mark is {mark!r}" if is_number(cell) else "it is no number"
        raise self._table.fault(line, f"cannot read {cell[:40]!r} in column {name!r}: {cause}")
