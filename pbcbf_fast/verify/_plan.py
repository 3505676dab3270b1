"""Everything that decides a campaign's runs, in a form that can be sent to another machine."""

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbcbf_fast import SafetyFilter
from pbcbf_fast._compiler.load import Address, changing_params, load_function, load_model
from pbcbf_fast._compiler.model import Role
from pbcbf_fast._native.campaign import Ending, Limits, Runner
from pbcbf_fast._support import Array
from pbcbf_fast._timing.realtime import run_in_thread
from pbcbf_fast.errors import InvalidValueError

Flown = dict[str, NDArray[Any]]  # a row for each run; see `Runner.fly_runs`


@dataclass(frozen=True, eq=False)
class Plan:
    filter: SafetyFilter
    controller: Role
    memory: Array
    valid: Role | None
    region: Array  # the lowest state and the highest
    command_range: Array
    seed: int
    ticks: int
    tolerance: float
    parameter_error: float
    uncertain: tuple[int, ...]
    gust: Array
    noise: Array
    undeclared_delay: int
    disturbance: Array

    def pushed_plant(self) -> dict[str, Address]:
        """The entry points of a plant that can be pushed, whatever the filter has declared."""
        model = self.filter._program.model
        sizes = dataclasses.replace(model.sizes, biased=True)
        return load_model(dataclasses.replace(model, sizes=sizes), ("advance", "aim_push"))

    @property
    def changing(self) -> list[int]:
        """The parameters in which a run's plant can differ from the first filter."""
        return sorted({*changing_params(self.controller), *self.uncertain})

    def runner(self, flt: SafetyFilter | None = None) -> Runner:
        """A runner for one thread, on ``flt`` or else its own copy of the filter."""
        valid = 0 if self.valid is None else load_function(self.valid)
        return Runner(flt or copy.copy(self.filter), load_function(self.controller), valid, self)

    def fly(self, indices: NDArray[np.int64], starts: Array | None = None) -> Flown:
        """Fly a few runs here, in a way that Ctrl-C can end."""
        runner, flown = self.runner(), Flown()
        if run_in_thread(lambda: flown.update(runner.fly_runs(indices, starts)), runner.stop)[1]:
            raise KeyboardInterrupt
        return self.checked(flown)

    def checked(self, flown: Flown) -> Flown:
        """Refuse a campaign that cannot find its starts."""
        if (flown["ending"] == Ending.NO_START).any():
            low, high = (", ".join(f"{value:.4g}" for value in end) for end in self.region)
            raise InvalidValueError(
                f"no start qualifies: of {int(Limits.MOST_DRAWS):,} states drawn from [{low}] to "
                f"[{high}], none is valid and has h_P at or above the margin. Give the Scenario "
                "a region that lies more within the safe set, or lower the margin"
            )
        return flown


def least_h(flown: Flown) -> Array:
    """Each run's lowest barrier, or -inf if its plant did not stay finite."""
    return np.where(flown["ending"] == Ending.NOT_FINITE, -np.inf, flown["lowest_h"].min(axis=1))
