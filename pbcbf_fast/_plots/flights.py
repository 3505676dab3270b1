"""An aircraft's flights in a pilot's terms, over time and on a V-n diagram."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pbcbf_fast._plots import marks
from pbcbf_fast._plots.figure import COLOURS, LIMIT_COLOUR, drawing
from pbcbf_fast._plots.runs import Run, add_legend, draw_input, label
from pbcbf_fast._support import Array

Instruments = Any  # an aircraft's, which is built on the filter that draws with this package

TITLES = {
    "alpha": "angle of attack\n(deg)",
    "load": "load factor\n(g)",
    "speed": "true airspeed\n(m/s)",
    "pitch": "pitch\n(deg)",
}
HEIGHTS = (1.7, 1.0, 1.0, 1.0, 1.0, 0.8)  # of those panels, the elevator's and the throttle's
FARTHEST = 1.0  # ranges beyond a limit; an aircraft that tumbles would flatten all the rest


class Trace(NamedTuple):
    """One flight, with an entry for each tick."""

    method: str
    t: Array
    readings: Mapping[str, Array]
    lost: Mapping[str, marks.Mask]  # by the name of the barrier
    uncertified: marks.Mask
    u: Array
    u_nominal: Array


def trace_of(run: Run, instruments: Instruments) -> Trace:
    lost = map(marks.violations, run.h.T, run.min_h)
    by_name = dict(zip(run._names.barriers, lost, strict=True))
    readings, uncertified = instruments.read(run.x, run.u), marks.uncertified(run.status)
    return Trace(run.method, run.t, readings, by_name, uncertified, run.u, run.u_nominal)


def _lost(trace: Trace, *kinds: str) -> marks.Mask:
    masks = [mask for name, mask in trace.lost.items() if name.startswith(kinds)]
    return np.asarray(np.any([np.zeros(len(trace.t), bool), *masks], axis=0))


def _limits_of(limits: Mapping[str, float], kind: str) -> list[float]:
    return sorted(value for name, value in limits.items() if name.startswith(kind))


def _within_reach(shown: tuple[float, float], limits: list[float]) -> tuple[float, float]:
    if len(limits) < 2:
        return shown
    reach = FARTHEST * (limits[1] - limits[0])
    return max(shown[0], limits[0] - reach), min(shown[1], limits[1] + reach)


def draw_readings(
    panels: Sequence[Any], traces: Sequence[Trace], limits: Mapping[str, float]
) -> None:
    """A panel each for alpha, load factor, speed and pitch, then for elevator and throttle."""
    for axes, (kind, title) in zip(panels, TITLES.items(), strict=False):
        for trace in traces:
            values = trace.readings[kind]
            axes.plot(trace.t, values, color=COLOURS[trace.method], label=label(trace))
            marks.mark_violations(axes, trace.t, values, _lost(trace, kind))
        for limit in _limits_of(limits, kind):
            axes.axhline(limit, color=LIMIT_COLOUR, linestyle=":", label="limit")
        axes.set(ylabel=title, ylim=_within_reach(axes.get_ylim(), _limits_of(limits, kind)))
    for row, trace in enumerate(trace for trace in traces if trace.uncertified.any()):
        colour = COLOURS[trace.method]
        marks.mark_uncertified(panels[0], trace.t, trace.uncertified, colour, label(trace), row)
    elevator, throttle = panels[len(TITLES) :]
    draw_input(elevator, traces, 0, np.degrees(1.0))
    draw_input(throttle, traces, 1)
    elevator.set_ylabel("elevator (deg,\n+ nose down)")
    throttle.set(ylabel="throttle\n(%)", xlabel="time (s)")


def draw_diagram(axes: Any, traces: Sequence[Trace], instruments: Instruments) -> None:
    """Load factor over speed. The curved sides are steady flight at the limits of alpha."""
    limits = instruments.limits
    for trace in traces:
        speed, load = trace.readings["speed"], trace.readings["load"]
        axes.plot(speed, load, color=COLOURS[trace.method], linewidth=1.0)
        marks.mark_violations(axes, speed, load, _lost(trace, "alpha", "load", "speed"))
    axes.plot(speed[0], load[0], "o", color="black", markersize=4.0, label="start")
    ends, loads = _limits_of(limits, "speed"), _limits_of(limits, "load")
    slowest, fastest = ends if len(ends) == 2 else np.maximum(axes.get_xlim(), 1e-3)
    speeds = np.linspace(slowest, fastest, 60)
    if len(alphas := _limits_of(limits, "alpha")) == 2:
        sides = np.array([[instruments.steady_load(a, v) for v in speeds] for a in alphas])
        sides = np.clip(sides, loads[0], loads[1]) if len(loads) == 2 else sides
        axes.fill_between(speeds, *sides, color=COLOURS["guarded"], alpha=0.07, linewidth=0)
        corners = [(speeds, side) for side in sides]
        corners += [(speeds[[k, k]], sides[:, k]) for k in (0, -1)[: len(ends)]]
        for across, up in corners:
            axes.plot(across, up, color=LIMIT_COLOUR, linestyle=":")
    axes.set_xlim(_within_reach(axes.get_xlim(), ends))
    axes.set_ylim(_within_reach(axes.get_ylim(), loads))
    axes.set(xlabel="true airspeed (m/s)", ylabel="load factor (g)", title="V-n diagram")


def plot_flights(
    traces: Sequence[Trace],
    instruments: Instruments,
    title: str,
    path: str | os.PathLike[str] | None,
) -> Figure:
    with drawing(path, 12.0, 8.0) as figure:
        halves = figure.add_gridspec(1, 2, width_ratios=[1.5, 1.0])
        rows = halves[0].subgridspec(6, 1, height_ratios=HEIGHTS)
        draw_readings([*rows.subplots(sharex=True, squeeze=False).flat], traces, instruments.limits)
        diagram = figure.add_subplot(halves[1], box_aspect=1.15)
        draw_diagram(diagram, traces, instruments)
        figure.suptitle(title)
        add_legend(figure)
    return figure
