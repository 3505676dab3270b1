"""A compiled model with one workspace, and its entry points as Python calls."""

import ctypes
import functools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pbcbf_fast._compiler.load import load_model
from pbcbf_fast._compiler.model import Model
from pbcbf_fast._support import Array
from pbcbf_fast.kernels.codes import ASSUMED, OPEN, SETTLED
from pbcbf_fast.kernels.layout import spans


class Forecast(NamedTuple):
    """The predictions from one state. The arrays have a row per barrier, but for ``path``."""

    h: Array
    h_p: Array
    stop_time: Array
    gradient: Array
    backup: Array
    stopped: NDArray[np.bool_]
    escape: int
    ending: int  # whatever h did; `OPEN` or `ASSUMED` in the paper's case
    settled: bool  # and no barrier is lost
    steps: int
    cost: float  # of the best escape's flight, in additions
    seconds: float  # of the last escape that was tried
    path: Array  # each state's travel along that
    speeds_up: bool  # at its end, some h was moving faster than ever, and speeding up


@functools.cache
def _prototype(words: int) -> Any:
    return ctypes.PYFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * words)


class Program:
    """Index it by a field's name for a view of that part of the workspace."""

    def __init__(self, model: Model, settings: dict[str, Any]) -> None:
        self.model = model
        self.sizes = model.sizes
        self.spans = spans(model.sizes, settings["delay"])
        self.work = np.zeros(self.spans["queue"].stop)
        self.addresses = load_model(model)
        self.homes = np.zeros((1, model.sizes.states))  # the states that probes are spread about
        self.unit_vectors: list[slice] = []  # states whose norm stays 1, as a quaternion's does
        self.update(settings)

    @contextmanager
    def history_kept(self) -> Iterator[None]:
        """Put back whatever a query or a trial tick changes."""
        history = self.work[self.spans["status"].start :]
        saved = history.copy()
        try:
            yield
        finally:
            history[:] = saved

    @contextmanager
    def changed(self, **fields: Any) -> Iterator[None]:
        """Give some fields other values for a while."""
        saved = {name: self[name].copy() for name in fields}
        self.update(fields)
        try:
            yield
        finally:
            self.update(saved)

    def fields(self) -> dict[str, Array]:
        """A view of each field, by name."""
        return {name: self[name] for name in self.spans}

    def update(self, settings: Mapping[str, Any]) -> None:
        """Write several fields."""
        for name, value in settings.items():
            self[name] = value

    def __getitem__(self, name: str) -> Array:
        return self.work[self.spans[name]]

    def __setitem__(self, name: str, value: Any) -> None:
        self.work[self.spans[name]] = np.ravel(value)

    def call(self, entry: str, *arguments: int | Array) -> int:
        """Call an entry point on the workspace. Arrays must be contiguous and of the right size."""
        if entry not in self.addresses:  # those that only tests and benchmarks need
            self.addresses |= load_model(self.model, (entry,))
        words = [a.ctypes.data if isinstance(a, np.ndarray) else a for a in (self.work, *arguments)]
        return int(_prototype(len(words))(self.addresses[entry])(*words))

    def evaluate(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return xdot and each barrier's h."""
        rate, h = np.empty(self.sizes.states), np.empty(self.sizes.barriers)
        self.call("evaluate", x, u, rate, h)
        return rate, h

    def advance(self, seconds: float, steps: int, x: Array, u: Array) -> tuple[Array, bool]:
        """Hold an input. Returns the state then, and whether every barrier was kept."""
        moved, lowest = x.copy(), np.full(self.sizes.barriers, np.inf)
        with self.changed(dt=seconds, remote=True):
            self.call("advance", steps, moved, u, lowest)
        return moved, bool((lowest >= 0.0).all() and np.isfinite(moved).all())

    def forecast(self, x: Array, gradient: bool = True) -> Forecast:
        """Predict from ``x``, and leave the workspace as it was."""
        sizes = self.sizes
        rows = np.full((sizes.barriers, 4 + sizes.inputs + sizes.states), np.nan)
        in_tube = sizes.bounded and self["uncertain"][0]
        with self.history_kept():
            self["rk4_steps"] = 0
            self.call("forecast", x, int(gradient and not in_tube), rows)
            escape, ending, verdict, steps = (
                int(self[name][0]) for name in ("chosen", "outlook", "kept_verdict", "rk4_steps")
            )
            cost, seconds, path = self["kept_cost"][0], self["time"][0], self["path"].copy()
            rise, bend = self["h_rise"], self["h_bend"]
            fastest = abs(rise) > 0.99 * (self["h_peak"] if sizes.joint else np.inf)
            speeds_up = bool(sizes.joint and (fastest & (bend * rise > 0.01 * rise * rise)).any())
        h, h_p, stop_time, stopped = rows[:, :4].T.copy()
        if not sizes.joint:
            escape, ending = int(np.argmin(h_p)), ASSUMED if stopped.all() else OPEN
        backup, slopes = rows[:, 4 : 4 + sizes.inputs], rows[:, 4 + sizes.inputs :]
        if gradient and in_tube:  # the lanes carry no tube
            steps_by_state = np.diag(1e-6 * np.clip(np.abs(x), 1.0, 1e3))
            for i, step in enumerate(steps_by_state):
                ends = [self.forecast(x + sign * step, False).h_p for sign in (1.0, -1.0)]
                slopes[:, i] = (ends[0] - ends[1]) / (2.0 * step[i])
        arrays = h, h_p, stop_time, slopes, backup, stopped != 0.0
        return Forecast(
            *arrays, escape, ending, verdict == SETTLED, steps, cost, seconds, path, speeds_up
        )
