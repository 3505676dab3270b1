"""Level flight at an aircraft's stated speed."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from pbcbf_fast.aircraft import _curves
from pbcbf_fast.aircraft._data import AircraftData
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.kernels.aircraft import FULL_THROTTLE, GRAVITY

_SEARCH = [math.radians(degrees) for degrees in range(-89, 90)]


class Trim(NamedTuple):
    """Alpha and elevator in radians, and throttle from 0 to 100."""

    alpha: float
    elevator: float
    throttle: float


@lru_cache(maxsize=64)
def level_flight(plane: AircraftData, speed: float | None = None) -> Trim:
    """Return the trim with the smallest alpha that lies within the aircraft's limits.

    Zero moment fixes the elevator for each alpha, and the force along the path fixes the thrust.
    That leaves one equation in alpha: lift and the upward part of thrust carry the weight. At a
    ``speed`` (m/s) other than the aircraft's own, the throttle is only the nearest to be had.
    """
    own, speed = speed is None, speed or plane.speed_m_s
    pressure_force = 0.5 * plane.density_kg_m3 * speed**2 * plane.wing_area_m2
    weight = plane.mass_kg * GRAVITY

    def balance(alpha: float) -> tuple[float, Trim]:
        lift, drag, elevator = _curves.balanced(plane, alpha, speed).tolist()
        lift, drag = pressure_force * lift, pressure_force * drag
        thrust = drag / math.cos(alpha)
        throttle = FULL_THROTTLE * thrust / plane.max_thrust_n
        throttle = throttle if own else min(max(throttle, 0.0), FULL_THROTTLE)
        return lift + thrust * math.sin(alpha) - weight, Trim(alpha, elevator, throttle)

    alphas = sorted(_roots(lambda alpha: balance(alpha)[0]), key=abs)
    trims = [balance(alpha)[1] for alpha in alphas]
    for trim in trims:
        if not _broken_limit(plane, trim):
            return trim
    reason = (
        _broken_limit(plane, trims[0])
        if trims
        else f"no alpha gives the lift coefficient of {weight / pressure_force:.4g} that it needs. "
        "Check the speed, mass, wing area and their units"
    )
    shown = f"speed_m_s = {speed:g}" if own else f"{speed:g} m/s"
    raise InvalidValueError(f"the aircraft cannot trim in level flight at {shown}: {reason}")


def _roots(function: Callable[[float], float]) -> Iterator[float]:
    """Yield a root, bisected to rounding, from each degree in which the function changes sign."""
    signs = [(alpha, function(alpha) < 0.0) for alpha in _SEARCH]
    for (start, low_negative), (end, high_negative) in pairwise(signs):
        if low_negative == high_negative:
            continue
        low, high = start, end
        for _ in range(60):
            middle = 0.5 * (low + high)
            low, high = (
                (middle, high) if (function(middle) < 0.0) == low_negative else (low, middle)
            )
        yield high


def _broken_limit(plane: AircraftData, trim: Trim) -> str | None:
    """Say which limit the trim breaks, and what to do about it."""
    for name, angle, suspects in (
        ("alpha", trim.alpha, "the speed, mass, wing area, CL0 and their units"),
        ("elevator", trim.elevator, "Cm0 (which holds at zero alpha), Cm_alpha and Cm_de"),
    ):
        degrees = math.degrees(angle)
        low, high = getattr(plane, f"{name}_min_deg"), getattr(plane, f"{name}_max_deg")
        if not low < degrees < high:
            limit = f"{name}_min_deg = {low:g}" if degrees <= low else f"{name}_max_deg = {high:g}"
            return (
                f"it needs an {name} of {degrees:.4g} deg, which is not inside {limit}. "
                f"Check that limit (in degrees), {suspects}"
            )
    if trim.throttle > FULL_THROTTLE:
        return (
            f"it needs {trim.throttle:.4g}% throttle with max_thrust_n = {plane.max_thrust_n:g}. "
            "Give the thrust of all engines together, and check the speed and CD0"
        )
    if trim.throttle < 0.0:
        return (
            f"its drag is negative there, so it needs {trim.throttle:.4g}% throttle. "
            f"Check CD0 = {plane.CD0:g}, CD_alpha = {plane.CD_alpha:g} and CD_de = {plane.CD_de:g}"
        )
    return None
