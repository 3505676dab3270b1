"""What a command hands back, as text and as JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pbcbf_fast import Status
from pbcbf_fast.aircraft._instruments import UNITS


class Result(NamedTuple):
    data: dict[str, Any]
    text: str
    failed: bool = False


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(data: dict[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(data), allow_nan=False)


def cell(value: float | None, pattern: str) -> str:
    """A number, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else format(value, pattern)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Columns with the first flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def timing_table(timings: Mapping[str, Mapping[str, float]]) -> str:
    """A row of percentiles for each name."""
    rows = [[name, *(cell(v, ".2f") for v in row.values())] for name, row in timings.items()]
    return table([["microseconds", "p50", "p99", "p99.9", "max"], *rows])


def extremes_table(limits: Mapping[str, float], flights: Mapping[str, Mapping[str, float]]) -> str:
    """The envelope's limits, and under them how far each flight went. Keys are barriers' names."""
    rows = [["", *(f"{kind} ({unit})" for kind, unit in UNITS.items())]]
    for name, values in {"limits": limits, **flights}.items():
        ends = ([cell(values[f"{kind}_{end}"], ".2f") for end in ("min", "max")] for kind in UNITS)
        rows.append([name, *map(" to ".join, ends)])
    return table(rows)


def tally(counts: Mapping[str, Any]) -> str:
    """Such as ``PASSED 12, FILTERED 3``."""
    return ", ".join(f"{name} {count}" for name, count in counts.items()) or "none"


def endings(escapes: dict[str, int], settled: int, statuses: dict[str, int]) -> list[str]:
    """Lines on which escapes some ticks relied on, and how those ended. None if they had none."""
    certified = sum(count for name, count in statuses.items() if Status[name].certified)
    ended = f"{settled:,} settled (safe for ever), {certified - settled:,} assumed"
    lines = [f"escapes: {tally(escapes)}", f"certified ticks: {ended} (unless an h dips again)"]
    return lines if escapes else []
