"""The `Aircraft` class: a checked flight model, with its files and its filter."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from pbcbf_fast import SafetyFilter
from pbcbf_fast.aircraft import _checks, _file, _trim
from pbcbf_fast.aircraft._model import FlightModel
from pbcbf_fast.aircraft.protection import stall_filter


@dataclass(frozen=True, kw_only=True)
class Aircraft(FlightModel):
    """A rigid aircraft in longitudinal flight. The fields are the SI keys of an aircraft file.

    Each of CL, CD and Cm is, with angles in radians and positive elevator nose down,

        C0 + C_alpha alpha + (C_q Q + C_alphadot alphadot) c / 2V + C_de elevator
           + C_u (V / speed - 1)

    Make a changed copy with `dataclasses.replace`. However it is made, an aircraft is checked,
    and can trim within its limits.
    """

    def __post_init__(self) -> None:
        _checks.check_name(self.name)
        for field, number in _checks.checked_numbers(vars(self)).items():
            object.__setattr__(self, field, number)
        _trim.level_flight(self)

    @classmethod
    def load(cls, name_or_path: str | os.PathLike[str]) -> Aircraft:
        """Read a bundled aircraft ("f104", "navion", "b747") or an aircraft file.

        Raises:
            FileError: naming the file, the key, its value and the remedy.
        """
        return _file.load(name_or_path, cls)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an aircraft file that `load` reads back exactly."""
        _file.save(path, vars(self))

    def stall_filter(self, dt: float, **options: Any) -> SafetyFilter:
        """Return a filter that keeps alpha within its limits, for ticks of ``dt`` seconds.

        Its barriers are [alpha_max, alpha_min]. It takes ``margin`` and `SafetyFilter`'s options.
        """
        return stall_filter(self, dt, **options)
