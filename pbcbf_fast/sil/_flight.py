"""The loop that joins the simulator, the stick and the filter, and the record that it leaves."""

import csv
import io
import math
import os
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pbcbf_fast import SafetyFilter, Status
from pbcbf_fast._native.timing import Histogram
from pbcbf_fast._support import Array
from pbcbf_fast._support.files import atomic_file
from pbcbf_fast._timing import Timing, count_statuses, summarise
from pbcbf_fast.kernels.aircraft import DENSITY, TRIM_THROTTLE
from pbcbf_fast.sil._elevator import STICK, Elevator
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
    _x: Array = field(repr=False)
    _unlearnt: Array = field(repr=False)  # the error of xdot that an adapting filter did not expect
    _density: Array = field(repr=False)  # kg/m^3
    _throttle: float = field(default=math.nan, repr=False)  # the model's trim, where it stays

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
    count = next(iter(flights.values()))._x.shape[1]
    states = ["x.U", "x.W", "x.Q", "x.theta", "x.elevator_position"][:count]
    inputs = ["nominal.elevator", "nominal.throttle", "u.elevator", "u.throttle"]
    with atomic_file(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(["run", "t", *states, *inputs, "p.density"])
        for label, flight in flights.items():
            throttle = np.full_like(flight.t, flight._throttle)
            columns = flight.t, flight._x, flight.nominal, throttle, flight.elevator, throttle
            for row in np.column_stack([*columns, flight._density]):
                writer.writerow([label, *row.tolist()])
        text.detach()


def fly(
    simulator: Simulator,
    elevator: Elevator,
    hold: WingsLevel,
    pilot: Pilot,
    flt: SafetyFilter | None,
    dt: float,
    paced: bool,
) -> Flight:
    """Fly the pilot's manoeuvre. A late tick is run late, so pacing changes no result."""
    steps, period = round(dt / simulator.step), round(dt * 1e9)
    step_times, lateness, misses = Histogram(), Histogram(), 0
    statuses = [0] * (max(Status) + 1)
    history = np.empty((len(pilot.t), 5))
    peak = lowest = simulator.alpha
    sideslip = 0.0
    x = np.empty(4 if elevator.lag is None else 5)
    asked, u = np.zeros(2), np.zeros(2)
    states, unlearnt = np.zeros((2, len(pilot.t), x.size))
    if flt is not None:
        params = flt.params
        asked[1] = params[TRIM_THROTTLE]

    start, ticks = time.monotonic_ns(), 0
    for tick in range(len(pilot.t)):
        due = start + tick * period
        if paced:
            time.sleep(max(due - time.monotonic_ns(), 0) * 1e-9)
            lateness.add(max(time.monotonic_ns() - due, 0))
        x[:] = simulator.state()[: len(x)]
        u[0] = asked[0] = elevator.angle(pilot.stick(tick, x))
        states[tick] = x
        if flt is not None:
            if flt._program["known"][0]:
                unlearnt[tick] = (x - flt._program["middle"]) / dt
            params[DENSITY] = simulator.density
            before = time.perf_counter_ns()
            flt.step(x, asked, out=u)
            step_times.add(time.perf_counter_ns() - before)
            statuses[flt.status or 0] += 1
        simulator[STICK] = elevator.stick(u[0])
        misses += time.monotonic_ns() > due + period
        hold.steer(simulator, pilot.bank)
        history[tick] = simulator.alpha, math.hypot(x[0], x[1]), asked[0], u[0], simulator.density
        for _ in range(steps):
            simulator.run()
            peak, lowest = max(peak, simulator.alpha), min(lowest, simulator.alpha)
        sideslip = max(sideslip, abs(simulator["aero/beta-rad"]))
        ticks += 1
        if not math.isfinite(simulator.alpha):
            if flt is None:  # few models are meant for a deep stall, and its peak is on record
                break
            raise RuntimeError(f"its state is not finite after {ticks * dt:g} s")

    alpha, speed, nominal, commanded, density = history[:ticks].T
    return Flight(
        manoeuvre=pilot.manoeuvre,
        t=pilot.t[:ticks],
        alpha=alpha,
        peak_alpha=peak,
        lowest_alpha=lowest,
        sideslip=sideslip,
        speed=speed,
        nominal=nominal,
        elevator=commanded,
        recovery_ticks=pilot.recovery_ticks,
        statuses=count_statuses(statuses),
        step_us=None if flt is None else summarise(step_times),
        lateness_us=summarise(lateness) if paced else None,
        deadline_misses=misses if paced else None,
        _x=states[:ticks],
        _unlearnt=unlearnt[:ticks],
        _density=density,
    )
