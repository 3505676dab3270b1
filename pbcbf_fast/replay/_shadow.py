"""The filter's ticks over a flight that it has no say in."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbcbf_fast import SafetyFilter
from pbcbf_fast._support import Array
from pbcbf_fast.replay._log import Samples

_RESULTS = ("status", "output", "h", "h_p", "error")


class Answers(NamedTuple):
    """With a row for each tick."""

    status: Array
    u: Array
    h: Array
    h_p: Array
    learnt: Array  # the error of xdot that the filter expects in this tick
    acting: Array  # the input that reaches the plant in it; NaN if it was sent before the log began


class Shadow:
    """After each tick, the filter's history is put right: the plant flew the recorded input."""

    def __init__(self, flt: SafetyFilter, places: Sequence[int]) -> None:
        self._flt, self._places = copy.copy(flt), list(places)
        program = self._flt._program
        ranges = [np.r_[program.spans[name]] for name in _RESULTS]
        self._results, self._cuts = np.concatenate(ranges), np.cumsum([r.size for r in ranges])[:-1]
        self._beliefs = program.work[program.spans["error"].start : program.spans["doubt"].stop]
        self._unknown = 0  # inputs under way that are not on record

    def restart(self, under_way: Array | None) -> None:
        """Forget history. ``under_way`` is a guess, or None for a flight known to start idle."""
        self._flt.reset(under_way)
        self._unknown = 0 if under_way is None else int(self._flt._program["delay"][0])

    def fly(self, ticks: Samples) -> Answers:
        program, step, m = self._flt._program, self._flt.step, self._flt.system.n_inputs
        work, params, output, queue = (
            program.work,
            *map(program.__getitem__, ("params", "output", "queue")),
        )
        next_in, last_in, out = queue[:m], queue[-m:], np.empty(m)
        # Behind a delay, a tick anticipates from the queue. With none, it does from its own output.
        retell = program.sizes.tracks and not queue.size
        results, acting = np.empty((len(ticks.t), self._results.size)), ticks.applied.copy()
        for k, (x, nominal, applied) in enumerate(
            zip(ticks.x, ticks.nominal, ticks.applied, strict=True)
        ):
            if self._places:
                params[self._places] = ticks.params[k]
            if queue.size:
                acting[k] = next_in
            elif retell:
                beliefs = self._beliefs.copy()
            step(x, nominal, out)
            results[k] = work[self._results]
            output[:] = applied
            if queue.size:
                last_in[:] = applied
            elif retell:
                self._beliefs[:] = beliefs
                program.call("follow", x, applied)
            if self._unknown:  # the next state proves nothing against the model
                self._unknown, acting[k], program["known"] = self._unknown - 1, np.nan, False
        status, *others = np.split(results, self._cuts, axis=1)
        return Answers(status[:, 0], *others, acting)  # type: ignore[call-arg]
