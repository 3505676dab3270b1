"""How the plant may differ from the model: ``disturbance``, ``noise`` and ``adapt``."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbcbf_fast._analysis.times import Preset
from pbcbf_fast._support import Array, checked
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.kernels.layout import Sizes

# The most that gamma times `adapt` may be. Beyond it the estimate lags the approach, and the filter
# overshoots more than it would with no estimate at all.
SLOWEST_LEARNING = 0.5


def per_state(name: str, given: Any, states: int) -> Array:
    """A bound for each state, from that or from one number."""
    values = checked.vector(name, 0.0 if given is None else given, finite=True)
    if values.size not in (1, states) or (values < 0.0).any():
        raise InvalidValueError(
            f"{name} must be one number or {states}, none negative, not {values.tolist()}"
        )
    return np.resize(values, states)


@dataclass(frozen=True)
class Uncertainty:
    disturbance: Array
    noise: Array
    adapt: float | None  # s
    flies_blind: bool

    @classmethod
    def of(cls, options: Mapping[str, Any], states: int) -> "Uncertainty":
        """Check the options. Only the guarded method uses them."""
        bounds = [per_state(name, options[name], states) for name in ("disturbance", "noise")]
        adapt, policy = options["adapt"], options["on_bad_state"]
        adapt = None if adapt is None else checked.number("adapt (s)", adapt, 1e-9)
        if options["method"] != "guarded":
            return cls(np.zeros(states), np.zeros(states), None, False)
        return cls(bounds[0], bounds[1], adapt, isinstance(policy, str) and policy == "escape")

    @property
    def channels(self) -> list[int]:
        return [int(i) for bound in (self.disturbance, self.noise) for i in np.flatnonzero(bound)]

    def sized(self, sizes: Sizes) -> Sizes:
        others, biased = 2 * len(self.channels), bool(self.channels or self.adapt)
        return dataclasses.replace(
            sizes,
            tracks=biased or self.flies_blind,
            biased=biased,
            bounded=bool(others),
            pushes=int(np.count_nonzero(self.disturbance)),
            channels=len(self.channels),
            others=others,
        )

    def settings(self, dt: float, sizes: Sizes) -> dict[str, Any]:
        """The workspace's fields. The observer has both of its poles at ``-1 / adapt``."""
        pole = math.exp(-dt / self.adapt) if self.adapt else 1.0
        return {
            "uncertain": sizes.biased,
            "disturbance": self.disturbance[: sizes.tracks * sizes.states],
            "noise": self.noise[: sizes.tracks * sizes.states],
            "channel_state": self.channels,
            # A filter that adapts and bounds no disturbance has not said how wrong its model is.
            "judges": self.disturbance.any() or (self.noise.any() and not self.adapt),
            "state_gain": 1.0 - pole * pole,
            "error_gain": (1.0 - pole) ** 2 / dt,
            # An estimate lags. With no bound on the noise, nothing else allows for its error.
            "reaction": (self.adapt or 0.0) * (0.5 if self.noise.any() else 1.0),
        }

    def slowing(self, gamma: Any) -> float:
        """The factor on gamma that keeps the approach slower than the learning."""
        pace = float(gamma(0.01)) / 0.01 if callable(gamma) else gamma
        return min(1.0, SLOWEST_LEARNING / (pace * self.adapt)) if self.adapt else 1.0

    def warn_if_slow(self, gamma: Any) -> None:
        """The default gamma gives way in silence, unless little of it is left."""
        if (factor := self.slowing(gamma)) < (0.2 if isinstance(gamma, Preset) else 1.0):
            warnings.warn(
                f"adapt = {self.adapt:g} s would learn too slowly for the approach that gamma "
                f"allows, so gamma is cut to {factor:.2g} of its value. Shorten adapt, or keep "
                f"gamma * adapt under {SLOWEST_LEARNING}",
                stacklevel=3,
            )

    def describe(self) -> list[str]:
        """What is assumed of the plant."""
        lines = []
        if self.adapt:
            lines += [f"The error of xdot is learnt with a time constant of {self.adapt:g} s."]
        if self.disturbance.any():
            subject = "What is left" if self.adapt else "The error of xdot"
            lines += [f"{subject} is within {_numbers(self.disturbance)}."]
        elif self.adapt:
            lines += ["What has been learnt is right. Declare `disturbance` to bound what is left."]
        if self.noise.any():
            lines += [f"The error of the measured state is within {_numbers(self.noise)}."]
        return lines


def _numbers(values: Array) -> str:
    return "[" + ", ".join(f"{value:.4g}" for value in values) + "]"
