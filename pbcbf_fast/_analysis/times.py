"""A filter's times, and the step counts that follow from them."""

import math
from typing import NamedTuple

from pbcbf_fast._support import capacity
from pbcbf_fast.errors import InvalidValueError

DEFAULT_HORIZON = 10.0  # s
DEFAULT_STEPS = 250  # in the horizon
DEFAULT_LOOKS = 8  # in a step


class Preset(float):
    """A default that may be changed with no warning, as a horizon is to suit the escapes."""


class Times(NamedTuple):
    """In seconds."""

    dt: float
    horizon: float
    step: float
    resolution: float | None
    longest_step: float  # that follows the plant's fastest motion

    @property
    def step_ticks(self) -> int:
        """An escape holds each input for whole ticks, so that the plant can fly the same."""
        return max(1, math.floor(self.step / self.dt * (1.0 + 1e-9)))

    def settings(self) -> dict[str, float]:
        """The workspace's fields."""
        held = self.step_ticks * self.dt
        return {
            "dt": self.dt,
            "prediction_step": self.step,
            "horizon_steps": _steps("horizon", self.horizon, self.step, capacity.HORIZON_STEPS),
            "hold_steps": _steps("dt", self.dt, self.step, capacity.STEPS_PER_TICK),
            "step_ticks": self.step_ticks,
            "escape_steps": max(1, math.ceil(self.horizon / held * (1.0 - 1e-9))),
            "resolution": self.resolution or self.step / DEFAULT_LOOKS * (1.0 + 1e-9),
        }


def _steps(name: str, duration: float, step: float, most: int) -> int:
    count = duration / step * (1.0 - 1e-9)
    if count > most:
        raise InvalidValueError(
            f"{name} = {duration:g} s takes {count:.3g} steps of prediction_step = {step:g} s, "
            f"and the limit is {most:,}"
        )
    return max(1, math.ceil(count))
