"""The `Aircraft` class: a checked flight model, with its files and its filter."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from typing import Any

from pbcbf_fast import SafetyFilter
from pbcbf_fast.aircraft import _checks, _file, _limits, _plausible, _trim
from pbcbf_fast.aircraft._envelope import envelope_filter
from pbcbf_fast.aircraft._model import FlightModel
from pbcbf_fast.aircraft.protection import stall_filter
from pbcbf_fast.errors import InvalidValueError


@dataclass(frozen=True, kw_only=True)
class Aircraft(FlightModel):
    """A rigid aircraft in longitudinal flight. The fields are the SI keys of an aircraft file.

    Each of CL, CD and Cm is, with angles in radians and positive elevator nose down,

        C0 + C_alpha alpha + (C_q Q + C_alphadot alphadot) c / 2V + C_de elevator
           + C_u (V / speed - 1)

    A table over ``table_alpha_deg`` may take the place of the first two terms. The polar adds
    ``CD_CL2`` times the square of that part of CL to CD.

    Make a changed copy with `dataclasses.replace`. However it is made, an aircraft is checked,
    and can trim within its limits.
    """

    def __post_init__(self) -> None:
        _checks.check_name(self.name)
        for field, number in _checks.checked_fields(vars(self)).items():
            object.__setattr__(self, field, number)
        for doubt in _plausible.unconfirmed(self, _plausible.likely_slips(self)):
            raise InvalidValueError(str(doubt))
        _limits.check_room(self, _trim.level_flight(self).alpha)
        for doubt in _plausible.unconfirmed(self, _plausible.oddities(self)):
            warnings.warn(f"{self.name}: {doubt}", stacklevel=3)

    @classmethod
    def load(cls, name_or_path: str | os.PathLike[str]) -> Aircraft:
        """Read a bundled aircraft ("f104", "navion", "b747") or an aircraft file.

        Raises:
            FileError: naming the file, the key, its value and the remedy.
        """
        return _file.load(name_or_path, cls)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an aircraft file that `load` reads back exactly."""
        _file.save(path, self)

    def stall_filter(self, dt: float, **options: Any) -> SafetyFilter:
        """Return a filter that keeps alpha within its limits, for ticks of ``dt`` seconds.

        Its barriers are [alpha_max, alpha_min]. It takes ``margin`` and `SafetyFilter`'s options.
        """
        return stall_filter(self, dt, **options)

    def envelope_filter(self, dt: float, **options: Any) -> SafetyFilter:
        """Return a filter that holds alpha, load factor, airspeed and pitch, each both ways.

        Its fifth state is always the elevator's position. It takes `SafetyFilter`'s options, and:

        Args:
            dt: The tick, in seconds.
            margin: By name, as ``{"alpha": 0.01, "speed_min": 2.0}``, in rad, g and m/s.
            engine_lag: In seconds. A sixth state is then the thrust, in percent of the most.

        Raises:
            InvalidValueError: naming the limits, if they leave no room to recover in.
        """
        return envelope_filter(self, dt, **options)
