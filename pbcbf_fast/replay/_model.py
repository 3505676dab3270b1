"""The filter's model, flown from many recorded states at once."""

import copy
from collections.abc import Sequence

import numpy as np

from pbcbf_fast import SafetyFilter
from pbcbf_fast._support import Array
from pbcbf_fast.kernels.certify.tolerances import STILL
from pbcbf_fast.kernels.enclosure import FAINT
from pbcbf_fast.replay._log import Samples

MOST_ROUNDS = 60  # a lag as short as the tick takes seven
CLOSE_ENOUGH = 1e-3


class Model:
    """``places`` are those in ``p`` of the parameters that the samples hold."""

    def __init__(self, flt: SafetyFilter, places: Sequence[int]) -> None:
        own = copy.copy(flt)
        own.reset()
        self._program, self._places, self.dt = own._program, np.array(places, dtype=float), flt.dt

    def fly(self, start: Samples, seconds: Array | float, push: Array | float = 0.0) -> Array:
        """Hold each applied input, with ``push`` added to xdot. Returns the states then."""
        spans, pushes = (
            np.broadcast_to(seconds, start.t.shape),
            np.broadcast_to(push, start.x.shape),
        )
        rows = np.ascontiguousarray(
            np.column_stack([spans, start.x, start.applied, pushes, start.params])
        )
        self._program.call("fly_rows", len(rows), rows, self._places.size, self._places)
        return rows[:, 1 : 1 + start.x.shape[1]]

    def between(self, before: Samples, after: Samples, t: Array) -> Array:
        """States on a path that bends as the model's does, and meets the log at both ends."""
        span = after.t - before.t
        share = np.divide(t - before.t, span, out=np.zeros_like(t), where=span > 0.0)[:, None]
        curved = self.fly(before, t - before.t) + share * (after.x - self.fly(before, span))
        return np.where(np.isfinite(curved), curved, before.x + share * (after.x - before.x))

    def error(self, start: Samples, end: Array) -> Array:
        """The steady errors of xdot that lead to ``end`` in a tick. NaN where the model fails."""
        first = (end - self.fly(start, self.dt)) / self.dt
        rounding = (FAINT + STILL * np.abs(end)) / self.dt
        # The plant's own motion undoes part of a push, or passes it on to other states.
        push, unsettled = first.copy(), np.flatnonzero((np.abs(first) > rounding).any(axis=1))
        for _ in range(MOST_ROUNDS):
            if not unsettled.size:
                break
            reached = self.fly(start.rows(unsettled), self.dt, push[unsettled])
            miss = (end[unsettled] - reached) / self.dt
            push[unsettled] += miss
            allowed = CLOSE_ENOUGH * np.abs(push[unsettled]) + rounding[unsettled]
            unsettled = unsettled[~(np.abs(miss) <= allowed).all(axis=1)]
        push[unsettled] = first[unsettled]
        return np.where(np.abs(push) <= rounding, 0.0, push)
