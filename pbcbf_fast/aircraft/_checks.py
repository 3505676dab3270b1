"""Checks on an aircraft's numbers. They refuse what cannot be, and guess at nothing."""

import math
import numbers
import reprlib
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from pbcbf_fast.aircraft._flight import KNOTS
from pbcbf_fast.aircraft._schema import (
    ACTUATOR,
    ENVELOPE,
    KEYS,
    REPLACED_BY,
    SECTION_OF,
    SECTIONS,
    TABLES,
)
from pbcbf_fast.errors import InvalidValueError

MAX_NAME_LENGTH = 1000
_SMALLEST, _LARGEST = 1e-15, 1e15  # far beyond any aircraft, and their products cannot overflow
_POSITIVE = (
    SECTIONS["airframe"] + SECTIONS["flight"] + ACTUATOR + ("speed_min_m_s", "speed_max_m_s")
)
_OPTIONAL = ACTUATOR + ENVELOPE
_CLOSEST_KNOTS_DEG = 1e-9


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


def number_list(key: str, value: object) -> tuple[float, ...]:
    """Return a table's row as floats."""
    listed = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(listed, list | tuple):
        raise InvalidValueError(
            f"{key} = {reprlib.repr(value)} must be a list of numbers, such as [0.1, 0.5]"
        )
    return tuple(finite_number(f"{key}[{place}]", item) for place, item in enumerate(listed))


def checked_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return an aircraft's numbers as floats, and its lists as tuples, or say which is wrong."""
    tables = {key: number_list(key, fields[key]) for key in TABLES if fields[key] is not None}
    given = dict(fields)
    for field, table in REPLACED_BY.items():
        if given[field] is None and table not in tables:
            raise InvalidValueError(f"{field} is missing: give it, or {table}")
        given[field] = 0.0 if given[field] is None else given[field]
    values = {
        field: finite_number(field, given[field])
        for field in SECTION_OF
        if field not in TABLES and not (field in _OPTIONAL and given[field] is None)
    }
    for field in _POSITIVE:
        if field in values and values[field] < _SMALLEST:
            advice = "; leave it out if there is none" if field in ACTUATOR else ""
            raise InvalidValueError(
                f"{field} = {values[field]:g} must be positive (at least {_SMALLEST:g}){advice}"
            )
    for angle in ("elevator", "alpha"):
        _check_range(f"{angle}_min_deg", f"{angle}_max_deg", values)
    _check_tables(tables, values)
    _check_derivatives(values, "table_CL" in tables)
    return values | tables | {"confirmed": _confirmed(fields["confirmed"])}


def _confirmed(given: object) -> tuple[str, ...]:
    """The fields that the listed keys set."""
    fields = {key.lower(): field for key, (field, _) in KEYS.items()}
    keys = given if isinstance(given, list | tuple) else [given]
    for key in keys:
        if not isinstance(key, str) or key.lower() not in fields:
            raise InvalidValueError(
                f"confirmed holds {reprlib.repr(key)}, which is not a key of an aircraft: "
                'list the keys whose values you mean, as confirmed = ["Cm_de"]'
            )
    return tuple(fields[str(key).lower()] for key in keys)


def _check_tables(tables: Mapping[str, tuple[float, ...]], values: Mapping[str, float]) -> None:
    if not tables:
        return
    if (alphas := tables.get("table_alpha_deg")) is None:
        raise InvalidValueError(f"{min(tables)} needs table_alpha_deg, the alpha of each entry")
    if len(tables) == 1:
        raise InvalidValueError("table_alpha_deg has no table: add table_CL, table_CD or table_Cm")
    if not 2 <= len(alphas) <= KNOTS:
        raise InvalidValueError(f"table_alpha_deg has {len(alphas)} entries: give 2 to {KNOTS}")
    for key, row in tables.items():
        if len(row) != len(alphas):
            raise InvalidValueError(
                f"{key} has {len(row)} entries, and table_alpha_deg has {len(alphas)}: give one "
                "for each alpha, with a decimal point and not a comma"
            )
    for first, second in pairwise(alphas):
        if not second - first > _CLOSEST_KNOTS_DEG:
            raise InvalidValueError(
                f"table_alpha_deg must rise, but has {second:g} after {first:g}"
            )
    low, high = values["alpha_min_deg"], values["alpha_max_deg"]
    if alphas[0] > low + _CLOSEST_KNOTS_DEG or alphas[-1] < high - _CLOSEST_KNOTS_DEG:
        raise InvalidValueError(
            f"table_alpha_deg runs from {alphas[0]:g} to {alphas[-1]:g}, and must cover "
            f"alpha_min_deg = {low:g} to alpha_max_deg = {high:g}. If it is in radians, name it "
            "table_alpha_rad in a file"
        )
    for field, table in REPLACED_BY.items():
        if table in tables and values[field] != 0.0:
            raise InvalidValueError(
                f"{table} takes the place of {field} = {values[field]:g}: leave one out, "
                f"or make {field} zero"
            )
    lift = tables.get("table_CL")
    if lift and not np.interp(high, alphas, lift) > np.interp(low, alphas, lift):
        raise InvalidValueError("table_CL must be higher at alpha_max_deg than at alpha_min_deg")


def _check_range(low_key: str, high_key: str, values: Mapping[str, float]) -> None:
    low, high = values[low_key], values[high_key]
    both = f"{low_key} = {low:g} and {high_key} = {high:g}"
    if low > high:
        raise InvalidValueError(f"{both} are reversed: swap them, or check their signs")
    if low == high:
        raise InvalidValueError(f"{both} leave no room between them: check their signs")
    if low < -90.0 or high > 90.0:
        raise InvalidValueError(f"{both} must lie between -90 and 90 degrees")


def _check_derivatives(values: Mapping[str, float], has_lift_table: bool) -> None:
    lift_slope, elevator_power = values["CL_alpha"], values["Cm_de"]
    if lift_slope <= 0.0 and not has_lift_table:
        raise InvalidValueError(
            f"CL_alpha = {lift_slope:g} must be positive: lift rises with alpha"
        )
    if elevator_power == 0.0:
        raise InvalidValueError("Cm_de = 0 leaves the elevator no effect: give its negative value")
    if elevator_power > 0.0:
        raise InvalidValueError(
            f"Cm_de = {elevator_power:g} must be negative, as positive elevator is nose down. If "
            "your data has it nose up, negate Cm_de, CL_de and CD_de, and mirror its limits"
        )
    # The left side of Eq. 58. At zero the equations of motion have no solution.
    air_mass = values["density_kg_m3"] * values["wing_area_m2"] * values["chord_m"] / 4.0
    if values["mass_kg"] + air_mass * values["CL_alphadot"] <= 0.0:
        raise InvalidValueError(
            f"CL_alphadot = {values['CL_alphadot']:g} cancels the aircraft's whole mass: "
            "check its sign, and that it is per c/2V"
        )
