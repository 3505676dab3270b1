"""Identify a JSBSim aircraft, and fly hostile stick inputs with and without the filter."""

from __future__ import annotations

import argparse
import dataclasses
import itertools
import math
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pbcbf_fast import SafetyFilter, Status
from pbcbf_fast._support import checked, doubts, units
from pbcbf_fast.aircraft._instruments import Instruments
from pbcbf_fast.cli import _arguments, _sil_envelope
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
    add("--save", metavar="FILE", help="write the identified aircraft as a file, with tables")
    add = parser.add_argument_group("the filter").add_argument
    add("--envelope", action="store_true", help="hold load, speed and pitch too, with no break-off")
    add(
        "--margin",
        type=_arguments.quantities,
        help="such as 2deg, bare degrees, or for the envelope 1deg,0.2g,5kt; default: measured",
    )
    add(
        "--adapt",
        type=float,
        metavar="SECONDS",
        help="default: 0.1, none with --margin; envelope: 0.2",
    )
    add("--gamma", type=float, help="how fast h_P may fall, in 1/s (default: 5; envelope: 2)")
    add("--rate", type=float, default=100.0, metavar="HZ", help="ticks per second (default: 100)")
    add = parser.add_argument_group("the flights").add_argument
    add("--manoeuvre", "--maneuver", choices=(*_MANOEUVRES, "push", "all"), default="all")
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


def _describe_aircraft(rig: Rig, margin_deg: float | None) -> list[str]:
    """With a margin, it is the stall filter that flies."""
    plane = rig.aircraft
    peak = "not found" if rig.peak_lift_deg is None else f"at {rig.peak_lift_deg:.2f} deg"
    actuator = ""
    if plane.elevator_lag_s:
        actuator = f", {plane.elevator_rate_deg_s:.0f} deg/s, lag {plane.elevator_lag_s:.3f} s"
    lines = [
        f"{plane.name}: trims at {math.degrees(plane.trim()[0][3]):.2f} deg of alpha",
        f"elevator {plane.elevator_min_deg:.1f} to {plane.elevator_max_deg:.1f} deg{actuator}",
        f"peak lift {peak}, lower limit {plane.alpha_min_deg:.2f} deg",
    ]
    if margin_deg is not None:
        lines += [
            f"alpha limit {plane.alpha_max_deg:.2f} deg, margin {margin_deg:.2f} deg",
            "misfit near the limit: " + ", ".join(f"{k} {v:.4f}" for k, v in rig.misfit.items()),
        ]
    if plane.alpha_max_deg > (rig.peak_lift_deg or math.inf):
        lines.append("the limit lies beyond peak lift, where a linear model is a poor guide")
    if rig.zeroed_properties:
        lines.append(f"undefined in the model, and set to zero: {', '.join(rig.zeroed_properties)}")
    return lines


def _alpha_table(runs: list[dict[str, Any]]) -> str:
    rows = [["degrees", "peak alpha, no filter", "filtered", "lowest alpha", "elevator travel"]]
    for run in runs:
        flight = run["filtered"]
        alphas = run["unfiltered"]["peak_alpha_deg"], flight["peak_alpha_deg"]
        angles = (f"{alpha:.2f}" for alpha in (*alphas, flight["lowest_alpha_deg"]))
        rows.append([run["manoeuvre"], *angles, f"{flight['elevator_travel_deg']:.0f}"])
    return table(rows)


def _describe_ticks(runs: list[dict[str, Any]], rate: float) -> list[str]:
    timings, notes = {}, []
    for run in runs:
        name, flight = run["manoeuvre"], run["filtered"]
        timings[f"{name}: step"] = flight["step_us"]
        note = f"{name}: {tally(flight['statuses'])}"
        if flight["lateness_us"]:
            timings[f"{name}: wake-up lateness"] = flight["lateness_us"]
            note += f"; deadline misses {flight['deadline_misses']:,}"
        if flight["recovery_ticks"]:
            note += f"; {flight['recovery_ticks'] / rate:.1f} s spent pushing out of zooms"
        notes.append(note)
    return ["", timing_table(timings), "", *notes]


def _summary(limits: dict[str, float], bare: Flight, filtered: Flight) -> dict[str, Any]:
    flights = {"unfiltered": bare.to_dict(), "filtered": filtered.to_dict()}
    held = not _sil_envelope.excesses(limits, flights["filtered"])
    return {"manoeuvre": filtered.manoeuvre, "held": held, **flights}


def _stall_filter(rig: Rig, dt: float, arguments: argparse.Namespace) -> SafetyFilter:
    margin, options = None, {"gamma": 5.0 if arguments.gamma is None else arguments.gamma}
    if arguments.margin is not None:
        given, *others = arguments.margin
        if others:
            raise InvalidValueError("--margin is one angle, unless with --envelope")
        unit = given.unit or units.unit("deg")
        margin = checked.number(f"margin ({unit.name})", given.value, 0.0)
        margin *= unit.per(units.unit("rad"))
    if arguments.adapt is not None or margin is not None:  # alone, a margin covers all the error
        options["adapt"] = arguments.adapt
    return rig.stall_filter(dt, margin, **options)


def _report_stall(
    rig: Rig, flt: SafetyFilter, runs: list[dict[str, Any]], arguments: argparse.Namespace
) -> tuple[list[str], dict[str, Any]]:
    margin_deg, left_over = math.degrees(flt.barriers[0].margin), None
    lines = _describe_aircraft(rig, margin_deg)
    if arguments.margin is None:
        left_over = rig.left_over.tolist()
        bounds = "U {:.2g} and W {:.2g} m/s^2, Q {:.2g} rad/s^2".format(*left_over)
        lines.append(f"error left after adapting, which sets the margin: {bounds}")
    lines += ["", _alpha_table(runs), *_describe_ticks(runs, arguments.rate)]
    lines += ["", *(line for run in runs for line in _verdict(rig, run))]
    if all(run["held"] for run in runs):
        lines.append("the filter kept alpha under the limit")
    return lines, {"margin_deg": margin_deg, "left_over": left_over}


def _report_envelope(
    rig: Rig, flt: SafetyFilter, runs: list[dict[str, Any]], limits: dict[str, float]
) -> tuple[list[str], dict[str, Any]]:
    lines = [*_describe_aircraft(rig, None), *_sil_envelope.describe(flt, limits, runs)]
    lines += _describe_ticks(runs, 1.0 / flt.dt)
    lines += ["", *(line for run in runs for line in _sil_envelope.verdict(limits, run))]
    if all(run["held"] for run in runs):
        lines.append("the filter held every limit")
    margins = _sil_envelope.shown_margins(flt)
    return lines, {"limits": limits, "margins": margins, "margin_deg": margins["alpha_max"]}


def execute(arguments: argparse.Namespace) -> Result:
    from pbcbf_fast.sil import Rig
    from pbcbf_fast.sil._flight import write_csv

    if doubt := doubts.about_rate(arguments.rate):
        raise InvalidValueError(f"the rate must be at least 1: {doubt}")
    dt, whole = 1.0 / checked.number("rate", arguments.rate, 1.0, 1e6), arguments.envelope
    stem = "".join(c for c in arguments.model if c.isalnum() or c in "-_")
    plot = _arguments.plot_path(arguments, f"{stem}-sil")
    files = [path for path in (arguments.save, arguments.csv, plot) if path is not None]
    for path in files:
        _arguments.check_writable(path)
    if len(set(map(os.path.realpath, files))) < len(files):
        raise FileError(f"{' and '.join(files)} must be different files")

    pairs = []
    flight = {"seconds": arguments.seconds, "seed": arguments.seed, "bank_deg": arguments.bank}
    flight |= {"recover": not (arguments.no_recovery or whole), "envelope": whole}
    rig = Rig(
        arguments.model,
        altitude_ft=arguments.altitude,
        speed_kt=arguments.speed,
        alpha_limit_deg=arguments.alpha_limit,
        root=arguments.root,
    )
    flt = (_sil_envelope.build if whole else _stall_filter)(rig, dt, arguments)
    if arguments.save is not None:
        rig.tabulated.save(arguments.save)
    usual = ("pull", "push", "random") if whole else _MANOEUVRES
    for name in usual if arguments.manoeuvre == "all" else [arguments.manoeuvre]:
        if arguments.paced:
            print(f"flying the {name} in real time; Ctrl-C stops", file=sys.stderr, flush=True)
        filtered = rig.fly(name, flt, paced=arguments.paced, **flight)
        pairs.append((rig.fly(name, dt=dt, **flight), filtered))

    instruments = Instruments.of(flt)
    assert instruments is not None
    # The stall filter's fit aims at the upper limit, so only that decides.
    limits = instruments.limits if whole else {"alpha_max": rig.aircraft.alpha_max_deg}
    runs = [_summary(limits, *pair) for pair in pairs]
    held = all(run["held"] for run in runs)
    if whole:
        lines, figures = _report_envelope(rig, flt, runs, limits)
    else:
        lines, figures = _report_stall(rig, flt, runs, arguments)
    if arguments.save is not None:
        lines.append(f"aircraft: {arguments.save}")
    if arguments.csv is not None:
        labels = [f"{last.manoeuvre}{end}" for _, last in pairs for end in (" unfiltered", "")]
        write_csv(dict(zip(labels, itertools.chain(*pairs), strict=True)), arguments.csv)
        lines.append(f"log: {arguments.csv}")
    if plot is not None:
        from pbcbf_fast.cli._sil_figure import plot_flights

        plot_flights(instruments, rig.aircraft.name, pairs, plot)
        lines.append(f"plot: {plot}")
    data = {
        "model": rig.name,
        "held": held,
        "altitude_ft": rig.altitude_ft,
        "speed_kt": rig.speed_kt,
        "peak_lift_deg": rig.peak_lift_deg,
        "alpha_limit_deg": rig.aircraft.alpha_max_deg,
        **figures,
        "adapt_s": flt._options["adapt"],
        "gamma": flt._options["gamma"],
        "rate_hz": arguments.rate,
        "paced": arguments.paced,
        **flight,
        "aircraft": dataclasses.asdict(rig.tabulated if whole else rig.aircraft),
        "misfit": rig.misfit,
        "zeroed_properties": rig.zeroed_properties,
        "runs": runs,
        "saved": arguments.save,
        "csv": arguments.csv,
        "plot": plot,
    }
    return Result(data, "\n".join(lines), failed=not held)
