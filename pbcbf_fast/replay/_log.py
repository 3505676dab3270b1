"""A log as blocks of samples, in the model's own order and units. An empty cell is NaN."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pbcbf_fast import Status
from pbcbf_fast._support import Array
from pbcbf_fast._support.units import unit
from pbcbf_fast.errors import FileError, InvalidValueError
from pbcbf_fast.replay._clock import Clock, is_time
from pbcbf_fast.replay._columns import BODY_SPEEDS, Wanted
from pbcbf_fast.replay._numbers import MISSING, Numbers, is_number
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

    @property
    def values(self) -> Array:
        """The states, inputs and parameters, side by side."""
        return np.column_stack(self[2:])

    def with_values(self, values: Array) -> "Samples":
        cuts = np.cumsum([part.shape[1] for part in self[2:-1]])
        return Samples(self.line, self.t, *np.split(values, cuts, axis=1))

    def rows(self, which: slice | np.ndarray) -> "Samples":
        return Samples(*(array[which] for array in self))

    def then(self, later: "Samples") -> "Samples":
        return Samples(*map(np.concatenate, zip(self, later, strict=True)))


class Log:
    """Iterate over it once, for each block's run and samples.

    Their ``x`` holds readings: the states, or airspeed and alpha in the places of U and W.
    """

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
        self._timeless, self._first_timeless = 0, 0  # a count of rows, and a line
        self.ranges = dict.fromkeys(self.sources, (math.inf, -math.inf))  # in the model's units
        self._angles: dict[str, tuple[float, float]] = {}  # each one's last value, and its turns

        stand_ins = dict(zip(BODY_SPEEDS, ("airspeed", "alpha"), strict=True))
        readings = [name if name in self.sources else stand_ins[name] for name in wanted.states]
        self._air_data = [readings.index(n) for n in stand_ins.values() if n in readings]
        asked = [
            f"nominal.{name}" if f"nominal.{name}" in self.sources else f"u.{name}"
            for name in wanted.inputs
        ]
        self._parts = readings, asked, list(map(self.applied, wanted.inputs)), self.varying
        columns = [self.sources[name].column for part in self._parts for name in part]
        self.headings = ["" if k is None else header[k] for k in columns]  # of a sample's values
        self.measured = np.array([k is not None for k in columns[: len(readings)]])

    def applied(self, name: str) -> str:
        """The target that tells how an input was applied."""
        return f"u.{name}" if f"u.{name}" in self.sources else f"nominal.{name}"

    def as_states(self, readings: Array) -> Array:
        states = readings.copy()
        if self._air_data:
            speed, alpha = readings[:, self._air_data].T
            states[:, self._air_data] = speed[:, None] * np.c_[np.cos(alpha), np.sin(alpha)]
        return states

    def as_readings(self, states: Array) -> Array:
        readings = states.copy()
        if self._air_data:
            forward, down = states[:, self._air_data].T
            readings[:, self._air_data] = np.c_[np.hypot(forward, down), np.arctan2(down, forward)]
        return readings

    def _take_units(self) -> list[str]:
        """The row under the header, if it has words and no numbers."""
        for first in itertools.islice(self._rows, 1):
            cells = list(map(tidy, first[1]))
            if not any(is_number(c) or is_time(c) for c in cells if c != "1"):
                return [] if MISSING.issuperset(map(str.lower, cells)) else cells
            self._rows = itertools.chain([first], self._rows)
        return []

    def __iter__(self) -> Iterator[tuple[str | None, Samples]]:
        label_at = self.sources["run"].column if "run" in self.sources else None
        used = sorted({s.column for name, s in self.sources.items() if s.column is not None})
        # Only the cells that are used are kept, as a log may have thousands of columns.
        rows = ((line, *(cells[k] for k in used)) for line, cells in self._rows)
        label_place = None if label_at is None else 1 + used.index(label_at)
        label: str | None = None
        clock = None
        for cell, run in itertools.groupby(rows, lambda row: label_place and row[label_place]):
            last = label
            label = (tidy(cell) or label) if isinstance(cell, str) else None  # blank means ditto
            if clock is None or label != last:
                clock = Clock(self.table, self._numbers, self.sources["t"])
                self._angles.clear()
            while block := list(itertools.islice(run, BLOCK_ROWS)):
                lines, *columns = zip(*block, strict=True)
                yield label, self._read(lines, dict(zip(used, columns, strict=True)), clock)

    def _read(self, lines: Sequence[int], cells: dict[int, Sequence[str]], clock: Clock) -> Samples:
        sources = {name: source for name, source in self.sources.items() if name != "run"}
        self._numbers.settle(
            c for s in sources.values() if s.column is not None for c in cells[s.column]
        )
        values, logged = {}, []
        for name, (index, factor, *_) in sources.items():
            if index is None:
                values[name] = np.full(len(lines), factor)
            elif name == "t":
                values[name] = clock.seconds(lines, cells[index])
            else:
                values[name] = factor * self._numbers.column(index, lines, cells[index])
                logged.append(np.isfinite(values[name]))

        # A row with none of the values is that of some other channel.
        used, timed = np.any(logged or True, axis=0), np.isfinite(values["t"])
        if (timeless := np.flatnonzero(used & ~timed)).size:
            self._first_timeless = self._first_timeless or lines[timeless[0]]
            self._timeless += timeless.size
        values = {name: column[used & timed] for name, column in values.items()}
        for name, column in values.items():
            column[np.isinf(column)] = np.nan
            if (known := ~np.isnan(column)).any():
                low, high = self.ranges[name]
                self.ranges[name] = min(low, column[known].min()), max(high, column[known].max())
                column[known] = self._unwrapped(name, column[known])
        t = values["t"]
        parts = (np.reshape([values[n] for n in p], (len(p), t.size)).T for p in self._parts)
        return Samples(np.array(lines, dtype=float)[used & timed], t, *parts)

    def _unwrapped(self, name: str, column: Array) -> Array:
        """A heading that passes from 359 to 0 degrees has not turned back."""
        source, wanted = self.sources[name], self._wanted.units[name]
        if source.own or name[:2] != "x." or not (source.unit and source.unit.fits(unit("rad"))):
            return column
        turn = _TURN / (wanted.size if wanted else 1.0)
        last, turns = self._angles.get(name, (column[0], 0.0))
        jumps = np.diff(column, prepend=last) / turn
        counts = turns - np.cumsum(np.where(np.abs(np.abs(jumps) - 1.0) < 0.1, np.sign(jumps), 0.0))
        self._angles[name] = column[-1], counts[-1]
        return np.asarray(column + turn * counts)

    def what_was_skipped(self) -> list[str]:
        """In words, once the log has been read."""
        notes = []
        if self._timeless:
            count, first = self._timeless, self._first_timeless
            notes += [f"skipped {count:,} row(s) that lack a time; the first is line {first}"]
        if self.table.cut_line:
            notes += [f"skipped the last row, line {self.table.cut_line}, which has too few cells"]
        return notes
