"""A hover that is the same at every heading, whether that is an angle or part of a quaternion."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbcbf_fast._analysis.wiring import Mask, Wiring
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._escapes.trim import STEADY, Trim, jacobian
from pbcbf_fast._support import Array

ANGLES = np.linspace(0.0, 2.0 * np.pi, 7, endpoint=False)  # enough to fit two harmonics


class Heading(NamedTuple):
    rows: Array  # they give the heading from a state: as an angle, or as its cosine and sine
    states: Array  # the hover at each of `ANGLES`
    plane: Array  # rows that span all of those, along which the law does not steer


def _circles(program: Program, wiring: Wiring, trim: Trim, held: Mask) -> Iterator[Heading]:
    n = trim.x.size
    for i in np.flatnonzero(held & (wiring.plant_periods > 0.0)):
        along, per_radian = np.eye(n)[i], wiring.plant_periods[i] / (2.0 * np.pi)
        states = trim.x + np.outer(ANGLES * per_radian - trim.x[i], along)
        yield Heading(np.outer([1.0 / per_radian, 0.0, 0.0], along), states, along[None])
    for part in program.unit_vectors:
        plane = np.zeros((2, n))
        plane[0, part] = trim.x[part]
        slopes = np.nan_to_num(np.vstack([jacobian(program, trim)[held, part], trim.x[part]]))
        plane[1, part] = np.linalg.svd(slopes)[2][-1]  # the turn that changes no rate
        states = trim.x + np.column_stack([np.cos(ANGLES) - 1.0, np.sin(ANGLES)]) @ plane
        yield Heading(np.vstack([np.zeros(n), plane]), states, plane)


def find_heading(program: Program, wiring: Wiring, trim: Trim, held: Mask) -> Heading | None:
    """A circle of equilibria under one input, round which the plant's response turns."""
    with np.errstate(all="ignore"):
        for circle in _circles(program, wiring, trim, held):
            rates = np.array([program.evaluate(x, trim.u)[0] for x in circle.states])
            first, second = (jacobian(program, Trim(x, trim.u))[held] for x in circle.states[:2])
            if (np.abs(rates[:, held]) <= 100.0 * STEADY).all() and not np.allclose(
                first, second, atol=1e-6
            ):
                return circle
    return None


def harmonics(gains: Array) -> Array:
    """The constant term of gains that were designed at `ANGLES`, and then two harmonics."""
    waves = [wave(k * ANGLES) for k in (1, 2) for wave in (np.cos, np.sin)]
    weights = np.linalg.pinv(np.column_stack([np.ones(ANGLES.size), *waves]))
    return np.asarray(np.tensordot(weights, gains, 1))
