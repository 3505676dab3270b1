"""Fitting an `Aircraft` with tables, for the whole envelope and on past the stall."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.aircraft._flight import KNOTS
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.kernels.aircraft import GRAVITY
from pbcbf_fast.sil._elevator import STICK, Elevator
from pbcbf_fast.sil._fit import LOADS, TERMS, measure
from pbcbf_fast.sil._model import UnsuitableModelError
from pbcbf_fast.sil._simulator import Simulator
from pbcbf_fast.sil._trim import Trim

_BEYOND_DEG = (6.0, 12.0)  # the limits, below and above
_FINEST_DEG = 0.25
_TOLERANCES = np.array([2e-3, 2e-3, 1e-3])  # of CL, CD and Cm between two entries
_SPEEDS = (0.8, 1.0, 1.2, 1.4)  # of trim speed
_SAMPLES_PER_SPEED = 80
_DECIMALS = 5


def _sweep(simulator: Simulator, trim: Trim, thrust: float, alphas: Array) -> Array:
    """A row of terms and loads for each alpha. It goes outward, as some models remember a stall."""
    rows = np.empty((alphas.size, len(TERMS) + len(LOADS)))
    middle = int(np.abs(alphas - trim.alpha).argmin())
    for places in (range(middle, alphas.size), range(middle, -1, -1)):
        trim.apply(simulator)
        for place in places:
            simulator.place(trim.speed, alphas[place])
            rows[place] = measure(simulator, trim, thrust)
    return rows


def _scatter(
    simulator: Simulator, trim: Trim, thrust: float, elevator: Elevator, plane: Aircraft
) -> Array:
    """Rows from all over the envelope, with the elevator not far from balancing the moment."""
    random, rows = np.random.default_rng(0), []
    limits = np.radians([plane.alpha_min_deg, plane.alpha_max_deg])
    for speed in trim.speed * np.array(_SPEEDS):
        simulator.settle(speed, trim.alpha)
        for _ in range(_SAMPLES_PER_SPEED):
            alpha = random.uniform(*limits)
            balance = -(plane.Cm0 + plane.Cm_alpha * alpha) / plane.Cm_de
            simulator[STICK] = elevator.stick(
                balance + 0.25 * np.ptp(elevator.angles) * random.normal()
            )
            pitch_rate = GRAVITY / speed * random.uniform(-2.0, 3.0)
            simulator.place(speed, alpha, pitch_rate, random.uniform(-1.3, 1.3) - alpha)
            rows.append(measure(simulator, trim, thrust))
    return np.array(rows)


def _fewest_entries(alphas: Array, loads: Array, kept: list[int]) -> list[int]:
    """Add the entry that the table misses most, until it is close everywhere or full."""
    while len(kept) < KNOTS:
        kept.sort()
        table = np.column_stack([np.interp(alphas, alphas[kept], load[kept]) for load in loads.T])
        misses = (np.abs(table - loads) / _TOLERANCES).max(axis=1)
        if misses.max() <= 1.0:
            break
        kept.append(int(misses.argmax()))
    return sorted(kept)


def tabulate(simulator: Simulator, trim: Trim, elevator: Elevator, linear: Aircraft) -> Aircraft:
    """The tables come from a sweep at trim, and the other terms from what that leaves."""
    trim.apply(simulator)
    thrust = simulator.thrust
    ends = linear.alpha_min_deg - _BEYOND_DEG[0], linear.alpha_max_deg + _BEYOND_DEG[1]
    degrees = np.arange(math.floor(ends[0]), math.ceil(ends[1]) + _FINEST_DEG, _FINEST_DEG)
    alphas = np.radians(degrees)
    swept = _sweep(simulator, trim, thrust, alphas)
    scattered = _scatter(simulator, trim, thrust, elevator, linear)
    if not (np.isfinite(swept).all() and np.isfinite(scattered).all()):
        raise RuntimeError("its loads are not finite all over the envelope")

    # Less the sweep at the same alpha, a sample shows only the other terms.
    alike = np.column_stack([np.interp(scattered[:, 0], alphas, column) for column in swept.T])
    terms, loads = np.hsplit((scattered - alike)[:, 1:], [len(TERMS) - 1])
    slopes = np.linalg.lstsq(terms, loads, rcond=None)[0].round(_DECIMALS - 1) + 0.0
    # Drag is even in the elevator and in the lift that a rate adds, so a slope would mislead.
    slopes[: TERMS.index("u") - 1, LOADS.index("CD")] = 0.0
    static = swept[:, len(TERMS) :] - swept[:, 1 : len(TERMS)] @ slopes
    kept = _fewest_entries(alphas, static, [0, alphas.size - 1])

    fields: dict[str, Any] = {"table_alpha_deg": degrees[kept], "confirmed": ("table_CD",)}
    for load, table, column in zip(LOADS, static[kept].round(_DECIMALS).T, slopes.T, strict=True):
        fields |= {f"table_{load}": table, f"{load}0": 0.0, f"{load}_alpha": 0.0}
        fields |= {f"{load}_{term}": float(v) for term, v in zip(TERMS[1:], column, strict=True)}
    try:
        return replace(linear, **fields)
    except InvalidValueError as error:
        raise UnsuitableModelError(
            f"{linear.name}: its tables were refused because {error}"
        ) from None
