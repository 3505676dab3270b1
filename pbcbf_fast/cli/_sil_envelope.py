"""What ``pbcbf sil --envelope`` flies with, and what it reports."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from pbcbf_fast import SafetyFilter, Status
from pbcbf_fast._support import checked, units
from pbcbf_fast.aircraft._instruments import PER_SI, UNITS
from pbcbf_fast.aircraft._recovery import ENGINE_LAG
from pbcbf_fast.cli._output import extremes_table, tally
from pbcbf_fast.errors import InvalidValueError

if TYPE_CHECKING:
    from pbcbf_fast.sil import Rig


def margins(given: Sequence[units.Quantity]) -> dict[str, float]:
    """Each goes on the limits of its kind. A bare number is in degrees."""
    found: dict[str, float] = {}
    for each in given:
        unit, value = each.unit or units.unit("deg"), checked.number("margin", each.value, 0.0)
        kinds = [kind for kind, own in UNITS.items() if unit.fits(units.unit(own))]
        if not kinds or found.keys() & kinds:
            raise InvalidValueError(
                f"margin {each} does not fit: give at most one of each kind, as 0.5deg,0.2g,5kt"
            )
        found |= {kind: value * unit.per(units.unit(UNITS[kind])) / PER_SI[kind] for kind in kinds}
    return found


def build(rig: Rig, dt: float, arguments: argparse.Namespace) -> SafetyFilter:
    given = {"gamma": arguments.gamma, "adapt": arguments.adapt}
    options = {name: value for name, value in given.items() if value is not None}
    margin = arguments.margin and margins(arguments.margin)
    return rig.envelope_filter(dt, margin, bank_deg=arguments.bank, **options)


def excesses(limits: dict[str, float], flight: dict[str, Any]) -> dict[str, float]:
    """How far each limit was passed, in its unit, if it was."""
    past = {
        name: (flight["extremes"][name] - limit) * (1.0 if name.endswith("max") else -1.0)
        for name, limit in limits.items()
    }
    return {name: excess for name, excess in past.items() if excess > 0.0}


def shown_margins(flt: SafetyFilter) -> dict[str, float]:
    named = zip(flt._barrier_names, flt._program["margin"].tolist(), strict=True)
    return {name: margin * PER_SI[name.partition("_")[0]] for name, margin in named}


def describe(flt: SafetyFilter, limits: dict[str, float], runs: list[dict[str, Any]]) -> list[str]:
    flights = {
        run["manoeuvre"] + label: run[key]["extremes"]
        for run in runs
        for key, label in (("unfiltered", ", no filter"), ("filtered", ""))
    }
    kept = shown_margins(flt)
    listed = ", ".join(f"{kind} {kept[f'{kind}_max']:.2f} {unit}" for kind, unit in UNITS.items())
    engine = f"the engine as it was measured: --engine-lag {flt.params[ENGINE_LAG]:.3g}"
    return [f"margins: {listed}", engine, "", extremes_table(limits, flights)]


def verdict(limits: dict[str, float], run: dict[str, Any]) -> Iterator[str]:
    """What went wrong in one manoeuvre, or makes it a weak test."""
    name, flight = run["manoeuvre"], run["filtered"]
    for limit, excess in excesses(limits, flight).items():
        unit = UNITS[limit.partition("_")[0]]
        yield f"{name}: FAILED, {limit} was passed by {excess:.2f} {unit}; try a wider margin"
    if uncertified := {k: n for k, n in flight["statuses"].items() if not Status[k].certified}:
        yield f"{name}: some ticks were not certified: {tally(uncertified)}"
    if not excesses(limits, run["unfiltered"]):
        yield f"{name}: no limit is passed even without the filter"
