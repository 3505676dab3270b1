"""Print what was understood from an aircraft file: data, trim, modes and stopping times."""

import argparse
import dataclasses
import math
import textwrap
from typing import Any

from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.cli._output import Result, cell, table

PITCH_RATES_DEG_S = (5.0, 10.0, 20.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an aircraft file, or f104, navion or b747")


def _stops(plane: Aircraft) -> list[dict[str, Any]]:
    """The backup's stop from trim, pitching toward each limit."""
    flt, stops = plane.stall_filter(0.01), []
    for barrier, sign in enumerate((1.0, -1.0)):
        for rate in PITCH_RATES_DEG_S:
            x = plane.trim()[0]
            x[2] = math.radians(sign * rate)
            found = flt.predict(x)
            stops.append(
                {
                    "barrier": flt.barriers[barrier].name,
                    "pitch_rate_deg_s": sign * rate,
                    "stop_time_s": found.stop_time[barrier] if found.stopped[barrier] else None,
                    "alpha_travel_deg": math.degrees(found.h[barrier] - found.h_p[barrier]),
                    "h_p_deg": math.degrees(found.h_p[barrier]),
                }
            )
    return stops


def execute(arguments: argparse.Namespace) -> Result:
    plane = Aircraft.load(arguments.file)
    x, u = plane.trim()
    values = dataclasses.asdict(plane)
    trim = {"alpha_deg": math.degrees(x[3]), "elevator_deg": math.degrees(u[0]), "throttle": u[1]}
    modes = {
        name: {"frequency_rad_s": mode.frequency, "damping": mode.damping, "stable": mode.stable}
        for name, mode in plane.modes()._asdict().items()
    }
    stops = _stops(plane)

    read = [f"{key}={value:g}" for key, value in values.items() if isinstance(value, float)]
    mode_rows = [
        [name.replace("_", " "), cell(frequency, ".4f"), cell(damping, ".3f"), str(stable).lower()]
        for name, mode in modes.items()
        for frequency, damping, stable in [mode.values()]
    ]
    stop_rows = [[name, *(cell(v, ".2f") for v in rest)] for name, *rest in map(dict.values, stops)]
    stop_heading = ["stop from trim", "Q (deg/s)", "time (s)", "alpha travel (deg)", "left (deg)"]
    sections = [
        plane.name,
        textwrap.fill("  ".join(read), 96),
        "trim: alpha {alpha_deg:.2f} deg, elevator {elevator_deg:.2f} deg, "
        "throttle {throttle:.1f}%".format(**trim),
        table([["mode", "rad/s", "damping", "stable"], *mode_rows]),
        table([stop_heading, *stop_rows]),
    ]
    data = {"aircraft": values, "trim": trim | {"x": x, "u": u}, "modes": modes, "stops": stops}
    return Result(data, "\n\n".join(sections))
