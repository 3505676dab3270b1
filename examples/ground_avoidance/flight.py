"""One flight of JSBSim's F-16, with or without the filter ahead of its fly-by-wire."""

import time
from dataclasses import dataclass

import numpy as np

from pbcbf_fast import SafetyFilter, Status

from . import model, terrain
from .f16 import F16, STEP, Start
from .identify import WARM_UP
from .model import HEIGHT, MEASURED, TICK
from .pilot import KINDS, SECONDS, Pilot, draw, draw_speed
from .protection import COEFFICIENTS, HALF_SPAN
from .terrain import Array

MOST_DRAWS = 50


@dataclass(frozen=True)
class Flight:
    """The record of a flight. It ends early only in a crash."""

    track: Array
    """JSBSim's own position, after each of its steps."""
    states: Array
    """The model's state at each tick. The rest is by tick too."""
    asked: Array
    sent: Array
    statuses: list[Status]
    escapes: list[str | None]
    tick_seconds: Array

    @property
    def times(self) -> Array:
        """Of the track's points, in seconds."""
        return STEP * np.arange(1, len(self.track) + 1)

    @property
    def clearance(self) -> Array:
        """Of the centre of gravity over the ground, at each of JSBSim's steps."""
        return self.track[:, HEIGHT] - terrain.ground(self.track)

    @property
    def crashed(self) -> bool:
        """Whether the ground came within half a wingspan."""
        return not self.clearance.min() > HALF_SPAN

    @property
    def changed(self) -> Array:
        """Whether the filter changed the stick, by tick."""
        return (self.sent != self.asked).any(axis=1)


def _tick(aircraft: F16, x: Array, stick: Array) -> tuple[Array, Array]:
    """Returns the next state, which is the measurement and the model's lags, and the track."""
    track = aircraft.fly(stick, TICK)
    lags = model.advance(x, stick, aircraft.wanted_speed, COEFFICIENTS)[MEASURED:]
    return np.r_[aircraft.measure(), lags], track


def _warm_up(start: Start) -> tuple[F16, Array]:
    aircraft = F16(start, start.speed)
    x = model.at_start(aircraft.measure())
    for _ in range(WARM_UP):
        x, _ = _tick(aircraft, x, np.zeros(2))
    return aircraft, x


def certified_run(flt: SafetyFilter, seed: int) -> tuple[Start, Pilot, int]:
    """The seed's first draw that starts certified, and the number of those before it."""
    random = np.random.default_rng(seed)
    speed = draw_speed(random)  # only once, or slow runs would be refused more often than fast
    for refused in range(MOST_DRAWS):
        start, pilot = draw(KINDS[seed % len(KINDS)], speed, random)
        flt.params["wanted_speed"] = start.speed
        flt.reset()
        if flt.predict(_warm_up(start)[1]).settled:
            return start, pilot, refused
    raise RuntimeError(f"none of {MOST_DRAWS} starts from seed {seed} is certified")


def fly(start: Start, pilot: Pilot, flt: SafetyFilter | None, seconds: float = SECONDS) -> Flight:
    """Fly until the time is up, or into the ground."""
    aircraft, x = _warm_up(start)
    if flt is not None:
        flt.params["wanted_speed"] = aircraft.wanted_speed
        flt.reset()
    tracks, states, asked, sent, statuses, escapes, times = [], [], [], [], [], [], []
    for tick in range(round(seconds / TICK)):
        stick = pilot.stick(tick * TICK, x)
        asked.append(stick)
        if flt is not None:
            began = time.thread_time()
            stick = flt.step(x, stick)
            times.append(time.thread_time() - began)
            statuses.append(flt.status)
            escapes.append(flt.escape)
        states.append(x)
        sent.append(stick)
        x, track = _tick(aircraft, x, stick)
        tracks.append(track)
        if (track[:, HEIGHT] - terrain.ground(track)).min() <= HALF_SPAN:
            break
    arrays = np.concatenate(tracks), np.array(states), np.array(asked), np.array(sent)
    return Flight(*arrays, statuses, escapes, np.array(times))
