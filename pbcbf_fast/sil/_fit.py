"""Fitting the coefficients of `Aircraft` to the loads on the perturbed simulator."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.kernels.aircraft import FULL_THROTTLE, GRAVITY
from pbcbf_fast.sil._elevator import STICK, Elevator
from pbcbf_fast.sil._model import UnsuitableModelError
from pbcbf_fast.sil._simulator import FOOT, POUND_FORCE, SLUG, Simulator
from pbcbf_fast.sil._trim import Trim

TERMS = ("alpha", "q", "alphadot", "de", "u")
LOADS = ("CL", "CD", "Cm")
_DECIMALS = 4  # so that a term which the model lacks comes out as zero
_SPEEDS = (0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3)  # of trim speed
_SAMPLES_PER_SPEED = 60
_BAND = math.radians(
    1.5
)  # under the limit: where the filter holds alpha, and the fit must be right


class Fit(NamedTuple):
    """Fields of `Aircraft`, and how far they are from the simulator."""

    fields: dict[str, Any]
    misfit: dict[str, float]
    """Of CL, CD and Cm near the upper limit, as a root mean square."""
    lower_lift_error: float
    """Of CL at the lower limit, which the fit does not aim at."""


def measure(simulator: Simulator, trim: Trim, thrust: float) -> Array:
    """The five terms, then CL, CD and Cm.

    The loads are totals, less the constant thrust along body x that `Aircraft` has. So the moment
    of the thrust, its change with speed and the slipstream all end up in the coefficients.
    """
    alpha, speed = simulator.alpha, simulator["velocities/vt-fps"] * FOOT
    chord, scale = simulator["metrics/cbarw-ft"] * FOOT, simulator.pressure_force
    forward = simulator["forces/fbx-total-lbs"] * POUND_FORCE - thrust
    down = simulator["forces/fbz-total-lbs"] * POUND_FORCE
    return np.array(
        [
            alpha,
            simulator["velocities/q-aero-rad_sec"] * chord / (2.0 * speed),
            simulator["aero/alphadot-rad_sec"] * chord / (2.0 * speed),
            simulator.elevator,
            speed / trim.speed - 1.0,
            (forward * math.sin(alpha) - down * math.cos(alpha)) / scale,
            -(forward * math.cos(alpha) + down * math.sin(alpha)) / scale,
            simulator["moments/m-total-lbsft"] * POUND_FORCE * FOOT / (scale * chord),
        ]
    )


def _perturb(
    simulator: Simulator, trim: Trim, thrust: float, limit: float, speed: float, sticks: Array
) -> Array:
    """Measure near the limit. The flight path varies too, as gravity parts alphadot from q."""
    random = np.random.default_rng(0)
    rows = []
    simulator.settle(speed, limit - _BAND)
    for stick in sticks:
        simulator[STICK] = stick
        alpha = limit - _BAND * random.random()
        pitch_rate = GRAVITY / speed * random.uniform(-1.0, 2.0)
        simulator.place(speed, alpha, pitch_rate, random.uniform(-1.3, 1.3) - alpha)
        rows.append(measure(simulator, trim, thrust))
    if not np.isfinite(rows).all():
        raise RuntimeError("its loads near the alpha limit are not finite")
    return np.array(rows)


def _slopes(stick_fixed: Array, by_speed: Array) -> Array:
    """A row for each term and a column for each load, from departures from trim.

    Each term is read where no curvature in another can pose as it.
    """
    slopes = np.zeros((len(TERMS), len(LOADS)))

    def explain(rows: Array, wanted: list[int], others: list[int]) -> None:
        terms, loads = np.hsplit(rows, [len(TERMS)])
        found = np.linalg.lstsq(terms[:, wanted + others], loads - terms @ slopes, rcond=None)[0]
        slopes[wanted] = found[: len(wanted)]

    alpha, pitch_rate, alphadot, elevator, speed = range(len(TERMS))
    at_trim_speed = by_speed[_SPEEDS.index(1.0)]
    explain(stick_fixed - stick_fixed.mean(axis=0), [pitch_rate, alphadot], [alpha])
    explain(at_trim_speed - at_trim_speed.mean(axis=0), [elevator], [alpha])
    # With no constant left free, the slope by alpha is the secant from trim to the limit.
    explain(np.vstack(list(by_speed)), [alpha, speed], [])
    return slopes.round(_DECIMALS) + 0.0  # no negative zeros


def fit(simulator: Simulator, trim: Trim, elevator: Elevator, lower: float, upper: float) -> Fit:
    """Least squares near the upper alpha limit, passing through the simulator's own trim."""
    trim._replace(throttle=1.0).apply(simulator)
    most_thrust = simulator.thrust
    trim.apply(simulator)
    thrust = simulator.thrust
    level = measure(simulator, trim, thrust)
    fields = {
        "mass_kg": simulator["inertia/mass-slugs"] * SLUG,
        "iyy_kg_m2": simulator["inertia/iyy-slugs_ft2"] * SLUG * FOOT**2,
        "wing_area_m2": simulator["metrics/Sw-sqft"] * FOOT**2,
        "chord_m": simulator["metrics/cbarw-ft"] * FOOT,
        "max_thrust_n": max(most_thrust, thrust * (1.0 + 1.0 / FULL_THROTTLE)),
        "speed_m_s": trim.speed,
        "density_kg_m3": simulator.density,
    }

    simulator.place(trim.speed, lower)
    lowest = measure(simulator, trim, thrust) - level
    perturb = partial(_perturb, simulator, trim, thrust, upper)
    sticks = np.linspace(elevator.sticks[0], elevator.sticks[-1], _SAMPLES_PER_SPEED)
    stick_fixed = perturb(trim.speed, np.full_like(sticks, trim.stick))
    samples = np.array([perturb(multiple * trim.speed, sticks) for multiple in _SPEEDS])
    slopes = _slopes(stick_fixed - level, samples - level)

    def unexplained(rows: Array) -> Array:
        return rows[..., len(TERMS) :] - rows[..., : len(TERMS)] @ slopes

    for load, constant, column in zip(LOADS, unexplained(level), slopes.T, strict=True):
        fields[f"{load}0"] = float(constant)
        fields |= {f"{load}_{term}": float(v) for term, v in zip(TERMS, column, strict=True)}
    misfit = np.sqrt(np.mean(unexplained(samples - level) ** 2, axis=(0, 1)))
    return Fit(fields, dict(zip(LOADS, misfit.tolist(), strict=True)), unexplained(lowest)[0])


def as_aircraft(
    name: str, found: Fit, elevator: Elevator, lower_deg: float, upper_deg: float
) -> Aircraft:
    """The fit as an aircraft, if it makes one whose elevator can hold the upper limit."""
    try:
        plane = Aircraft(
            name=name,
            elevator_min_deg=math.degrees(elevator.angles[0]),
            elevator_max_deg=math.degrees(elevator.angles[-1]),
            elevator_rate_deg_s=elevator.rate and math.degrees(elevator.rate),
            elevator_lag_s=elevator.lag,
            alpha_min_deg=lower_deg,
            alpha_max_deg=upper_deg,
            confirmed=("CD_alpha",),  # the fit aims at the upper limit, and knows it
            **found.fields,
        )
    except InvalidValueError as error:
        raise UnsuitableModelError(
            f"{name}: linear coefficients do not describe it up to {upper_deg:g} deg of alpha. "
            f"Try a lower alpha limit or another speed. The fit was refused because {error}"
        ) from None
    nose_down = plane.Cm0 + plane.Cm_de * elevator.angles[-1]
    if nose_down + plane.Cm_alpha * math.radians(upper_deg) >= 0.0:
        raise UnsuitableModelError(
            f"{name}: it is statically unstable, and above "
            f"{math.degrees(-nose_down / plane.Cm_alpha):.1f} deg of alpha full elevator cannot "
            f"hold its nose down. No filter can keep it under {upper_deg:g} deg: give a lower "
            "alpha limit, and a higher speed"
        )
    return plane
