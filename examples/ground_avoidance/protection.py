"""The filter: the barriers, the three escapes, and the declared error."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from pbcbf_fast import Barrier, Box, Escape, SafetyFilter, System, interpolate

from . import identify, model, terrain
from .f16 import KNOT
from .model import ALPHA, BANK, GRAVITY, HEIGHT, PATH, SPEED, STICK_HIGH, STICK_LOW
from .terrain import SUMMIT, VALLEY, Array

Params = Mapping[str, Any]

COEFFICIENTS, ERROR_BOUNDS = identify.load()
TURNS = {"pull": 0.0, "left": -1.0, "right": 1.0}

HALF_SPAN = 5.0  # m
HORIZON = 20.0  # s
CLIMB = np.radians(20.0)
LEVEL_SPEED = 265.0 * KNOT  # an escape climbs only on the airspeed that it has above this
CLEAR_HEIGHT = SUMMIT + 100.0
FLAT_HEIGHT = SUMMIT + 400.0
CRUISE_HEIGHT = 3000.0  # m; an escape levels off here
CEILING = 5000.0  # m; from far higher, the descent to that height leaves the envelope


def dynamics(x: Array, stick: Array, p: Params) -> Array:
    return model.rates(x, stick, p["wanted_speed"], COEFFICIENTS)


def clearance(x: Array, p: Params) -> Array:
    """Of a wing tip that points straight down, in metres over the valleys and more over hills.

    It is stretched to be the same everywhere at `FLAT_HEIGHT`. Otherwise the rows would answer
    every hill that passes far below.
    """
    ground = interpolate(p["chart"], x[:2], spacing=terrain.CELL, outside=SUMMIT) + HALF_SPAN
    share = (np.minimum(x[HEIGHT], FLAT_HEIGHT) - ground) / (FLAT_HEIGHT - ground)
    return share * (FLAT_HEIGHT - VALLEY) + np.maximum(x[HEIGHT] - FLAT_HEIGHT, 0.0)


def envelope(x: Array, p: Params) -> Array:
    """The model's own limits."""
    return model.envelope(x)


def escape(turn: float, x: Array, p: Params) -> Array:
    """Pull up to a climb, with a turn of -1 (left), 0 or 1. Above the summit all fly straight."""
    spare_speed = np.clip((model.airspeed(x) - LEVEL_SPEED) / 25.0, -0.2, 1.0)
    path = CLIMB * np.clip((CRUISE_HEIGHT - x[HEIGHT]) / 1000.0, -0.2, spare_speed)
    upward = np.cos(x[PATH]) + 1.2 * (path - x[PATH]) * x[SPEED] / GRAVITY
    upward = np.clip(upward, -4.0, 8.0)  # in g, as is sideways
    low = np.clip((CLEAR_HEIGHT - x[HEIGHT]) / 100.0, 0.0, 1.0)
    sideways = 4.0 * turn * low * np.maximum(spare_speed, 0.0)

    to_roll = np.arctan2(sideways, np.maximum(upward, 2.0)) - x[BANK]
    to_roll = np.arctan2(np.sin(to_roll), np.cos(to_roll))  # the shorter way round

    # This F-16 rolls badly in a hard pull or a push, so it unloads while it has far to roll.
    load = upward * np.cos(x[BANK]) + sideways * np.sin(x[BANK])
    load = np.maximum(load, -4.0 * np.maximum(1.0 - np.abs(to_roll), 0.0))
    most_alpha = 0.25 * np.clip(1.2 - 0.8 * np.abs(to_roll), 0.4, 1.0)
    stick = np.array([_stick_for(load, most_alpha, x), 1.5 * to_roll])
    return np.clip(stick.T, STICK_LOW, STICK_HIGH).T


def _stick_for(load: Array, most_alpha: Array, x: Array) -> Array:
    """The aft stick that reaches a load factor, by inverting the model."""
    c, pressure = COEFFICIENTS, model.pressure(x)
    alpha = np.minimum((load / pressure - c.lift) / c.lift_by_alpha, most_alpha)
    load = pressure * (c.lift + c.lift_by_alpha * alpha)
    steady = GRAVITY * (load - np.cos(x[PATH]) * np.cos(x[BANK])) / x[SPEED]
    hands_off, power = model.pitch_command(x, c)
    return (steady + 3.0 * (alpha - x[ALPHA]) - hands_off) / power


def climbing_clear(x: Array, p: Params) -> Array:
    """At or above zero over all the ground, upright, within the envelope, and climbing if low."""
    room = [
        x[HEIGHT] - CLEAR_HEIGHT,
        CEILING - x[HEIGHT],
        x[PATH] + np.minimum((x[HEIGHT] - CLEAR_HEIGHT) / 3000.0, 0.3),
        np.radians(35.0) - x[PATH],
        np.cos(x[BANK]) - np.cos(np.radians(45.0)),
        model.airspeed(x) - 275.0 * KNOT,
        620.0 * KNOT - x[SPEED],
    ]
    return np.min(np.array(room), axis=0)


def ground_filter() -> SafetyFilter:
    """It takes the stick (aft, right). Set ``params["wanted_speed"]`` to the autothrottle's."""
    params = {"wanted_speed": model.REFERENCE_SPEED, "chart": terrain.chart()}
    disturbance = np.zeros(model.STATES)
    disturbance[model.UNCERTAIN] = ERROR_BOUNDS
    return SafetyFilter(
        System(dynamics, model.STATES, Box(STICK_LOW, STICK_HIGH), params),
        [
            Barrier(clearance, margin=50.0, name="clearance"),
            Barrier(envelope, margin=[0.05, 0.05, 3.0, 3.0], name="envelope"),
        ],
        model.TICK,
        escapes=[
            Escape(functools.partial(escape, turn), climbing_clear, name)
            for name, turn in TURNS.items()
        ],
        disturbance=disturbance,
        gamma=2.0,
        horizon=HORIZON,
        prediction_step=model.TICK,
        on_bad_state="escape",
    )


def escape_path(name: str, x: Array, wanted_speed: float) -> Array:
    """The model's states along an escape, until it has turned into a climb clear of the ground."""
    states = [x]
    while len(states) * model.TICK < HORIZON and (climbing_clear(x, {}) < 0.0 or x[PATH] < 0.0):
        x = model.advance(x, escape(TURNS[name], x, {}), wanted_speed, COEFFICIENTS)
        states.append(x)
    return np.array(states)
