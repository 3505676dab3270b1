"""A log's column of times, as seconds. Only differences matter, so only those need be sure."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast._support.units import find_unit, unit
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.replay._columns import Source
from pbcbf_fast.replay._numbers import MISSING, Numbers
from pbcbf_fast.replay._table import Table, tidy

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
NEAR_THE_TURN = 1.0 / 24.0  # of a dial; a clock that steps back from elsewhere is out of order

_STAMP = re.compile(
    r"""(?: (?P<elapsed>[+-]?\d+) \s*days?,?\s*\+?     # a timedelta of pandas or Python
          | (?P<ordinal>\d{3}) [: ]                    # IRIG's day of the year
          | (?P<date>\d{4}[-:]\d{3} | \w+ [-/.\ ]+ \w+ [-/.,\ ]+ \d+) (?:[,\s]+|[T_:-]) )??
        (?P<first>\d+) : (?P<second>[0-5]\d) (?: : (?P<third>[0-5]\d) )?
        (?: [.,](?P<fraction>\d+) | (?(third) :(?P<milliseconds>\d{3}) | (?!)) )?
        (?: \s* (?P<half>[AaPp]) \.?[Mm]\.? )?
        \s* (?P<zone>[A-Z]{1,5})? (?: (?P<east>[+-]\d\d) :? (?P<east_minutes>\d\d)? )?""",
    re.VERBOSE,
)
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+)")
_DATE_ORDERS = (
    "%Y %j",
    *(
        order.replace("Y", year).replace("M", month)
        for order in ("%Y %M %d", "%d %M %Y", "%M %d %Y")
        for month in "mbB"
        for year in "Yy"
    ),
)


def _duration(cell: str) -> tuple[str, float] | None:
    """The number in such as ``0.01 sec``, and the seconds in its unit."""
    if (match := _WITH_UNIT.fullmatch(cell)) and (stated := find_unit(match[2])):
        return (match[1], stated.size) if stated.fits(unit("s")) else None
    return None


def is_time(cell: str) -> bool:
    """Whether it is written as a time, and not as a bare number."""
    return bool(_STAMP.fullmatch(cell) or _duration(cell))


def _iso_seconds(cell: str) -> float | None:
    """Since 1970, of a date and time as in ISO 8601."""
    try:
        moment = datetime.fromisoformat(cell if ":" in cell else "")
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


class _Calendar:
    """Counts days from the first date, in every order of day, month and year that still fits."""

    def __init__(self) -> None:
        self._date, self._days = "", 0
        self._readings: dict[str, int] = {}  # the last date's day number, by order

    def days(self, date: str) -> int:
        if date == self._date:
            return self._days
        readings, fields = {}, " ".join(re.findall(r"[^\W_]+", date))
        for order in self._readings or _DATE_ORDERS:
            with suppress(ValueError):
                readings[order] = datetime.strptime(fields, order).toordinal()
        if not readings:
            raise InvalidValueError(
                f"{date!r} is no date" + " like those before" * bool(self._date)
            )
        steps = {order: day - self._readings.get(order, day) for order, day in readings.items()}
        # A log that runs on past midnight shows which field is the day.
        steps = {order: step for order, step in steps.items() if step == 1} or steps
        if len(set(steps.values())) > 1:
            raise InvalidValueError(
                f"the days from {self._date} to {date} depend on which field is the month. "
                "Write dates as year-month-day"
            )
        self._date, self._readings = date, {order: readings[order] for order in steps}
        self._days += min(steps.values())
        return self._days


class Clock:
    """One run's times, a block at a time. Dates in ISO 8601 count from 1970, and others from the
    midnight before the run."""

    def __init__(self, table: Table, numbers: Numbers, source: Source) -> None:
        assert source.column is not None
        self._table, self._numbers = table, numbers
        self._source, self._column = source, source.column
        self._first = ""  # the first time, which shows how all are written
        self._calendar, self._zone = _Calendar(), ""
        self._ordinal, self._past_years = 0, 0  # IRIG's last day, and the days of years before
        self._last_field = source.factor if source.stated else None  # s, in a time such as 10:15
        self._dial, self._last, self._turns = DAY, math.nan, 0.0

    def seconds(self, lines: Sequence[int], cells: Sequence[str]) -> Array:
        """NaN where a time is missing."""
        written = (cell for cell in map(tidy, cells) if cell.lower() not in MISSING)
        self._first = self._first or next(written, "")
        if ":" in self._first:
            times = self._stamps(lines, list(map(tidy, cells)))
        elif _duration(self._first):
            parts = [_duration(cell) or (cell, self._source.factor) for cell in map(tidy, cells)]
            numbers, sizes = zip(*parts, strict=True)
            self._numbers.settle(numbers)
            times = np.array(sizes) * self._numbers.column(self._column, lines, numbers)
        else:
            times = self._source.factor * self._numbers.column(self._column, lines, cells)
        if (known := np.isfinite(times)).any():
            times[known] = self._unwrapped(times[known])
        return times

    def _unwrapped(self, times: Array) -> Array:
        """A time of day starts again at midnight, and minutes and seconds do on the hour."""
        before = np.append(self._last, times[:-1])
        turned = (before < self._dial) & (times >= 0.0)
        turned &= times + self._dial - before < NEAR_THE_TURN * self._dial
        turns = self._turns + self._dial * np.cumsum(turned)
        self._last, self._turns = times[-1], turns[-1]
        return np.asarray(times + turns)

    def _stamps(self, lines: Sequence[int], cells: Sequence[str]) -> Array:
        if self._last_field is None and any(re.fullmatch(r"\d+:\d\d[.,]\d+", c) for c in cells):
            self._last_field = 1.0  # nobody logs fractions of a minute
        is_iso = _iso_seconds(self._first) is not None
        times = np.full(len(cells), np.nan)
        for k, (line, cell) in enumerate(zip(lines, cells, strict=True)):
            if cell.lower() in MISSING:
                continue
            try:
                time = _iso_seconds(cell) if is_iso else self._stamp(cell)
                if time is None:
                    raise InvalidValueError("write all times alike, as in 2026-03-04 10:15:00.01")
            except InvalidValueError as cause:
                message = f"cannot read {cell[:40]!r} as a time: {cause}"
                raise self._table.fault(line, message) from None
            times[k] = time
        return times

    def _stamp(self, cell: str) -> float | None:
        if not (parts := _STAMP.fullmatch(cell)):
            return None
        self._zone = self._zone or parts["zone"]
        if parts["zone"] != self._zone and not parts["east"]:
            raise InvalidValueError(f"the zone was {self._zone}. Write its offset, as in +01:00")
        east, minutes = parts["east"] or "0", parts["east_minutes"] or "0"
        offset = math.copysign(HOUR * abs(float(east)) + MINUTE * float(minutes), float(east))
        return DAY * self._days(parts) + self._within_day(parts) - offset

    def _days(self, parts: re.Match[str]) -> float:
        if parts["date"]:
            return self._calendar.days(parts["date"])
        if parts["ordinal"]:
            last, self._ordinal = self._ordinal, int(parts["ordinal"])
            self._past_years += last if last in (365, 366) and self._ordinal == 1 else 0
            return self._past_years + self._ordinal
        return float(parts["elapsed"] or 0)

    def _within_day(self, parts: re.Match[str]) -> float:
        first, second = float(parts["first"]), float(parts["second"])
        fraction = float(f"0.{parts['fraction'] or parts['milliseconds'] or 0}")
        if parts["half"]:
            first = first % 12 + 12 * (parts["half"] in "Pp")
        if parts["third"]:
            self._dial = DAY
            return HOUR * first + MINUTE * second + float(parts["third"]) + fraction
        has_hours = parts["date"] or parts["ordinal"] or parts["elapsed"] or parts["half"]
        last_field = MINUTE if has_hours else self._last_field
        if last_field not in (1.0, MINUTE):
            raise InvalidValueError(
                "it could be minutes and seconds, or hours and minutes. Give the last field's "
                "unit, as in --column t=COLUMN:s"
            )
        self._dial = HOUR if last_field == 1.0 else DAY
        return last_field * (MINUTE * first + second + fraction)
