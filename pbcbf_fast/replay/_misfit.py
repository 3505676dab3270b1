"""How far the model is from a recording, as the bound that `disturbance` takes."""

import math
from collections.abc import Sequence

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.replay._log import Samples
from pbcbf_fast.replay._model import Model
from pbcbf_fast.replay._shadow import Answers

FIGURES = 3
NOISY = -0.3  # the correlation of one tick's error with the next's; white noise alone gives -0.5
UNEXPLAINED = 1.8  # times a state's own rate; an error of its sign gives 2
CLEARLY = 4.0  # one sum of squares against another


def rounded_up(value: float) -> float:
    if not 0.0 < value < math.inf:
        return value
    nearest = float(f"{value:.{FIGURES}g}")
    last_place = 10.0 ** (math.floor(math.log10(value)) + 1 - FIGURES)
    return nearest if nearest >= value else float(f"{nearest + last_place:.{FIGURES}g}")


class _LeastSlope:
    """The least bound that, with some ``room``, covers the errors' sum over any span of ticks.

    Noise can move a state by twice its bound, but no more however long the span.
    """

    def __init__(self, room: float) -> None:
        self.bound, self._room = 0.0, room
        self._excess, self._length = 0.0, 0  # of the worst span that ends at the last tick

    def add(self, errors: Array) -> None:
        errors = np.where(np.isnan(errors), -self._room, errors)  # which ends any span
        while True:
            sums = np.concatenate([[-self._excess], np.cumsum(errors - self.bound)])
            excess = sums - np.minimum.accumulate(sums)
            worst = int(excess.argmax())
            if excess[worst] <= self._room * (1.0 + 1e-6):
                break
            rise = (excess[worst] - self._room) / self._ticks_to(sums, worst)
            if self.bound + rise == self.bound:
                break
            self.bound, self._excess = (
                self.bound + rise,
                max(self._excess - rise * self._length, 0.0),
            )
        self._excess, self._length = excess[-1], self._ticks_to(sums, len(errors))

    def _ticks_to(self, sums: Array, end: int) -> int:
        start = int(sums[: end + 1].argmin())
        return end - start + (0 if start else self._length)


class Misfit:
    """Of one run. Where the filter adapts, this is the error that it had not learnt."""

    def __init__(self, model: Model, noise: Array, doubted: Sequence[int]) -> None:
        """The ``doubted`` inputs are also tried with the other sign."""
        self._model = model
        self._last: tuple[Samples, Array] | None = None
        self._slopes = {
            i: [_LeastSlope(2.0 * noise[i] / model.dt) for _ in "+-"] for i in np.flatnonzero(noise)
        }
        self.largest, self.largest_at = np.zeros(noise.size), np.full(noise.size, np.nan)
        self._squares, self._rate_squares, self._products = np.zeros((3, noise.size))
        self._by_sign = {j: np.zeros((2, noise.size)) for j in doubted}  # sums of squares
        self.count = 0

    def add(self, afresh: bool, ticks: Samples, answers: Answers) -> Array:
        """Returns the error of xdot over the tick before each. NaN where it is not known."""
        flown, learnt = ticks._replace(applied=answers.acting), answers.learnt
        if afresh or self._last is None:
            self._last = flown.rows(slice(1)), np.full_like(learnt[:1], np.nan)
        flown, learnt = self._last[0].then(flown), np.vstack([self._last[1], learnt])
        self._last = flown.rows(slice(-1, None)), learnt[-1:]
        errors = self._model.error(flown.rows(slice(-1)), ticks.x) - learnt[:-1]
        known = np.isfinite(errors).all(axis=1) & np.isfinite(flown.applied[:-1]).all(axis=1)
        errors[~known] = np.nan
        for i, (up, down) in self._slopes.items():
            up.add(errors[:, i])
            down.add(-errors[:, i])

        plain = np.nan_to_num(errors)
        sizes = np.abs(plain)
        self.largest_at = np.where(
            sizes.max(axis=0) > self.largest, ticks.t[sizes.argmax(axis=0)], self.largest_at
        )
        self.largest = np.maximum(self.largest, sizes.max(axis=0))
        self._squares += (plain**2).sum(axis=0)
        self._products += (plain[1:] * plain[:-1]).sum(axis=0)
        self._rate_squares += ((np.diff(flown.x, axis=0)[known] / self._model.dt) ** 2).sum(axis=0)
        self._try_signs(flown.rows(slice(-1)).rows(np.asarray(known)), ticks.x[known])
        self.count += int(known.sum())
        return errors

    def _try_signs(self, start: Samples, end: Array) -> None:
        def squares(signs: Array | float) -> Array:
            reached = self._model.fly(start._replace(applied=signs * start.applied), self._model.dt)
            return np.asarray(((end - reached) ** 2).sum(axis=0))

        as_read = squares(1.0) if self._by_sign else 0.0
        for j, sums in self._by_sign.items():
            sums[0] += as_read
            sums[1] += squares(np.where(np.arange(start.applied.shape[1]) == j, -1.0, 1.0))

    def reversed_inputs(self) -> list[int]:
        """Those with whose other sign some state fits far better, and none far worse."""
        return [
            j
            for j, (as_read, other) in self._by_sign.items()
            if (as_read > CLEARLY * other).any() and not (other > CLEARLY * as_read).any()
        ]

    @property
    def bound(self) -> list[float]:
        """What is left when the declared noise has explained all that it can."""
        found = self.largest.copy()
        for i, slopes in self._slopes.items():
            found[i] = max(slope.bound for slope in slopes)
        return list(map(rounded_up, found.tolist()))

    @property
    def rms(self) -> Array:
        return np.sqrt(self._squares / max(self.count, 1))

    def noisy_states(self) -> list[int]:
        """Those with no bound on their noise, whose error turns about from tick to tick."""
        turning = (self._products < NOISY * self._squares) & (self.count >= 50)
        return [i for i in np.flatnonzero(turning).tolist() if i not in self._slopes]

    def unexplained_states(self) -> list[int]:
        """Those for which standing still would be a much better model."""
        wild = (self._squares > UNEXPLAINED**2 * self._rate_squares) & (self._rate_squares > 0.0)
        return list(np.flatnonzero(wild & (self.rms > 1e-4)).tolist())
