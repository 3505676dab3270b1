"""A compiled model with one workspace, and its entry points as Python calls."""

import ctypes
from typing import Any

import numpy as np

from pbcbf_fast._compiler.load import load_model
from pbcbf_fast._compiler.model import Model
from pbcbf_fast._support import Array
from pbcbf_fast.kernels.layout import spans


class Program:
    """Index it by a field's name for a view of that part of the workspace."""

    def __init__(self, model: Model, settings: dict[str, Any]) -> None:
        self.model = model
        self.sizes = model.sizes
        self.spans = spans(model.sizes, settings["delay"])
        self.work = np.zeros(self.spans["queue"].stop)
        self.addresses = load_model(model)
        self.update(settings)

    def update(self, settings: dict[str, Any]) -> None:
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
        prototype = ctypes.PYFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(words))
        return int(prototype(self.addresses[entry])(*words))

    def evaluate(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return xdot and each barrier's h."""
        rate, h = np.empty(self.sizes.states), np.empty(self.sizes.barriers)
        self.call("evaluate", x, u, rate, h)
        return rate, h

    def forecast(self, x: Array, gradient: bool = True) -> Array:
        """A row per barrier: h, h_P, T, whether h stopped, then u0 and the gradient of h_P."""
        rows = np.full((self.sizes.barriers, 4 + self.sizes.inputs + self.sizes.states), np.nan)
        steps = self["rk4_steps"][0]
        self.call("forecast", x, int(gradient), rows)
        self["rk4_steps"] = steps  # the counters are about ticks
        return rows
