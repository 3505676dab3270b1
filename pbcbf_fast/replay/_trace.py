"""Signals over time for a plot, in memory that does not grow with the log."""

import numpy as np

from pbcbf_fast._support import Array

BINS = 2048  # about two for each pixel


class Trace:
    """The lowest and highest of some signals in bins of time, which widen as the log goes on."""

    def __init__(self, dt: float) -> None:
        self._width, self._dt, self._origin = dt, dt, np.nan
        self._low: dict[str, Array] = {}
        self._high: dict[str, Array] = {}

    def add(self, t: Array, **signals: Array) -> None:
        """Each signal has a row for each time, and a column for each of its parts."""
        if not self._low:
            self._origin = t[0] - 0.5 * self._dt
            for name, values in signals.items():
                self._low[name], self._high[name] = np.full((2, BINS, values.shape[1]), np.nan)
        sides = (self._low, np.fmin), (self._high, np.fmax)
        while t[-1] - self._origin >= BINS * self._width:
            self._width *= 2.0
            for side, extreme in sides:
                for bins in side.values():
                    bins[: BINS // 2], bins[BINS // 2 :] = extreme(bins[::2], bins[1::2]), np.nan
        places, starts = np.unique(
            ((t - self._origin) // self._width).astype(int), return_index=True
        )
        for side, extreme in sides:
            for name, bins in side.items():
                bins[places] = extreme(bins[places], extreme.reduceat(signals[name], starts))

    @property
    def start(self) -> float:
        return self._origin + 0.5 * self._dt

    def parts(self, name: str) -> int:
        return int(self._low[name].shape[1])

    def spans(self, name: str, part: int) -> list[tuple[float, float]]:
        """The start and length of each stretch of bins in which a signal was ever positive."""
        edges = np.flatnonzero(
            np.diff(self._high[name][:, part] > 0.0, prepend=False, append=False)
        )
        pairs = (self._width * edges).reshape(-1, 2).tolist()
        return [(self._origin + first, last - first) for first, last in pairs]

    def line(self, name: str, part: int) -> tuple[Array, Array]:
        """Times and values that pass through both extremes of each bin. NaN in a gap."""
        t = self._origin + (np.arange(BINS) + 0.5) * self._width
        values = np.column_stack([self._low[name][:, part], self._high[name][:, part]])
        return np.repeat(t, 2), values.ravel()
