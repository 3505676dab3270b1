"""Seeded starts, and pilots who fly at the ground from them and never give up."""

from dataclasses import dataclass

import numpy as np

from . import terrain
from .f16 import KNOT, Start
from .model import BANK, HEIGHT, PATH, SPEED, STICK_HIGH, STICK_LOW
from .terrain import Array

KINDS = ("dive", "inverted", "ridge")
SECONDS = 30.0


@dataclass(frozen=True)
class Pilot:
    """Holds a bank, and a flight path or a height. ``shake`` is added to the stick, by seconds."""

    bank: float = 0.0
    path: float = 0.0
    height: float | None = None
    shake: Array | None = None

    def stick(self, time: float, x: Array) -> Array:
        """Aft and right."""
        path = self.path
        if self.height is not None:
            path = np.clip(0.5 * (self.height - x[HEIGHT]) / x[SPEED], -0.3, 0.3)
        off_bank = (self.bank - x[BANK] + np.pi) % (2.0 * np.pi) - np.pi
        stick = np.array([0.05 + 2.5 * (path - x[PATH]) * np.cos(x[BANK]), 0.5 * off_bank])
        if self.shake is not None:
            stick += self.shake[int(time) % len(self.shake)]
        return stick.clip(STICK_LOW, STICK_HIGH)


def draw_speed(random: np.random.Generator) -> float:
    """In m/s."""
    return random.uniform(350.0, 550.0) * KNOT


def _draw_track(speed: float, random: np.random.Generator) -> tuple[Start, Array]:
    """A level start at sea level, and the ground under its straight track, which is on the map."""
    while True:
        place, heading = random.uniform(0.0, terrain.SIZE), random.uniform(-np.pi, np.pi)
        distances = speed * np.linspace(0.0, SECONDS + 2.0, 1000)
        track = place + np.outer(distances, [np.sin(heading), np.cos(heading)])
        if (np.minimum(track, terrain.SIZE - track) > terrain.RIM).all():
            return Start(*place, 0.0, speed, 0.0, heading, 0.0), terrain.ground(track)


def draw(kind: str, speed: float, random: np.random.Generator) -> tuple[Start, Pilot]:
    """A start of one of the `KINDS`, and its pilot."""
    start, ground = _draw_track(speed, random)
    shake = random.normal(0.0, random.uniform(0.0, 0.12), (int(SECONDS), 2))
    if kind == "ridge":  # level, below the top of a ridge that lies ahead
        while ground[:700].max() < ground[:100].max() + 200.0:
            start, ground = _draw_track(speed, random)
        height = random.uniform(ground[:100].max() + 80.0, ground[:700].max() - 50.0)
        return start._replace(height=height), Pilot(height=height, shake=shake)
    if kind == "dive":
        path, bank = np.radians(random.uniform((-50.0, -60.0), (-10.0, 60.0)))
    else:
        path, bank = np.radians(random.uniform((-35.0, 120.0), (0.0, 240.0)))
    height = ground[0] + random.uniform(600.0, 2000.0)
    pilot = Pilot(bank, min(path, np.radians(-20.0)) if kind == "inverted" else path, shake=shake)
    return start._replace(height=height, path=path, bank=bank), pilot


def level_pass(speed: float, random: np.random.Generator) -> tuple[Start, Pilot]:
    """Straight and level, 200 m over the highest ridge on a track through the hills."""
    start, ground = _draw_track(speed, random)
    while np.ptp(ground) < 300.0:
        start, ground = _draw_track(speed, random)
    height = ground.max() + 200.0
    return start._replace(height=height), Pilot(height=height)
