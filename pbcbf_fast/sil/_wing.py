"""The lift curve, and the speed at which its peak carries the weight."""

import math
from typing import NamedTuple

import numpy as np

from pbcbf_fast.sil._model import UnsuitableModelError
from pbcbf_fast.sil._simulator import POUND_FORCE, Simulator

WIDEST_ALPHA_DEG = 45.0

_STEP_DEG = 0.05
_AHEAD_DEG = 2.0
_LEAST_SLOPE = 0.5  # per radian: any wing gives more
_FLAT = 0.05  # of the slope at small alpha
_USABLE_ALPHA_DEG = 18.0  # no aircraft cruises near a peak that is higher


class Wing(NamedTuple):
    """The alphas at which lift stops growing, in radians, or None if it never does."""

    peak: float | None
    trough: float | None
    stall_kt: float


def _sweep(simulator: Simulator, speed: float, sign: float) -> tuple[float | None, float]:
    """The peak, and the most usable CL. It goes outward, as some models remember a stall."""
    ahead = round(_AHEAD_DEG / _STEP_DEG)
    alphas = np.radians(np.arange(0.0, WIDEST_ALPHA_DEG + _AHEAD_DEG, _STEP_DEG))
    lifts: list[float] = []
    peak = None
    simulator.place(speed, 0.0)
    for alpha in alphas:
        simulator.place(speed, sign * alpha)
        lifts.append(sign * simulator["forces/fwz-aero-lbs"] / simulator["aero/qbar-area"])
        if len(lifts) <= ahead:
            continue
        first_rise, here = lifts[ahead] - lifts[0], len(lifts) - 1 - ahead
        if sign > 0.0 and not first_rise > _LEAST_SLOPE * alphas[ahead]:
            raise UnsuitableModelError(
                f"{simulator.name} is not an aeroplane: its lift hardly grows with alpha"
            )
        # Lift has stopped growing here, and does not pick up again just beyond.
        allowed = lifts[here] + _FLAT * first_rise * np.arange(ahead + 1) / ahead
        if (lifts[here:] <= allowed).all():
            peak = sign * float(alphas[here])
            break
    return peak, max(lifts[: round(_USABLE_ALPHA_DEG / _STEP_DEG)])


def find_wing(simulator: Simulator, calibrated_kt: float) -> Wing:
    """Sweep alpha at this speed."""
    speed = simulator.true_speed(calibrated_kt)
    simulator.place(speed, 0.0)
    if not (simulator.pressure_force > 0.0 and simulator["metrics/cbarw-ft"] > 0.0):
        raise UnsuitableModelError(f"{simulator.name} is not an aeroplane: it has no wing")
    needed = simulator["inertia/weight-lbs"] * POUND_FORCE / simulator.pressure_force
    peak, most_lift = _sweep(simulator, speed, 1.0)
    trough, _ = _sweep(simulator, speed, -1.0)
    if not most_lift > 0.0:
        raise UnsuitableModelError(f"{simulator.name} is not an aeroplane: it gives no lift")
    return Wing(peak, trough, calibrated_kt * math.sqrt(needed / most_lift))
