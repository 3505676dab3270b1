"""What a filter's states, inputs, barriers and parameters stand for, as far as is known."""

from dataclasses import dataclass, field, replace

from pbcbf_fast import SafetyFilter
from pbcbf_fast._filter.freeze import for_each_entry
from pbcbf_fast.aircraft import _flight, _instruments, _recovery
from pbcbf_fast.kernels import aircraft
from pbcbf_fast.scenarios import _cruise, _disc


@dataclass(frozen=True)
class Meanings:
    """Each table gives units by name, in order."""

    states: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)


_AIRCRAFT_UNITS = {
    "mass": "kg",
    "iyy": "kg m^2",
    "wing_area": "m^2",
    "chord": "m",
    "max_thrust": "N",
    "speed": "m/s",
    "density": "kg/m^3",
    "elevator_min": "rad",
    "elevator_max": "rad",
    "alpha_min": "rad",
    "alpha_max": "rad",
    "elevator_rate": "rad/s",
    "elevator_lag": "s",
    "trim_throttle": "percent",
    **dict.fromkeys(_flight.NAMES, "no unit"),
    **dict.fromkeys(_recovery.NAMES, "the recovery's own"),
    "engine_lag": "s",
    **dict(zip(_recovery.BARRIERS[2:], ("g", "g", "m/s", "m/s", "rad", "rad"), strict=True)),
}
_AIRCRAFT = Meanings(
    {"U": "m/s", "W": "m/s", "Q": "rad/s", "theta": "rad", "elevator_position": "rad"}
    | {"thrust": "percent"},
    {"elevator": "rad, positive nose down", "throttle": "percent"},
)
_DISC = Meanings(
    {"x": "m", "y": "m", "vx": "m/s", "vy": "m/s"}, {"ax": "m/s^2", "ay": "m/s^2"}, {"radius": "m"}
)
_CRUISE = Meanings(
    {"speed": "m/s", "gap": "m"},
    {"force": "N"},
    {"mass": "kg", "lead_speed": "m/s", "headway": "s"}
    | {"drag_0": "N", "drag_1": "N s/m", "drag_2": "N s^2/m^2"},
)

_BY_DYNAMICS = (
    (_disc.dynamics, _DISC),
    (_cruise.dynamics, _CRUISE),
)
_BARRIER_UNITS = (
    (aircraft.below_alpha_max, "rad"),
    (aircraft.above_alpha_min, "rad"),
    (_recovery.below_load_max, "g"),
    (_recovery.above_load_min, "g"),
    (_recovery.below_tabulated_load_max, "g"),
    (_recovery.above_tabulated_load_min, "g"),
    (_recovery.above_speed_min, "m/s"),
    (_recovery.below_speed_max, "m/s"),
    (_recovery.below_pitch_max, "rad"),
    (_recovery.above_pitch_min, "rad"),
    (_disc.clearance, "m"),
    (_disc.backstepping, "m"),
    (_cruise.headway, "m"),
)


def meanings(flt: SafetyFilter) -> Meanings:
    """Those of a bundled model. A user's own has none."""
    if names := _instruments.parameter_names(flt):
        usual = {name: "no unit" if name.endswith(("0", "_u")) else "per rad" for name in names}
        return replace(_AIRCRAFT, params={n: _AIRCRAFT_UNITS.get(n, usual[n]) for n in names})
    return next((m for dynamics, m in _BY_DYNAMICS if dynamics is flt.system.dynamics), Meanings())


def barrier_units(flt: SafetyFilter) -> list[str]:
    """Each barrier's unit, or an empty string."""
    units = [next((unit for h, unit in _BARRIER_UNITS if h is b.h), "") for b in flt.barriers]
    return for_each_entry(flt._program.model.barriers, units)


def typical_state(flt: SafetyFilter) -> list[float] | None:
    """A state that the model was made for, if that is known."""
    if not _instruments.parameter_names(flt):
        return None
    return [float(flt._program["params"][aircraft.SPEED])] + [0.0] * (flt.system.n_states - 1)
