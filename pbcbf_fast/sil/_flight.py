"""The loop that joins the simulator, the stick and the filter, and the record that it leaves."""

import csv
import io
import math
import os
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbcbf_fast import SafetyFilter
from pbcbf_fast._native.timing import Histogram
from pbcbf_fast._support import Array
from pbcbf_fast._support.files import atomic_file
from pbcbf_fast._timing import Timing, count_statuses, summarise
from pbcbf_fast.aircraft._flight import COS_BANK
from pbcbf_fast.aircraft._instruments import PER_SI, UNITS
from pbcbf_fast.kernels.aircraft import DENSITY
from pbcbf_fast.sil._controls import Controls
from pbcbf_fast.sil._lateral import WingsLevel
from pbcbf_fast.sil._manoeuvres import Pilot
from pbcbf_fast.sil._simulator import Simulator


@dataclass(frozen=True)
class Flight:
    """One flight in JSBSim, with an entry per tick. Angles are in radians."""

    manoeuvre: str
    t: Array
    alpha: Array
    """At the start of each tick."""
    peak_alpha: float
    """Over every step of the simulator, as is `lowest_alpha`."""
    lowest_alpha: float
    sideslip: float
    """The largest, either way. The filter assumes none."""
    speed: Array
    """True airspeed, in m/s."""
    nominal: Array
    """The elevator angle that the stick asked for."""
    elevator: Array
    """The angle that was commanded."""
    recovery_ticks: int
    """How long the pilot broke off the manoeuvre to push out of a zoom."""
    statuses: dict[str, int]
    """Empty without a filter."""
    step_us: Timing | None
    """The filter's step, called from Python."""
    lateness_us: Timing | None
    """How late each tick began. None in lockstep, as is `deadline_misses`."""
    deadline_misses: int | None
    """Ticks whose command was ready only after the next tick was due."""
    extremes: dict[str, float]
    """Of alpha, load, speed and pitch, over every step, as ``"load_max"``. In rad, g and m/s."""
    _x: Array = field(repr=False)
    _unlearnt: Array = field(repr=False)  # the error of xdot that an adapting filter did not expect
    _readings: Array = field(repr=False)  # as `Simulator.readings`
    _asked: Array = field(repr=False)
    _sent: Array = field(repr=False)
    _status: NDArray[np.int64] = field(repr=False)
    _air: Array = field(repr=False)  # the density in kg/m^3 and, for the envelope, cos_bank

    def to_dict(self) -> dict[str, Any]:
        """The figures, without the histories."""
        return {
            "ticks": len(self.t),
            "peak_alpha_deg": math.degrees(self.peak_alpha),
            "lowest_alpha_deg": math.degrees(self.lowest_alpha),
            "sideslip_deg": math.degrees(self.sideslip),
            "lowest_speed_m_s": float(self.speed.min()),
            "highest_speed_m_s": float(self.speed.max()),
            "elevator_travel_deg": math.degrees(abs(np.diff(self.elevator)).sum()),
            "extremes": {k: v * PER_SI[k.partition("_")[0]] for k, v in self.extremes.items()},
            "recovery_ticks": self.recovery_ticks,
            "statuses": self.statuses,
            "step_us": self.step_us and self.step_us.to_dict(),
            "lateness_us": self.lateness_us and self.lateness_us.to_dict(),
            "deadline_misses": self.deadline_misses,
        }

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row per tick, as a log to replay past a filter of the identified aircraft."""
        write_csv({self.manoeuvre: self}, path)


def write_csv(flights: dict[str, Flight], path: str | os.PathLike[str]) -> None:
    """Write flights of one aircraft, one after another, each under its label."""
    first = next(iter(flights.values()))
    params = ["p.density", "p.cos_bank"][: first._air.shape[1]]
    states = ["x.U", "x.W", "x.Q", "x.theta", "x.elevator_position", "x.thrust"][
        : first._x.shape[1]
    ]
    inputs = ["nominal.elevator", "nominal.throttle", "u.elevator", "u.throttle"]
    with atomic_file(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(["run", "t", *states, *inputs, *params])
        for label, flight in flights.items():
            columns = flight.t, flight._x, flight._asked, flight._sent, flight._air
            for row in np.column_stack(columns):
                writer.writerow([label, *row.tolist()])
        text.detach()


def fly(
    simulator: Simulator,
    controls: Controls,
    hold: WingsLevel,
    pilot: Pilot,
    flt: SafetyFilter | None,
    dt: float,
    paced: bool,
) -> Flight:
    """Fly the pilot's manoeuvre. A late tick is run late, so pacing changes no result."""
    steps, period = round(dt / simulator.step), round(dt * 1e9)
    step_times, lateness, misses = Histogram(), Histogram(), 0
    count, whole = len(pilot.t), controls.engine is not None
    statuses, sideslip = np.zeros(count, np.int64), 0.0
    states, unlearnt = np.zeros((2, count, controls.states))
    asked, sent, air = np.zeros((3, count, 2))  # the air is its density, and the bank's cosine
    readings, passed = np.zeros((count, 4)), np.zeros((count, steps, 4))
    params = None if flt is None else flt.params

    start, ticks = time.monotonic_ns(), 0
    for tick, x in enumerate(states):
        due = start + tick * period
        if paced:
            time.sleep(max(due - time.monotonic_ns(), 0) * 1e-9)
            lateness.add(max(time.monotonic_ns() - due, 0))
        x[:], readings[tick] = controls.state(), simulator.readings()
        air[tick] = simulator.density, math.cos(simulator["attitude/phi-rad"])
        sent[tick] = asked[tick] = (
            controls.elevator.angle(pilot.stick(tick, x)),
            pilot.throttle[tick],
        )
        if flt is not None and params is not None:
            if flt._program["known"][0]:
                unlearnt[tick] = (x - flt._program["middle"]) / dt
            params[DENSITY] = air[tick, 0]
            if whole:
                params[COS_BANK] = air[tick, 1]
            nominal, u, before = asked[tick], sent[tick], time.perf_counter_ns()
            flt.step(x, nominal, out=u)
            step_times.add(time.perf_counter_ns() - before)
            statuses[tick] = flt.status or 0
        controls.command(sent[tick])
        misses += time.monotonic_ns() > due + period
        hold.steer(simulator, pilot.bank)
        for step in range(steps):
            controls.run()
            passed[tick, step] = simulator.readings()
        sideslip = max(sideslip, abs(simulator["aero/beta-rad"]))
        ticks += 1
        if not math.isfinite(simulator.alpha):
            if flt is None:  # few models are meant for a deep stall, and its peak is on record
                break
            raise RuntimeError(f"its state is not finite after {ticks * dt:g} s")

    if not whole:  # whatever the filter asked for, the throttle stayed where it was
        sent[:, 1] = asked[:, 1]
    passed = np.vstack([readings[:1], passed[:ticks].reshape(-1, 4)])
    lowest, highest = np.nanmin(passed, axis=0).tolist(), np.nanmax(passed, axis=0).tolist()
    return Flight(
        manoeuvre=pilot.manoeuvre,
        t=pilot.t[:ticks],
        alpha=readings[:ticks, 0],
        peak_alpha=highest[0],
        lowest_alpha=lowest[0],
        sideslip=sideslip,
        speed=np.hypot(states[:ticks, 0], states[:ticks, 1]),
        nominal=asked[:ticks, 0],
        elevator=sent[:ticks, 0],
        recovery_ticks=pilot.recovery_ticks,
        statuses={} if flt is None else count_statuses(np.bincount(statuses)),
        step_us=None if flt is None else summarise(step_times),
        lateness_us=summarise(lateness) if paced else None,
        deadline_misses=misses if paced else None,
        extremes={
            f"{kind}_{end}": value
            for end, values in (("min", lowest), ("max", highest))
            for kind, value in zip(UNITS, values, strict=True)
        },
        _x=states[:ticks],
        _unlearnt=unlearnt[:ticks],
        _readings=readings[:ticks],
        _asked=asked[:ticks],
        _sent=sent[:ticks],
        _status=statuses[:ticks],
        _air=air[:ticks, : 1 + whole],
    )
