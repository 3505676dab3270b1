"""Identify a JSBSim aircraft, and fly hostile stick inputs with and without the stall filter."""

from __future__ import annotations

import argparse
import dataclasses
import itertools
import math
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pbcbf_fast import Status
from pbcbf_fast._support import checked, doubts, units
from pbcbf_fast.cli import _arguments
from pbcbf_fast.cli._output import Result, table, tally, timing_table
from pbcbf_fast.errors import FileError, InvalidValueError

if TYPE_CHECKING:
    from pbcbf_fast.sil import Flight, Rig

_MANOEUVRES = ("pull", "doublet", "random")
_SLOW = 0.6  # of trim speed: any slower, and the elevator may be too weak to hold the limit
_SKIDDING_DEG = 15.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a JSBSim model, such as A4, T37 or c172p")
    add = parser.add_argument_group("the aircraft").add_argument
    add("--root", metavar="FOLDER", help="your own JSBSim root, with aircraft/MODEL/MODEL.xml")
    add("--altitude", type=float, default=5000.0, metavar="FT", help="default: 5000")
    add("--speed", type=float, metavar="KCAS", help="default: 1.4 times the stall speed")
    add("--alpha-limit", type=float, metavar="DEG", help="default: 2 deg under peak lift")
    add("--save", metavar="FILE", help="write the identified aircraft as an aircraft file")
    add = parser.add_argument_group("the filter").add_argument
    add(
        "--margin",
        type=_arguments.quantity,
        help="such as 2deg, or bare degrees; default: measured",
    )
    add("--adapt", type=float, metavar="SECONDS", help="default: 0.1, or none if --margin is given")
    add("--gamma", type=float, default=5.0, help="how fast h_P may fall, in 1/s (default: 5)")
    add("--rate", type=float, default=100.0, metavar="HZ", help="ticks per second (default: 100)")
    add = parser.add_argument_group("the flights").add_argument
    add("--manoeuvre", "--maneuver", choices=(*_MANOEUVRES, "all"), default="all")
    add("--seconds", type=float, default=20.0, help="of each flight (default: 20)")
    add("--seed", type=int, default=0, help="of the random stick (default: 0)")
    add("--bank", type=float, default=0.0, metavar="DEG", help="fly them in a turn (default: 0)")
    add("--no-recovery", action="store_true", help="do not push out of a zoom before a tail slide")
    add("--paced", action="store_true", help="fly the filter in real time, not in lockstep")
    add("--csv", metavar="FILE", help="log every tick of every flight, for `pbcbf replay`")
    _arguments.add_plot(parser)


def _verdict(rig: Rig, run: dict[str, Any]) -> Iterator[str]:
    """What went wrong in one manoeuvre, or makes it a weak test."""
    plane, name, flight = rig.aircraft, run["manoeuvre"], run["filtered"]
    if not run["held"]:
        excess = flight["peak_alpha_deg"] - plane.alpha_max_deg
        slowest = flight["lowest_speed_m_s"] / plane.speed_m_s
        causes = [f"airspeed fell to {slowest:.0%} of trim"] if slowest < _SLOW else []
        if flight["sideslip_deg"] > _SKIDDING_DEG:
            causes.append(f"sideslip reached {flight['sideslip_deg']:.0f} deg")
        advice = " and ".join(causes) or "try a wider margin or a higher rate"
        yield f"{name}: FAILED, alpha passed the limit by {excess:.2f} deg; {advice}"
    if uncertified := {k: n for k, n in flight["statuses"].items() if not Status[k].certified}:
        yield f"{name}: some ticks were not certified: {tally(uncertified)}"
    if (under := plane.alpha_min_deg - flight["lowest_alpha_deg"]) > 0.0:
        yield f"{name}: alpha passed the lower limit by {under:.2f} deg (the fit aims at the upper)"
    if run["unfiltered"]["peak_alpha_deg"] <= plane.alpha_max_deg:
        yield f"{name}: alpha stays under the limit even without the filter"


def _describe_aircraft(rig: Rig, margin_deg: float) -> list[str]:
    plane = rig.aircraft
    peak = "not found" if rig.peak_lift_deg is None else f"at {rig.peak_lift_deg:.2f} deg"
    actuator = ""
    if plane.elevator_lag_s:
        actuator = f", {plane.elevator_rate_deg_s:.0f} deg/s, lag {plane.elevator_lag_s:.3f} s"
    lines = [
        f"{plane.name}: trims at {math.degrees(plane.trim()[0][3]):.2f} deg of alpha",
        f"elevator {plane.elevator_min_deg:.1f} to {plane.elevator_max_deg:.1f} deg{actuator}",
        f"peak lift {peak}, lower limit {plane.alpha_min_deg:.2f} deg",
        f"alpha limit {plane.alpha_max_deg:.2f} deg, margin {margin_deg:.2f} deg",
        "misfit near the limit: " + ", ".join(f"{k} {v:.4f}" for k, v in rig.misfit.items()),
    ]
    if plane.alpha_max_deg > (rig.peak_lift_deg or math.inf):
        lines.append("the limit lies beyond peak lift, where a linear model is a poor guide")
    if rig.zeroed_properties:
        lines.append(f"undefined in the model, and set to zero: {', '.join(rig.zeroed_properties)}")
    return lines


def _describe_runs(runs: list[dict[str, Any]], rate: float) -> list[str]:
    rows = [["degrees", "peak alpha, no filter", "filtered", "lowest alpha", "elevator travel"]]
    timings, notes = {}, []
    for run in runs:
        name, flight = run["manoeuvre"], run["filtered"]
        alphas = run["unfiltered"]["peak_alpha_deg"], flight["peak_alpha_deg"]
        angles = (f"{alpha:.2f}" for alpha in (*alphas, flight["lowest_alpha_deg"]))
        rows.append([name, *angles, f"{flight['elevator_travel_deg']:.0f}"])
        timings[f"{name}: step"] = flight["step_us"]
        note = f"{name}: {tally(flight['statuses'])}"
        if flight["lateness_us"]:
            timings[f"{name}: wake-up lateness"] = flight["lateness_us"]
            note += f"; deadline misses {flight['deadline_misses']:,}"
        if flight["recovery_ticks"]:
            note += f"; {flight['recovery_ticks'] / rate:.1f} s spent pushing out of zooms"
        notes.append(note)
    return ["", table(rows), "", timing_table(timings), "", *notes]


def _summary(rig: Rig, bare: Flight, filtered: Flight) -> dict[str, Any]:
    return {
        "manoeuvre": filtered.manoeuvre,
        "held": math.degrees(filtered.peak_alpha) <= rig.aircraft.alpha_max_deg,
        "unfiltered": bare.to_dict(),
        "filtered": filtered.to_dict(),
    }


def execute(arguments: argparse.Namespace) -> Result:
    from pbcbf_fast.sil import Rig
    from pbcbf_fast.sil._flight import write_csv

    if doubt := doubts.about_rate(arguments.rate):
        raise InvalidValueError(f"the rate must be at least 1: {doubt}")
    dt, margin = 1.0 / checked.number("rate", arguments.rate, 1.0, 1e6), None
    if arguments.margin is not None:
        value, unit = arguments.margin.value, arguments.margin.unit or units.unit("deg")
        margin = checked.number(f"margin ({unit.name})", value, 0.0) * unit.per(units.unit("rad"))
    stem = "".join(c for c in arguments.model if c.isalnum() or c in "-_")
    plot = _arguments.plot_path(arguments, f"{stem}-sil")
    files = [path for path in (arguments.save, arguments.csv, plot) if path is not None]
    for path in files:
        _arguments.check_writable(path)
    if len(set(map(os.path.realpath, files))) < len(files):
        raise FileError(f"{' and '.join(files)} must be different files")

    pairs = []
    flight = {"seconds": arguments.seconds, "seed": arguments.seed, "bank_deg": arguments.bank}
    flight["recover"] = not arguments.no_recovery
    rig = Rig(
        arguments.model,
        altitude_ft=arguments.altitude,
        speed_kt=arguments.speed,
        alpha_limit_deg=arguments.alpha_limit,
        root=arguments.root,
    )
    options = {"gamma": arguments.gamma}
    if arguments.adapt is not None or margin is not None:  # alone, a margin covers all the error
        options["adapt"] = arguments.adapt
    flt = rig.stall_filter(dt, margin, **options)
    if arguments.save is not None:
        rig.aircraft.save(arguments.save)
    for name in _MANOEUVRES if arguments.manoeuvre == "all" else [arguments.manoeuvre]:
        if arguments.paced:
            print(f"flying the {name} in real time; Ctrl-C stops", file=sys.stderr, flush=True)
        filtered = rig.fly(name, flt, paced=arguments.paced, **flight)
        pairs.append((rig.fly(name, dt=dt, **flight), filtered))

    runs = [_summary(rig, *pair) for pair in pairs]
    held, margin_deg = all(run["held"] for run in runs), math.degrees(flt.barriers[0].margin)
    lines, left_over = _describe_aircraft(rig, margin_deg), None
    if margin is None:
        left_over = rig.left_over.tolist()
        bounds = "U {:.2g} and W {:.2g} m/s^2, Q {:.2g} rad/s^2".format(*left_over)
        lines.append(f"error left after adapting, which sets the margin: {bounds}")
    lines += _describe_runs(runs, arguments.rate)
    lines += ["", *(line for run in runs for line in _verdict(rig, run))]
    if held:
        lines.append("the filter kept alpha under the limit")
    if arguments.save is not None:
        lines.append(f"aircraft: {arguments.save}")
    if arguments.csv is not None:
        labels = [f"{last.manoeuvre}{end}" for _, last in pairs for end in (" unfiltered", "")]
        write_csv(dict(zip(labels, itertools.chain(*pairs), strict=True)), arguments.csv)
        lines.append(f"log: {arguments.csv}")
    if plot is not None:
        from pbcbf_fast.cli._sil_figure import plot_flights

        plot_flights(rig, pairs, plot)
        lines.append(f"plot: {plot}")
    data = {
        "model": rig.name,
        "held": held,
        "altitude_ft": rig.altitude_ft,
        "speed_kt": rig.speed_kt,
        "peak_lift_deg": rig.peak_lift_deg,
        "alpha_limit_deg": rig.aircraft.alpha_max_deg,
        "margin_deg": margin_deg,
        "left_over": left_over,
        "adapt_s": flt._options["adapt"],
        "gamma": arguments.gamma,
        "rate_hz": arguments.rate,
        "paced": arguments.paced,
        **flight,
        "aircraft": dataclasses.asdict(rig.aircraft),
        "misfit": rig.misfit,
        "zeroed_properties": rig.zeroed_properties,
        "runs": runs,
        "saved": arguments.save,
        "csv": arguments.csv,
        "plot": plot,
    }
    return Result(data, "\n".join(lines), failed=not held)
