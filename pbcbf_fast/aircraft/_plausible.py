"""Guesses that a number is a slip. An aircraft overrules one by listing the key as `confirmed`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbcbf_fast.aircraft import _curves
from pbcbf_fast.aircraft._data import AircraftData

# No wing has a lift slope between these: 2 pi per radian is 0.11 per degree, and even a slender
# lifting body gives over 0.5 per radian.
_LEAST_LIFT_SLOPE, _MOST_LIFT_SLOPE = 0.3, 50.0
# Most elevators give 0.2 to 3 per radian, which is at most 0.052 per degree.
_LEAST_ELEVATOR_POWER = 0.06
_LEAST_TRAVEL_DEG = 1.6  # a full range this narrow is likely to be in radians
_HALF_TURN_DEG = 180.001
_ROUNDED_DRAG = 0.02  # of the largest CD: what a table's last digits leave open


class Doubt(NamedTuple):
    keys: tuple[str, ...]  # confirming any of them settles it
    reason: str

    def __str__(self) -> str:
        return f'{self.reason}. If you mean it, add "{self.keys[0]}" to the list `confirmed`'


def unconfirmed(plane: AircraftData, doubts: Iterator[Doubt]) -> Iterator[Doubt]:
    return (doubt for doubt in doubts if not set(doubt.keys) & set(plane.confirmed))


def likely_slips(plane: AircraftData) -> Iterator[Doubt]:
    """Wrong units, as far as they can be guessed. These are refused."""
    for angle in ("elevator", "alpha", "pitch"):
        given = {
            key: value
            for key in (f"{angle}_min_deg", f"{angle}_max_deg")
            if (value := getattr(plane, key)) is not None
        }
        if given and max(map(abs, given.values())) < _LEAST_TRAVEL_DEG:
            shown = " and ".join(f"{key} = {value:g}" for key, value in given.items())
            yield Doubt(
                tuple(given),
                f"{shown} look like radians: give degrees, or in a file end the keys in _rad",
            )
    if (widest := max(map(abs, plane.table_alpha_deg or [0.0]))) > _HALF_TURN_DEG:
        yield Doubt(
            ("table_alpha_deg",),
            f"table_alpha_deg reaches {widest:.4g} deg. If the file gives degrees, as "
            f"{math.radians(widest):.4g} would be, its key must end in _deg, not _rad",
        )
    if plane.table_CL is None and plane.CL_alpha > _MOST_LIFT_SLOPE:
        yield Doubt(
            ("CL_alpha",),
            f"CL_alpha = {plane.CL_alpha:g} is too steep for a wing, which gives about 5 per "
            "radian: check its unit and its decimal point",
        )
    for key, least in (("CL_alpha", _LEAST_LIFT_SLOPE), ("Cm_de", _LEAST_ELEVATOR_POWER)):
        if 0.0 < abs(value := getattr(plane, key)) < least:
            yield Doubt(
                (key,),
                f"{key} = {value:g} looks like a value per degree. Derivatives are per radian: "
                f"multiply it by 57.3 (to {math.degrees(value):.4g}), and check the others",
            )


def oddities(plane: AircraftData) -> Iterator[Doubt]:
    """What no real aircraft does, though it can be flown. These are warned of."""
    if plane.Cm_q > 0.0:
        yield Doubt(
            ("Cm_q",),
            f"Cm_q = {plane.Cm_q:g} is positive, so a pitch rate feeds itself. Pitch damping is "
            "negative: check its sign",
        )
    alphas = _curves.permitted_alphas(plane)
    lift, drag, _ = _curves.static(plane, alphas)
    drag = np.minimum(drag, _curves.balanced(plane, alphas)[1])
    if drag.min() < -_ROUNDED_DRAG * drag.max():
        key = "CD_alpha" if plane.table_CD is None else "table_CD"
        yield Doubt(
            (key, "CD0", "CD_de", "CD_CL2"),
            f"drag is negative within the alpha limits (CD = {drag.min():.3g} at "
            f"{math.degrees(alphas[drag.argmin()]):.3g} deg), so the aircraft can gain speed "
            f"without end there. Check {key}, raise alpha_min_deg, or give a drag polar (CD_CL2)",
        )
    for key, end, peak, remedy in (
        ("alpha_max_deg", -1, lift.argmax(), "lower"),
        ("alpha_min_deg", 0, lift.argmin(), "raise"),
    ):
        if lift[end] != lift[peak]:
            yield Doubt(
                (key, "table_CL"),
                f"the wing stalls at {math.degrees(alphas[peak]):.4g} deg in table_CL, so "
                f"{key} = {getattr(plane, key):g} does not keep it from stalling: {remedy} that",
            )
