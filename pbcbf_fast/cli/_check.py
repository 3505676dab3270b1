"""Print what was understood from an aircraft file, or what a scenario's filter relies on."""

import argparse
import dataclasses
import math
import re
import shlex
import textwrap
from pathlib import Path
from typing import Any

from pbcbf_fast.aircraft import Aircraft, _limits
from pbcbf_fast.cli import _arguments
from pbcbf_fast.cli._output import Result, cell, table
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.scenarios._load import BUNDLED, BareFilter

PITCH_RATES_DEG_S = (5.0, 10.0, 20.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="FILE|SCENARIO",
        help="an aircraft file, f104, navion or b747; or a scenario, such as stall or file.py:name",
    )
    _arguments.add_filter(parser)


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


def _limit_lines(plane: Aircraft) -> str:
    lines = ["the envelope filter's limits"]
    for limit in _limits.limits(plane).values():
        source = f"by default: {limit.source}" if limit.source else ""
        lines.append(f"{limit.key:<14}{limit.value:8.4g}  {source}".rstrip())
    return "\n".join(lines)


def _check_scenario(arguments: argparse.Namespace) -> Result:
    name, scenario = arguments.scenario, _arguments.scenario_from(arguments)
    description = scenario.filter.describe()
    if isinstance(scenario, BareFilter):
        data: dict[str, Any] = {"scenario": name, "description": description, "start": None}
        return Result(data, f"{scenario.name}\n\n{description}")
    found = scenario.filter.predict(scenario.start)
    ending = "settled" if found.settled else "assumed" if found.stopped.all() else "none"
    ending = ending if (found.h_p >= 0.0).all() else "lost"
    start = {"escape": found.escape, "ending": ending, "h": found.h, "h_p": found.h_p}
    names = scenario.filter._barrier_names
    rows = [
        [n, cell(h, ".4g"), cell(h_p, ".4g")]
        for n, h, h_p in zip(names, found.h, found.h_p, strict=True)
    ]
    verdict = {"none": "does not end within the horizon", "lost": "loses a barrier"}
    sections = [
        scenario.name,
        description,
        table([["at the start", "h", "h_P"], *rows]),
    ]
    if name == "envelope":
        sections.insert(1, _limit_lines(Aircraft.load(arguments.aircraft or "f104")))
    if found.escape:
        sections += [f"From there, {found.escape} {verdict.get(ending, f'ends {ending}')}."]
    data = {"scenario": name, "description": description, "start": start}
    return Result(data, "\n\n".join(sections))


def _check_aircraft(plane: Aircraft) -> Result:
    x, u = plane.trim()
    values = dataclasses.asdict(plane)
    trim = {"alpha_deg": math.degrees(x[3]), "elevator_deg": math.degrees(u[0]), "throttle": u[1]}
    modes = {
        name: {"frequency_rad_s": mode.frequency, "damping": mode.damping, "stable": mode.stable}
        for name, mode in plane.modes()._asdict().items()
    }
    stops, limits = _stops(plane), _limits.limits(plane).values()

    read = [f"{key}={value:g}" for key, value in values.items() if isinstance(value, float)]
    read += [
        f"{key}=[{', '.join(map(str, value))}]"
        for key, value in values.items()
        if value and isinstance(value, tuple)
    ]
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
        _limit_lines(plane),
    ]
    data = {"aircraft": values, "trim": trim | {"x": x, "u": u}, "modes": modes, "stops": stops}
    data["envelope"] = {limit.key: limit.value for limit in limits}
    data["defaults"] = [limit.key for limit in limits if limit.source]
    return Result(data, "\n\n".join(sections))


def execute(arguments: argparse.Namespace) -> Result:
    name = arguments.scenario
    if (name in BUNDLED and not Path(name).is_file()) or re.search(r"\.py(:[^/]*)?$", name):
        return _check_scenario(arguments)
    if _arguments.filter_options(arguments):
        example = f"check envelope --aircraft {shlex.quote(name)}"
        raise InvalidValueError(f"a filter's options need a scenario, as in: {example}")
    return _check_aircraft(Aircraft.load(name))
