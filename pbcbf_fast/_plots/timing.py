"""Histograms of durations."""

import os
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from pbcbf_fast._plots.figure import COLOURS, LIMIT_COLOUR, drawing
from pbcbf_fast._timing import Timing


def draw_histogram(axes: Any, timing: Timing, name: str, period_us: float) -> None:
    """Both scales are logarithmic, because the rare slow tick is the one that matters."""
    durations = np.maximum(timing._edges, 0.01)
    span = 0.5 * durations.min(initial=period_us), 2.0 * durations.max(initial=period_us)
    counts, edges = np.histogram(durations, np.geomspace(*span, 100), weights=timing._counts)
    axes.stairs(counts, edges, fill=True, color=COLOURS["guarded"])
    axes.axvline(timing.p99, color="black", linestyle="--", linewidth=0.9, label="p99")
    axes.axvline(period_us, color=LIMIT_COLOUR, linestyle=":", label="period")
    axes.set(ylim=(0.5, 2.0 * counts.max(initial=1)), xlabel=f"{name} (µs)", ylabel="ticks")
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def plot_loop(
    step_us: Timing,
    lateness_us: Timing,
    worst_case_us: float,
    rate_hz: float,
    title: str,
    path: str | os.PathLike[str] | None,
) -> Figure:
    with drawing(path, 8.5, 5.5) as figure:
        step, lateness = figure.subplots(2, sharex=True)
        draw_histogram(step, step_us, "step time", 1e6 / rate_hz)
        draw_histogram(lateness, lateness_us, "wake-up lateness", 1e6 / rate_hz)
        step.axvline(worst_case_us, color=COLOURS["basic"], label="forced worst case")
        step.tick_params(labelbottom=True)
        figure.legend(*step.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        figure.suptitle(title)
    return figure
