"""Flying a few runs again with one thing changed: the prediction step, or the margin."""

import copy
import dataclasses
import math
from typing import Any

import numpy as np

from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.verify._plan import Flown, Plan, least_h

HALVED_RUNS = 100
MARGIN_TRIALS = 24


def halve_step(plan: Plan, runs: int, worst: int) -> dict[str, Any] | None:
    """Compare the first runs and the worst, from the same starts. None if the step is too fine."""
    step = float(plan.filter._program["prediction_step"][0])
    try:
        finer = dataclasses.replace(plan, filter=plan.filter.replace(prediction_step=0.5 * step))
    except InvalidValueError:
        return None
    indices = np.union1d(np.arange(min(runs, HALVED_RUNS)), [worst])
    before = plan.fly(indices)
    after = finer.fly(indices, before["start"])
    changes = np.abs(after["start_h_p"] - before["start_h_p"]).max(axis=0)
    return {
        "runs": indices.size,
        "prediction_step": [step, 0.5 * step],
        "violations": [int(np.sum(flown["crossed_at"] >= 0)) for flown in (before, after)],
        "lowest_h": [float(least_h(flown).min()) for flown in (before, after)],
        "h_p_change": float(changes.max()),
        "barrier": plan.filter._barrier_names[int(changes.argmax())],
    }


def _round_up(value: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit) * unit:.3g}")


def covering_margin(plan: Plan, worst: Flown) -> dict[str, Any] | None:
    """Raise the margins by a growing multiple of the overshoot, until the run holds.

    None if there was no violation, or the plant did not stay finite.
    """
    if worst["crossed_at"][0] < 0:
        return None
    trial = dataclasses.replace(plan, filter=copy.copy(plan.filter))
    margins, flown, outcome = trial.filter._program["margin"], worst, "still fails"
    for attempt in range(MARGIN_TRIALS):
        if not np.isfinite(least_h(flown)[0]):
            return None
        for k in np.flatnonzero(flown["lowest_h"][0] < -plan.tolerance):
            margins[k] = _round_up(margins[k] - 1.5**attempt * flown["lowest_h"][0, k])
        flown = trial.fly(worst["index"], worst["start"])
        if flown["crossed_at"][0] < 0:
            outcome = "holds"
            break
        if (worst["start_h_p"][0] < margins).any():
            outcome = "start excluded"
            break
    return {"margins": margins.tolist(), "outcome": outcome}
