"""Closed loops in plain Python, on an integrator that shares nothing with the filter."""

from typing import NamedTuple

import numpy as np

SUBSTEPS = 4


class Flown(NamedTuple):
    lowest: float  # of any barrier, between ticks too
    x: np.ndarray  # at the end
    inputs: np.ndarray
    certified: np.ndarray  # for each tick
    settled: np.ndarray

    @property
    def travel(self):
        return np.abs(np.diff(self.inputs, axis=0)).sum()


def fly(flt, start, controller, seconds, filtered=True):
    """Fly the filter's own model. Unfiltered, the controller's input is only clipped."""
    dynamics, limits, p = flt.system.dynamics, flt.system.inputs, flt.params
    x, step, lowest, ticks = np.array(start, float), flt.dt / SUBSTEPS, np.inf, []
    flt.reset()
    for tick in range(round(seconds / flt.dt)):
        nominal = controller(tick * flt.dt, x)
        u = flt.step(x, nominal) if filtered else np.clip(nominal, limits.lower, limits.upper)
        ticks.append((u, filtered and flt.status.certified, flt.settled))
        for _ in range(SUBSTEPS):
            rates = [np.array(dynamics(x, u, p))]
            for reach in (0.5, 0.5, 1.0):
                rates.append(np.array(dynamics(x + reach * step * rates[-1], u, p)))
            x = x + step / 6 * np.dot([1, 2, 2, 1], rates)
            lowest = min(lowest, *(np.min(barrier.h(x, p)) for barrier in flt.barriers))
    return Flown(lowest, x, *map(np.array, zip(*ticks, strict=True)))


def protects(flt, start, controller, seconds, settled=True):
    """Assert that the run needs the filter, and is safe and certified with it."""
    assert fly(flt, start, controller, seconds, filtered=False).lowest < -1e-3
    flown = fly(flt, start, controller, seconds)
    assert flown.lowest >= 0.0
    assert flown.certified.all()
    assert flown.settled.all() == settled
    return flown
