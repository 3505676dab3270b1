"""Flights in JSBSim, with and without the filter."""

import os
from collections.abc import Sequence

from matplotlib.figure import Figure

from pbcbf_fast._plots import flights, marks
from pbcbf_fast._plots.figure import drawing
from pbcbf_fast._plots.runs import add_legend
from pbcbf_fast.aircraft._instruments import PER_SI, UNITS, Instruments
from pbcbf_fast.sil import Flight


def _trace(flight: Flight, method: str, instruments: Instruments) -> flights.Trace:
    readings = {kind: flight._readings[:, k] * PER_SI[kind] for k, kind in enumerate(UNITS)}
    lost = {}
    for name, limit in instruments.limits.items():
        kind, side = name.partition("_")[0], 1.0 if name.endswith("max") else -1.0
        lowest = side * (limit - flight.extremes[name] * PER_SI[kind])
        lost[name] = marks.violations(side * (limit - readings[kind]), lowest)
    uncertified = marks.uncertified(flight._status)
    return flights.Trace(method, flight.t, readings, lost, uncertified, flight._sent, flight._asked)


def plot_flights(
    instruments: Instruments,
    title: str,
    pairs: Sequence[tuple[Flight, Flight]],
    path: str | os.PathLike[str] | None,
) -> Figure:
    """A column for each manoeuvre's unfiltered and filtered flight, over its V-n diagram."""
    with drawing(path, 5.0 + 3.5 * len(pairs), 11.5) as figure:
        parts = figure.add_gridspec(2, 1, height_ratios=[2.4, 1.0])
        grid = parts[0].subgridspec(6, len(pairs), height_ratios=flights.HEIGHTS)
        columns = grid.subplots(sharex=True, squeeze=False).T
        diagrams = parts[1].subgridspec(1, len(pairs)).subplots(squeeze=False).flat
        for column, diagram, (bare, filtered) in zip(columns, diagrams, pairs, strict=True):
            traces = [_trace(bare, "none", instruments), _trace(filtered, "guarded", instruments)]
            flights.draw_readings(column, traces, instruments.limits)
            flights.draw_diagram(diagram, traces, instruments)
            column[0].set_title(filtered.manoeuvre)
        for axes in columns[1:].ravel():
            axes.set_ylabel("")
        figure.suptitle(title)
        add_legend(figure)
    return figure
