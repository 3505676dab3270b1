"""The eight limits of the flight envelope: those that an aircraft gives, and defaults."""

import math
from typing import NamedTuple

from pbcbf_fast.aircraft import _curves, _trim
from pbcbf_fast.aircraft._data import AircraftData
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.kernels.aircraft import GRAVITY

_PITCH_DEG, _PITCH_ROOM_DEG = 30.0, 15.0
_FASTEST, _SLOWEST_AT_MOST = 1.4, 0.9  # of trim speed
_POUND = 0.45359237


class Limit(NamedTuple):
    key: str  # the field of `Aircraft`
    value: float  # in that field's unit
    source: str  # of a default, in words; empty if the aircraft gives it

    @property
    def si(self) -> float:
        """The value with angles in radians."""
        return math.radians(self.value) if self.key.endswith("_deg") else self.value

    def with_si(self, value: float) -> "Limit":
        """The same limit at another value, as after a change to a filter's parameters."""
        shown = math.degrees(value) if self.key.endswith("_deg") else value
        return self if value == self.si else Limit(self.key, shown, "")

    def __str__(self) -> str:
        return f"{self.key} = {self.value:.4g}" + (" (a default)" if self.source else "")


def _slowest_level_speed(plane: AircraftData) -> float:
    """The most lift depends a little on the speed itself, through CL_u and Cm_u."""
    speed, alphas = plane.speed_m_s, _curves.permitted_alphas(plane)
    loading = plane.mass_kg * GRAVITY / plane.wing_area_m2
    for _ in range(8):
        lift, _, elevator = _curves.balanced(plane, alphas, speed)
        most_lift = float(lift[elevator >= math.radians(plane.elevator_min_deg)].max(initial=1e-9))
        speed = min(math.sqrt(2.0 * loading / (plane.density_kg_m3 * most_lift)), plane.speed_m_s)
    return speed


def _defaults(plane: AircraftData) -> dict[str, tuple[float, str]]:
    trim_pitch = math.degrees(_trim.level_flight(plane).alpha)
    # The manoeuvring loads of 14 CFR 23.337 and 25.337.
    load = min(max(2.1 + 24_000.0 / (plane.mass_kg / _POUND + 10_000.0), 2.5), 3.8)
    slowest = (_slowest_level_speed(plane), "1 g at the most lift")
    near_trim = (_SLOWEST_AT_MOST * plane.speed_m_s, f"{_SLOWEST_AT_MOST} of trim speed")
    return {
        "load_max_g": (load, "the manoeuvring load of civil aircraft of this weight"),
        "load_min_g": (min(-0.4 * load, -1.0), "likewise"),
        "speed_min_m_s": min(slowest, near_trim),
        "speed_max_m_s": (_FASTEST * plane.speed_m_s, f"{_FASTEST} of trim speed"),
        "pitch_max_deg": (max(_PITCH_DEG, trim_pitch + _PITCH_ROOM_DEG), "short of aerobatics"),
        "pitch_min_deg": (min(-_PITCH_DEG, trim_pitch - _PITCH_ROOM_DEG), "likewise"),
    }


def limits(plane: AircraftData) -> dict[str, Limit]:
    """By the name of its barrier, the most important first."""
    found = [Limit(key, getattr(plane, key), "") for key in ("alpha_max_deg", "alpha_min_deg")]
    for key, default in _defaults(plane).items():
        given = getattr(plane, key)
        found.append(Limit(key, *(default if given is None else (given, ""))))
    return {"_".join(limit.key.split("_")[:2]): limit for limit in found}


def check_room(plane: AircraftData, trim_alpha: float) -> None:
    """Refuse limits that shut out level flight at trim."""
    for low_key, high_key, level, unit in (
        ("speed_min_m_s", "speed_max_m_s", plane.speed_m_s, "m/s"),
        ("pitch_min_deg", "pitch_max_deg", math.degrees(trim_alpha), "deg"),
        ("load_min_g", "load_max_g", 1.0, "g"),
    ):
        low, high = getattr(plane, low_key), getattr(plane, high_key)
        if low is not None and high is not None and low >= high:
            raise InvalidValueError(
                f"{low_key} = {low:g} and {high_key} = {high:g} leave no room between them: "
                "swap them, or check their signs and units"
            )
        for key, limit, sign in ((low_key, low, -1.0), (high_key, high, 1.0)):
            if limit is not None and sign * (limit - level) <= 0.0:
                raise InvalidValueError(
                    f"{key} = {limit:g} leaves no room for level flight at trim, which is at "
                    f"{level:.4g} {unit}: check its sign and its unit"
                )
            if limit is not None and unit == "deg" and abs(limit) > 90.0:
                raise InvalidValueError(f"{key} = {limit:g} must lie between -90 and 90 degrees")
