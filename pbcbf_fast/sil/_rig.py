"""A JSBSim model, trimmed and identified, and ready to fly with or without a filter."""

import copy
import functools
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from pbcbf_fast import SafetyFilter
from pbcbf_fast._support import Array, checked
from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.aircraft._envelope import EnvelopeFilter
from pbcbf_fast.aircraft._instruments import parameter_names
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.sil import _envelope_margins, _flight, _margin
from pbcbf_fast.sil._controls import Controls, Engine
from pbcbf_fast.sil._elevator import find_elevator
from pbcbf_fast.sil._fit import as_aircraft, fit
from pbcbf_fast.sil._flight import Flight
from pbcbf_fast.sil._lateral import WingsLevel
from pbcbf_fast.sil._manoeuvres import MANOEUVRES, Pilot
from pbcbf_fast.sil._model import UnsuitableModelError, copy_model
from pbcbf_fast.sil._simulator import LONGEST_STEP_S, Simulator, quiet
from pbcbf_fast.sil._tables import tabulate
from pbcbf_fast.sil._trim import Trim, find_trim
from pbcbf_fast.sil._wing import WIDEST_ALPHA_DEG, Wing, find_wing

UNDER_PEAK_DEG = 2.0
# Of stall speed, in the order tried. From much faster, a pull zooms until no airspeed is left.
STALL_SPEED_MULTIPLES = (1.4, 1.55, 1.3, 1.7, 2.0, 2.5)

_FIRST_GUESS_KT = 120.0
_ROOM_DEG = 4.0  # the least between trim and the lower limit
_LOWEST_LIMIT_DEG = -10.0
_WEIGHTS = (1.0, 1e3)  # the filter leaves the throttle alone, as an engine answers slowly
_ENVELOPE_STEP_S = 0.005  # its flights are long, and its margins wider
_MOST_TICKS = 5_000_000


class Rig:
    """Trims a JSBSim model in level flight, and identifies it by perturbing the simulator.

    Args:
        model: Its name, such as ``"A4"``.
        altitude_ft: Above sea level.
        speed_kt: Calibrated. By default 1.4 times the stall speed, or the nearest that trims.
        alpha_limit_deg: By default 2 deg under peak lift.
        root: A JSBSim root folder. By default, the one that JSBSim ships.

    Raises:
        UnsuitableModelError: if the filter cannot fly this model, with the reason.
    """

    name: str
    aircraft: Aircraft
    """The identified model, with its alpha limits and its elevator's travel."""
    altitude_ft: float
    speed_kt: float
    peak_lift_deg: float | None
    """The alpha of peak lift, if there is one."""
    misfit: dict[str, float]
    """The root-mean-square error of CL, CD and Cm near the alpha limit."""
    zeroed_properties: list[str]
    """What the model expects from a host such as FlightGear, and was given as zero."""

    def __init__(
        self,
        model: str,
        *,
        altitude_ft: float = 5000.0,
        speed_kt: float | None = None,
        alpha_limit_deg: float | None = None,
        root: str | os.PathLike[str] | None = None,
    ) -> None:
        self.altitude_ft = checked.number("altitude (ft)", altitude_ft, -1000.0, 100_000.0)
        if speed_kt is not None:
            checked.number("speed (kt)", speed_kt, 1.0, 2000.0)
        if alpha_limit_deg is not None:
            checked.number("alpha limit (deg)", alpha_limit_deg, 2.0, WIDEST_ALPHA_DEG)
        self._model = copy_model(model, root)
        self.name = self._model.name
        with quiet(self.name):
            simulator = Simulator(self._model, self.altitude_ft)
            self.zeroed_properties = simulator.supplied
            wing = self._survey(simulator, speed_kt)
            limit = self._upper_limit() if alpha_limit_deg is None else alpha_limit_deg
            speeds = [multiple * wing.stall_kt for multiple in STALL_SPEED_MULTIPLES]
            self.speed_kt, self._trim = self._level(
                simulator, speeds if speed_kt is None else [speed_kt], limit, wing
            )
            self._hold = WingsLevel(simulator, self._trim.speed, self._trim.alpha)
            limits = self._lower_limit(wing), limit
            self._fit = fit(simulator, self._trim, self._elevator, *np.radians(limits))
        self.misfit = self._fit.misfit
        title = f"JSBSim {self.name}, {self.speed_kt:.0f} KCAS, {self.altitude_ft:g} ft"
        self.aircraft = as_aircraft(title, self._fit, self._elevator, *limits)

    def _survey(self, simulator: Simulator, speed_kt: float | None) -> Wing:
        """Find the wing and the elevator, near the speed at which they will be flown."""
        stall_kt = find_wing(simulator, _FIRST_GUESS_KT).stall_kt
        usual_kt = STALL_SPEED_MULTIPLES[0] * stall_kt
        wing = find_wing(simulator, max(speed_kt or usual_kt, stall_kt))
        self.peak_lift_deg = None if wing.peak is None else round(math.degrees(wing.peak), 2)
        self._elevator = find_elevator(simulator, simulator.true_speed(usual_kt))
        if not simulator.engines:
            raise UnsuitableModelError(
                f"{self.name} does not trim in level flight: it has no engine"
            )
        return wing

    def _upper_limit(self) -> float:
        if self.peak_lift_deg is None:
            raise UnsuitableModelError(
                f"the lift of {self.name} has no peak up to {WIDEST_ALPHA_DEG:g} deg of alpha: "
                "give an alpha limit"
            )
        return round(self.peak_lift_deg - UNDER_PEAK_DEG, 2)

    def _lower_limit(self, wing: Wing) -> float:
        trough = -math.inf if wing.trough is None else math.degrees(wing.trough)
        limit = max(trough + UNDER_PEAK_DEG, _LOWEST_LIMIT_DEG)
        return round(min(limit, math.degrees(self._trim.alpha) - _ROOM_DEG), 2)

    def _level(
        self, simulator: Simulator, speeds_kt: list[float], limit_deg: float, wing: Wing
    ) -> tuple[float, Trim]:
        reasons = []
        most_alpha = min(math.radians(limit_deg - 1.0), wing.peak or math.inf)
        for speed in speeds_kt:
            found = find_trim(simulator, simulator.true_speed(speed), most_alpha)
            if isinstance(found, Trim):
                return speed, found
            reasons.append(found)
        others = f" Nor does it from {min(speeds_kt):.0f} to {max(speeds_kt):.0f} kt."
        raise UnsuitableModelError(
            f"{self.name} does not trim at {speeds_kt[0]:.0f} kt and {self.altitude_ft:g} ft: "
            f"{reasons[0]}.{others if len(speeds_kt) > 1 else ''} It stalls at about "
            f"{wing.stall_kt:.0f} kt. Try another speed, altitude or alpha limit"
        )

    @functools.cached_property
    def _left_over(self) -> tuple[Array, float]:
        limit = math.radians(self.aircraft.alpha_max_deg)
        widest = 0.5 * min(limit - self._trim.alpha, math.radians(_ROOM_DEG))
        first = min(_margin.TRIAL_MARGIN, widest)
        flt, seed = self.stall_filter(margin=first), _margin.TRIAL_SEED
        flights = [self.fly(name, flt, seconds=s, seed=seed) for name, s in _margin.TRIALS]
        bounds, margin = _margin.measure(flights, limit - first)
        return bounds, min(margin, widest)

    @property
    def left_over(self) -> Array:
        """The largest error of each state's rate that ``adapt`` left near the limit, in trials."""
        return self._left_over[0].copy()

    @property
    def margin(self) -> float:
        """The default margin, in radians: how far that error would hold alpha past its aim."""
        return self._left_over[1]

    def stall_filter(
        self, dt: float = 0.01, margin: float | None = None, **options: Any
    ) -> SafetyFilter:
        """`Aircraft.stall_filter` with ``adapt``, the default margin, and the throttle at trim.

        The fit aims at the upper limit, so the lower barrier's margin also covers the error there.
        """
        plane, gamma = self.aircraft, options.get("gamma", _margin.GAMMA)
        pace = checked.number("gamma", gamma, 1e-12) if not callable(gamma) else _margin.GAMMA
        options = {"adapt": _margin.ADAPT_S * min(1.0, _margin.GAMMA / pace)} | options
        if margin is None:  # a slower filter lets the same error push alpha farther
            margin = self.margin * max(1.0, _margin.GAMMA / pace, dt / 0.01)
        margin = checked.number("margin", margin, 0.0)
        above = math.radians(plane.alpha_max_deg) - self._trim.alpha
        below = self._trim.alpha - math.radians(plane.alpha_min_deg)
        if margin >= min(above, below):
            raise InvalidValueError(
                f"a margin of {math.degrees(margin):.3g} deg is too wide: {self.name} trims "
                f"{math.degrees(min(above, below)):.3g} deg from an alpha limit"
            )
        flt = plane.stall_filter(dt, margin=margin, **({"weights": _WEIGHTS} | options))
        extra = min(abs(self._fit.lower_lift_error) / plane.CL_alpha, 0.5 * (below - margin))
        upper, lower = flt.barriers
        # Hostile inputs bleed speed, and then alpha takes longer to peak than it does near trim.
        horizon = options.get("horizon", 2.0 * flt._options["horizon"])
        return flt.replace(barriers=[upper, replace(lower, margin=margin + extra)], horizon=horizon)

    @functools.cached_property
    def _whole(self) -> tuple[Aircraft, Engine]:
        with quiet(self.name):
            simulator = Simulator(self._model, self.altitude_ft)
            simulator.start_engines(self._trim.speed)
            plane = tabulate(simulator, self._trim, self._elevator, self.aircraft)
            return plane, Engine.measure(simulator, self._trim, plane.max_thrust_n)

    @property
    def tabulated(self) -> Aircraft:
        """The model with tables over alpha, fitted to the whole envelope and on past the stall."""
        return self._whole[0]

    def envelope_filter(
        self, dt: float = 0.01, margin: Any = None, *, bank_deg: float = 0.0, **options: Any
    ) -> SafetyFilter:
        """`Aircraft.envelope_filter` of `tabulated`, with ``adapt`` and the engine's lag.

        The default margins are measured in trial flights, at that bank.
        """
        usual = {"adapt": _envelope_margins.ADAPT_S, "gamma": _envelope_margins.GAMMA}
        options = usual | {"engine_lag": self._whole[1].lag} | options
        if margin is None:
            margin = _envelope_margins.measure(
                lambda trial: self.tabulated.envelope_filter(dt, margin=trial, **options),
                functools.partial(self.fly, bank_deg=bank_deg),
                self.tabulated,
            )
        return self.tabulated.envelope_filter(dt, margin=margin, **options)

    def fly(
        self,
        manoeuvre: str,
        flt: SafetyFilter | None = None,
        *,
        seconds: float = 20.0,
        seed: int = 0,
        paced: bool = False,
        recover: bool = True,
        dt: float | None = None,
        bank_deg: float = 0.0,
        envelope: bool | None = None,
    ) -> Flight:
        """Fly ``"pull"``, ``"push"``, ``"doublet"`` or ``"random"`` from trim, in a new simulator.

        Args:
            manoeuvre: The stick input.
            flt: This rig's stall or envelope filter. With none, the stick drives the elevator.
            seconds: Of simulated time.
            seed: Of the random stick.
            paced: Keep to the wall clock, rather than run in lockstep as fast as possible.
            recover: Let the doublet and the random stick push out of a zoom before a tail slide.
            dt: The tick, in seconds. By default the filter's, or without one, 0.01.
            bank_deg: The bank that is rolled into and held. Only the envelope filter is told.
            envelope: Fly as for the envelope filter: the throttle moves too, and the pilot never
                breaks off. By default, if ``flt`` is one.
        """
        checked.choice("manoeuvre", manoeuvre, MANOEUVRES)
        checked.whole("seed", seed, 0, 2**63 - 1)
        bank = math.radians(checked.number("bank (deg)", bank_deg, -85.0, 85.0))
        whole = isinstance(flt, EnvelopeFilter) if envelope is None else envelope
        if flt is not None:
            flt = self._own_copy(flt, whole)
            if dt not in (None, flt.dt):
                raise InvalidValueError(f"dt is {dt}, but the filter was built for {flt.dt}")
            dt = flt.dt
        dt = checked.number("dt", 0.01 if dt is None else dt, 1e-6, 1.0)
        ticks = round(checked.number("seconds", seconds, dt, _MOST_TICKS * dt) / dt)
        t, plane = (
            np.arange(ticks, dtype=np.float64) * dt,
            self.tabulated if whole else self.aircraft,
        )
        throttle = float(plane.trim()[1][1])
        pilot = Pilot(manoeuvre, t, seed, self._trim, recover, bank, throttle, whole)
        with quiet(self.name):
            step = dt / math.ceil(dt / (_ENVELOPE_STEP_S if whole else LONGEST_STEP_S) - 1e-9)
            simulator = Simulator(self._model, self.altitude_ft, step)
            simulator.start_engines(self._trim.speed)
            self._trim.apply(simulator)
            engine = self._whole[1] if whole else None
            controls = Controls(simulator, self._elevator, engine, throttle)
            return _flight.fly(simulator, controls, self._hold, pilot, flt, dt, paced)

    def _own_copy(self, flt: SafetyFilter, whole: bool) -> SafetyFilter:
        """A flight writes the air's density into the filter, and leaves history in it."""
        names = parameter_names(flt) if isinstance(flt, SafetyFilter) else ()
        states = 6 if whole else self.aircraft.n_states
        if not names or flt.system.n_states != states or ("speed_max" in names) != whole:
            kind = "an envelope" if whole else "a stall"
            raise InvalidValueError(f"flt must be {kind} filter of {self.name}, not {flt!r}")
        flt = copy.copy(flt)
        flt.reset()
        return flt
