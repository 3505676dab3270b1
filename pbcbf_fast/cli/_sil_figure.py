"""Flights in JSBSim, with and without the filter."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pbcbf_fast._plots.figure import COLOURS, LIMIT_COLOUR, drawing
from pbcbf_fast._plots.runs import add_legend
from pbcbf_fast.sil import Flight, Rig


def plot_flights(
    rig: Rig, pairs: Sequence[tuple[Flight, Flight]], path: str | os.PathLike[str] | None
) -> Figure:
    """A column for each manoeuvre's unfiltered and filtered flight."""
    plane = rig.aircraft
    low, high = plane.alpha_min_deg, plane.alpha_max_deg
    with drawing(path, 4.5 + 3.0 * len(pairs), 7.0) as figure:
        grid = figure.subplots(
            3, len(pairs), sharex=True, sharey="row", squeeze=False, height_ratios=[2.0, 1.3, 1.0]
        )
        for (alpha, elevator, speed), (bare, filtered) in zip(grid.T, pairs, strict=True):
            for flight, method, label in (
                (bare, "none", "no filter"),
                (filtered, "guarded", "filtered"),
            ):
                alpha.plot(flight.t, np.degrees(flight.alpha), color=COLOURS[method], label=label)
                speed.plot(flight.t, flight.speed, color=COLOURS[method])
            for limit in (low, high):
                alpha.axhline(limit, color=LIMIT_COLOUR, linestyle=":", label="limit")
            elevator.plot(filtered.t, np.degrees(filtered.elevator), color=COLOURS["guarded"])
            stick = np.degrees(filtered.nominal)
            elevator.plot(filtered.t, stick, "--k", linewidth=0.9, label="stick (filtered run)")
            alpha.set_title(filtered.manoeuvre)
            speed.set_xlabel("time (s)")
        # A stalled aircraft may tumble, which would flatten everything near the limits.
        bottom, top = grid[0, 0].get_ylim()
        grid[0, 0].set_ylim(max(bottom, low - 20.0), min(top, high + 40.0))
        names = "angle of attack (deg)", "elevator (deg,\n+ nose down)", "true airspeed\n(m/s)"
        for axes, name in zip(grid[:, 0], names, strict=True):
            axes.set_ylabel(name)
        figure.suptitle(plane.name)
        add_legend(figure)
    return figure
