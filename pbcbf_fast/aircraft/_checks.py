"""Checks on an aircraft's numbers. They refuse slips, and let unusual aircraft through."""

import math
import numbers
import reprlib
from collections.abc import Mapping

from pbcbf_fast.aircraft._schema import ACTUATOR, SECTION_OF, SECTIONS
from pbcbf_fast.errors import InvalidValueError

MAX_NAME_LENGTH = 1000
_SMALLEST, _LARGEST = 1e-15, 1e15  # far beyond any aircraft, and their products cannot overflow
_POSITIVE = SECTIONS["airframe"] + SECTIONS["flight"] + ACTUATOR

# No wing has a lift slope between these: 2 pi per radian is 0.11 per degree, and even a slender
# lifting body gives over 0.5 per radian.
_LEAST_LIFT_SLOPE = 0.3
# Elevators give 0.2 to 3 per radian, which is at most 0.052 per degree.
_LEAST_ELEVATOR_POWER = 0.06
_MOST_LIFT_SLOPE = 50.0
_LEAST_TRAVEL_DEG = 1.6  # a full range this narrow is surely written in radians


def check_name(name: object) -> None:
    """Refuse a name that a file could not hold."""
    if not isinstance(name, str):
        raise InvalidValueError(f"name = {reprlib.repr(name)} must be text: put it in quotes")
    if len(name) > MAX_NAME_LENGTH:
        raise InvalidValueError(f"name has {len(name)} characters: keep it to {MAX_NAME_LENGTH}")
    if any("\ud800" <= character <= "\udfff" for character in name):
        raise InvalidValueError(f"name = {name!r} is not valid Unicode: remove its surrogates")


def finite_number(key: str, value: object) -> float:
    """Return ``value`` as a float, refusing text, booleans, NaN and absurd sizes."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        shown = str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
        advice = ", without quotes or a unit" if isinstance(value, str) else ""
        raise InvalidValueError(f"{key} = {shown} is not a number: write one such as 1.5{advice}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not abs(number) <= _LARGEST:
        advice = "; leave it out for no limit" if key.startswith("elevator_rate") else ""
        raise InvalidValueError(
            f"{key} = {number:g} must be a finite number, within +-{_LARGEST:g}{advice}"
        )
    return number


def checked_numbers(fields: Mapping[str, object]) -> dict[str, float]:
    """Return an aircraft's numeric fields as floats, or say which one is wrong."""
    values = {
        field: finite_number(field, fields[field])
        for field in SECTION_OF
        if not (field in ACTUATOR and fields[field] is None)
    }
    for field in _POSITIVE:
        if field in values and values[field] < _SMALLEST:
            advice = "; leave it out if there is none" if field in ACTUATOR else ""
            raise InvalidValueError(
                f"{field} = {values[field]:g} must be positive (at least {_SMALLEST:g}){advice}"
            )
    for angle in ("elevator", "alpha"):
        _check_range(f"{angle}_min_deg", f"{angle}_max_deg", values)
    _check_derivatives(values)
    return values


def _check_range(low_key: str, high_key: str, values: Mapping[str, float]) -> None:
    low, high = values[low_key], values[high_key]
    both = f"{low_key} = {low:g} and {high_key} = {high:g}"
    if low > high:
        raise InvalidValueError(f"{both} are reversed: swap them, or check their signs")
    if low == high:
        raise InvalidValueError(f"{both} leave no room between them: check their signs")
    if low < -90.0 or high > 90.0:
        raise InvalidValueError(f"{both} must lie between -90 and 90 degrees")
    if max(abs(low), abs(high)) < _LEAST_TRAVEL_DEG:
        raise InvalidValueError(
            f"{both} look like radians: give degrees, or in a file end the keys in _rad"
        )


def _check_derivatives(values: Mapping[str, float]) -> None:
    lift_slope, elevator_power = values["CL_alpha"], values["Cm_de"]
    if lift_slope <= 0.0:
        raise InvalidValueError(
            f"CL_alpha = {lift_slope:g} must be positive: lift rises with alpha"
        )
    if lift_slope > _MOST_LIFT_SLOPE:
        raise InvalidValueError(
            f"CL_alpha = {lift_slope:g} is too steep for a wing, which gives about 5 per radian: "
            "check its unit and its decimal point"
        )
    if elevator_power == 0.0:
        raise InvalidValueError("Cm_de = 0 leaves the elevator no effect: give its negative value")
    if elevator_power > 0.0:
        raise InvalidValueError(
            f"Cm_de = {elevator_power:g} must be negative, as positive elevator is nose down. If "
            "your data has it nose up, negate Cm_de, CL_de and CD_de, and mirror its limits"
        )
    for key, least in (("CL_alpha", _LEAST_LIFT_SLOPE), ("Cm_de", _LEAST_ELEVATOR_POWER)):
        if abs(values[key]) < least:
            raise InvalidValueError(
                f"{key} = {values[key]:g} looks like a value per degree. Derivatives are per "
                f"radian: multiply it by 57.3 (to {math.degrees(values[key]):.4g}), and check "
                "the others"
            )
    # The left side of Eq. 58. At zero the equations of motion have no solution.
    air_mass = values["density_kg_m3"] * values["wing_area_m2"] * values["chord_m"] / 4.0
    if values["mass_kg"] + air_mass * values["CL_alphadot"] <= 0.0:
        raise InvalidValueError(
            f"CL_alphadot = {values['CL_alphadot']:g} cancels the aircraft's whole mass: "
            "check its sign, and that it is per c/2V"
        )
