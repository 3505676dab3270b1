"""A log as blocks of samples, in the model's own order and units."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pbcbf_fast import Status
from pbcbf_fast._support import Array
from pbcbf_fast._support.units import unit
from pbcbf_fast.errors import FileError, InvalidValueError
from pbcbf_fast.replay._columns import Wanted
from pbcbf_fast.replay._numbers import MISSING, Numbers, clock_seconds, is_number
from pbcbf_fast.replay._table import Table, tidy

BLOCK_ROWS = 2048
_TURN = 2.0 * math.pi


class Samples(NamedTuple):
    """Arrays with a row for each moment, be that a row of the log or a tick."""

    line: Array
    t: Array
    x: Array
    nominal: Array
    applied: Array
    params: Array  # only those that the log has

    def rows(self, which: slice | np.ndarray) -> "Samples":
        return Samples(*(array[which] for array in self))

    def then(self, later: "Samples") -> "Samples":
        return Samples(*map(np.concatenate, zip(self, later, strict=True)))


class Log:
    """Iterate over it once, for each block's run and samples."""

    def __init__(self, table: Table, wanted: Wanted, decimal: str | None) -> None:
        self.table, self._wanted, self._numbers = table, wanted, Numbers(table, decimal)
        header_line = table.find_header(lambda cells: len(wanted.missing(cells)))
        header = table.header
        self.is_run_log = header[-1].lower() == "status" and wanted.states[0] in header
        try:
            wanted.check(header)
            self._rows = table.rows(Status.__members__ if self.is_run_log else ())
            self.sources = wanted.sources(header, self._take_units())
        except FileError:
            raise
        except InvalidValueError as error:
            raise table.fault(header_line, str(error)) from None
        self.varying = [name for name in self.sources if name in wanted.params]
        self.incomplete, self._first_incomplete = 0, ""
        self.ranges = dict.fromkeys(self.sources, (math.inf, -math.inf))  # in the model's units
        self._angles: dict[str, tuple[float, float]] = {}  # each one's last value, and its turns
        self._clock: bool | None = None

    def applied(self, name: str) -> str:
        """The target that tells how an input was applied."""
        return f"u.{name}" if f"u.{name}" in self.sources else f"nominal.{name}"

    def _take_units(self) -> list[str]:
        """The row under the header, if it has words and no numbers."""
        for first in itertools.islice(self._rows, 1):
            cells = list(map(tidy, first[1]))
            if not any(is_number(c) or clock_seconds(c) is not None for c in cells if c != "1"):
                return [] if MISSING.issuperset(map(str.lower, cells)) else cells
            self._rows = itertools.chain([first], self._rows)
        return []

    def __iter__(self) -> Iterator[tuple[str | None, Samples]]:
        label_at = self.sources["run"].column if "run" in self.sources else None
        used = sorted({s.column for name, s in self.sources.items() if s.column is not None})
        # Only the cells that are used are kept, as a log may have thousands of columns.
        rows = ((line, *(cells[k] for k in used)) for line, cells in self._rows)
        label_place = None if label_at is None else 1 + used.index(label_at)
        label = None
        for cell, run in itertools.groupby(rows, lambda row: label_place and row[label_place]):
            label = (tidy(cell) or label) if isinstance(cell, str) else None  # blank means ditto
            self._angles.clear()
            while block := list(itertools.islice(run, BLOCK_ROWS)):
                lines, *columns = zip(*block, strict=True)
                yield label, self._read(lines, dict(zip(used, columns, strict=True)))

    def _times(self, lines: Sequence[int], cells: Sequence[str]) -> Array | None:
        """In seconds, if they are written as on a clock."""
        if self._clock is None:
            self._clock = any(clock_seconds(cell) is not None for cell in cells[:10])
        if not self._clock:
            return None
        times = list(map(clock_seconds, cells))
        for line, cell, time in zip(lines, cells, times, strict=True):
            if time is None and tidy(cell).lower() not in MISSING:
                raise self.table.fault(line, f"cannot read {cell[:40]!r} as a time")
        return np.array(times, dtype=float)

    def _read(self, lines: Sequence[int], cells: dict[int, Sequence[str]]) -> Samples:
        sources = {name: source for name, source in self.sources.items() if name != "run"}
        self._numbers.settle(
            c for s in sources.values() if s.column is not None for c in cells[s.column]
        )
        values = {}
        for name, (index, factor, *_) in sources.items():
            if index is None:
                values[name] = np.full(len(lines), factor)
            elif name == "t" and (times := self._times(lines, cells[index])) is not None:
                values[name] = times
            else:
                with np.errstate(over="ignore"):
                    values[name] = factor * self._numbers.column(index, lines, cells[index])

        present = np.isfinite(list(values.values()))
        whole = present.all(axis=0)
        if not whole.all() and not self.incomplete:
            row = int(whole.argmin())
            index = sources[list(values)[present[:, row].argmin()]].column
            self._first_incomplete = f"line {lines[row]}, in {self.table.header[index or 0]!r}"
        self.incomplete += int((~whole).sum())
        values = {name: column[whole] for name, column in values.items()}
        for name, column in values.items() if whole.any() else ():
            low, high = self.ranges[name]
            self.ranges[name] = min(low, column.min()), max(high, column.max())
            self._unwrap(name, column)
        return self._arranged(np.array(lines, dtype=float)[whole], values)

    def _unwrap(self, name: str, column: Array) -> None:
        """A heading that passes from 359 to 0 degrees has not turned back."""
        source, wanted = self.sources[name], self._wanted.units[name]
        if source.own or name[:2] != "x." or not (source.unit and source.unit.fits(unit("rad"))):
            return
        turn = _TURN / (wanted.size if wanted else 1.0)
        last, turns = self._angles.get(name, (column[0], 0.0))
        jumps = np.diff(column, prepend=last) / turn
        counts = turns - np.cumsum(np.where(np.abs(np.abs(jumps) - 1.0) < 0.1, np.sign(jumps), 0.0))
        self._angles[name] = column[-1], counts[-1]
        column += turn * counts

    def _arranged(self, lines: Array, values: dict[str, Array]) -> Samples:
        if "alpha" in values:
            values["x.U"] = values["airspeed"] * np.cos(values["alpha"])
            values["x.W"] = values["airspeed"] * np.sin(values["alpha"])

        def gathered(names: Sequence[str]) -> Array:
            return (
                np.array([values[name] for name in names]).reshape(len(names), len(lines)).T.copy()
            )

        asked, applied = (
            [
                f"{kind}.{n}" if f"{kind}.{n}" in values else f"{other}.{n}"
                for n in self._wanted.inputs
            ]
            for kind, other in (("nominal", "u"), ("u", "nominal"))
        )
        parts = map(gathered, (self._wanted.states, asked, applied, self.varying))
        return Samples(lines, values["t"], *parts)

    def what_was_skipped(self) -> list[str]:
        """In words, once the log has been read."""
        notes = []
        if self.incomplete:
            count, first = self.incomplete, self._first_incomplete
            notes += [f"skipped {count:,} row(s) that lack a value; the first is {first}"]
        if self.table.cut_line:
            notes += [f"skipped the last row, line {self.table.cut_line}, which has too few cells"]
        return notes
