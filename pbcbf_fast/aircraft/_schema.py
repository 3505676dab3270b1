"""The keys of an aircraft file: their sections, and the other units they may be given in."""

import math
from collections.abc import Callable

from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.kernels.aircraft import GRAVITY, LIFT, PARAMETER_NAMES

FORMAT = 2
ACTUATOR = ("elevator_rate_deg_s", "elevator_lag_s")
ANGLE_LIMITS = ("elevator_min_deg", "elevator_max_deg", "alpha_min_deg", "alpha_max_deg")
ENVELOPE = (
    *("speed_min_m_s", "speed_max_m_s"),
    *("pitch_min_deg", "pitch_max_deg"),
    *("load_min_g", "load_max_g"),
)
TABLES = ("table_alpha_deg", "table_CL", "table_CD", "table_Cm")
NEW_IN_FORMAT_2 = (*ENVELOPE, "CD_CL2", *TABLES, "confirmed")
REPLACED_BY = {
    f"{name}{term}": f"table_{name}" for name in ("CL", "CD", "Cm") for term in ("0", "_alpha")
}

SECTIONS = {
    "airframe": ("mass_kg", "iyy_kg_m2", "wing_area_m2", "chord_m", "max_thrust_n"),
    "flight": ("speed_m_s", "density_kg_m3"),
    "limits": ANGLE_LIMITS + ACTUATOR + ENVELOPE,
    "aero": (*PARAMETER_NAMES[LIFT:], "CD_CL2", *TABLES),
}
"""The numeric fields of `Aircraft`, which are also the keys that it saves."""

SECTION_OF = {field: section for section, fields in SECTIONS.items() for field in fields}

_FOOT = 0.3048
_POUND = 0.45359237
_POUND_FORCE = _POUND * GRAVITY
_SLUG = _POUND_FORCE / _FOOT
_KNOT = 1852.0 / 3600.0

_GAS_CONSTANT = 287.05287  # J/(kg K), of dry air
_LOWEST_ALTITUDE = -2_000.0
_LAYERS = ((11_000.0, -0.0065), (20_000.0, 0.0), (32_000.0, 0.001), (47_000.0, 0.0028))  # m, K/m


def standard_density(altitude: float) -> float:
    """Return the density (kg/m3) of the International Standard Atmosphere.

    ``altitude`` is geopotential, in metres: the pressure altitude on a standard day.
    """
    ceiling = _LAYERS[-1][0]
    if not _LOWEST_ALTITUDE <= altitude <= ceiling:
        raise InvalidValueError(
            f"it is outside the standard atmosphere ({_LOWEST_ALTITUDE:g} to {ceiling:g} m). "
            "Check the unit, or give density_kg_m3"
        )
    base, temperature, density = 0.0, 288.15, 1.225
    for top, lapse in _LAYERS:
        climb = min(altitude, top) - base
        if lapse == 0.0:
            density *= math.exp(-GRAVITY * climb / (_GAS_CONSTANT * temperature))
        else:
            density *= (1 + lapse * climb / temperature) ** (-GRAVITY / (_GAS_CONSTANT * lapse) - 1)
        base, temperature = base + climb, temperature + lapse * climb
    return density


def _times(factor: float) -> Callable[[float], float]:
    return lambda value: value * factor


KEYS: dict[str, tuple[str, Callable[[float], float]]] = {
    **{field: (field, float) for field in SECTION_OF},
    "mass_lb": ("mass_kg", _times(_POUND)),
    "mass_slug": ("mass_kg", _times(_SLUG)),
    "weight_lbf": ("mass_kg", _times(_POUND)),
    "weight_n": ("mass_kg", _times(1.0 / GRAVITY)),
    "iyy_slug_ft2": ("iyy_kg_m2", _times(_SLUG * _FOOT**2)),
    "wing_area_ft2": ("wing_area_m2", _times(_FOOT**2)),
    "chord_ft": ("chord_m", _times(_FOOT)),
    "max_thrust_lbf": ("max_thrust_n", _times(_POUND_FORCE)),
    **{
        f"{speed}_{unit}": (f"{speed}_m_s", _times(factor))
        for speed in ("speed", "speed_min", "speed_max")
        for unit, factor in (("kt", _KNOT), ("ft_s", _FOOT))
    },
    "density_slug_ft3": ("density_kg_m3", _times(_SLUG / _FOOT**3)),
    "altitude_m": ("density_kg_m3", standard_density),
    "altitude_ft": ("density_kg_m3", lambda feet: standard_density(feet * _FOOT)),
    **{
        field.replace("_deg", "_rad"): (field, math.degrees)
        for field in SECTION_OF
        if "_deg" in field
    },
}
"""Every numeric key, with the field that it sets and the conversion to that field's unit."""


def keys_of(field: str) -> list[str]:
    """Return the keys that can set ``field``, its own name first."""
    return [key for key, (target, _) in KEYS.items() if target == field]
