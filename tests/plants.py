"""Plants of many kinds, and a way to fly them hard at their barriers."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from pbcbf_fast import Ball, Barrier, Box, SafetyFilter, System
from pbcbf_fast.scenarios import Scenario

UNIT = Box([-1.0], [1.0])


def slide(x, u, p):
    return x[1], u[0]


def gap(x, p):
    return x[0]


def brake(x, p):
    return (1.0,)


def wall(backup=brake, dt=0.01, margin=0.0, limits=UNIT, **options):
    return SafetyFilter(System(slide, 2, limits), [Barrier(gap, backup, margin)], dt, **options)


def planar(x, u, p):
    return x[2], x[3], u[0], u[1]


def clearance(x, p):
    return math.sqrt(x[0] ** 2 + x[1] ** 2) - 1.0


def outward(x, p):
    distance = math.sqrt(x[0] ** 2 + x[1] ** 2)
    return x[0] / distance, x[1] / distance


def push(t, x, p):
    return (-1.0,)


def aim(t, x, p):
    return -3.0 * x[0] - 2.0 * x[2], -3.0 * x[1] - 2.0 * x[3]


def square_wave(t, phase):
    return 1.0 if math.sin(0.9 * t + phase) > 0.0 else -1.0


def one_stick(t, x, p, memory):
    return (1e3 * square_wave(t, memory[0]),)


def two_sticks(t, x, p, memory):
    return square_wave(t, memory[0]), square_wave(0.7 * t, 3.0 * memory[0])


def four_sticks(t, x, p, memory):
    phase = memory[0]
    first, second = two_sticks(t, x, p, memory)
    return first, second, square_wave(0.8 * t, 5.0 * phase), square_wave(0.6 * t, 7.0 * phase)


class Plant(NamedTuple):
    system: System
    barriers: list
    controller: object
    low: list
    high: list
    seconds: float = 8.0


def between(index, limit, backups=(None, None)):
    return [
        Barrier(lambda x, p: limit - x[index], backups[0]),
        Barrier(lambda x, p: x[index] + limit, backups[1]),
    ]


SPEEDS, GRIP = [0.0, 2.0, 5.0, 9.0], [3.0, 2.6, 1.5, 1.2]


def fading_brakes(x, u, p):
    return x[1], u[0] * np.interp(abs(x[1]), SPEEDS, GRIP) - 0.02 * x[1]


def chase(t, x, p):
    return aim(t, (x[0] - x[4], x[1] - x[5], x[2] - p[0], x[3] - p[1]), p)


def gantry(x, u, p):
    """Four axes, each with a lagging motor and a little drag from its neighbour."""
    return (
        *(x[4], x[5], x[6], x[7]),
        *(x[8] + 0.02 * x[5], x[9] - 0.02 * x[4], x[10] + 0.02 * x[7], x[11] - 0.02 * x[6]),
        *(5 * (u[0] - x[8]), 5 * (u[1] - x[9]), 8 * (u[2] - x[10]), 8 * (u[3] - x[11])),
    )


def stop_dead(x, p):
    speed = math.hypot(x[2], x[3])
    return (-x[2] / speed, -x[3] / speed) if speed > 0.0 else (0.0, 0.0)


def disc_at(y):
    return lambda x, p: math.hypot(x[0], x[1] - y) - 1.0


def block(x, p):
    return max(abs(x[0]), abs(x[1])) - 1.0


LINE = [0.0, -3.0], [6.0, 3.0]
FIELD = [-4.0, -4.0, -2.0, -2.0], [4.0, 4.0, 2.0, 2.0]
SQUARE = Box([-1.0, -1.0], [1.0, 1.0])

PLANTS = {
    "wall": Plant(System(slide, 2, UNIT), [Barrier(gap, brake)], push, *LINE),
    "wall, braking by sign": Plant(
        System(slide, 2, UNIT), [Barrier(gap, lambda x, p: (-np.sign(x[1]),))], push, *LINE
    ),
    "wall, braking steeply": Plant(
        System(slide, 2, UNIT), [Barrier(gap, lambda x, p: (-20.0 * x[1],))], push, *LINE
    ),
    "disc": Plant(System(planar, 4, Ball(1.0, 2)), [Barrier(clearance, outward)], aim, *FIELD),
    "disc, derived radial law": Plant(
        System(planar, 4, Ball(1.0, 2)), [Barrier(clearance)], aim, *FIELD
    ),
    "disc, derived bang-bang law": Plant(
        System(planar, 4, SQUARE), [Barrier(clearance)], aim, *FIELD
    ),
    "inverted pendulum": Plant(
        System(lambda x, u, p: (x[1], 9.81 * math.sin(x[0]) + u[0]), 2, Box([-8.0], [8.0])),
        between(0, 0.6),
        one_stick,
        [-0.6, -3.0],
        [0.6, 3.0],
    ),
    "brakes from a table": Plant(
        System(fading_brakes, 2, UNIT), [Barrier(gap)], push, [0.0, -8.0], [25.0, 2.0]
    ),
    "moving obstacle": Plant(
        System(lambda x, u, p: (x[2], x[3], u[0], u[1], p[0], p[1]), 6, Ball(1.0, 2), [0.5, -0.3]),
        [Barrier(lambda x, p: math.hypot(x[0] - x[4], x[1] - x[5]) - 1.0)],
        chase,
        [*FIELD[0], -1.0, -1.0],
        [*FIELD[1], 1.0, 1.0],
    ),
    "gantry": Plant(
        System(gantry, 12, Box([-1.0] * 4, [1.0] * 4)),
        [barrier for axis in range(4) for barrier in between(axis, 1.0)],
        four_sticks,
        [-1.0] * 12,
        [1.0] * 12,
    ),
    "triple integrator": Plant(
        System(lambda x, u, p: (x[1], x[2], u[0]), 3, UNIT),
        [Barrier(gap, brake)],
        push,
        [0.0, -1.0, -1.0],
        [3.0, 1.0, 1.0],
        seconds=12.0,
    ),
    "rate-limited actuator": Plant(
        System(lambda x, u, p: (x[1], x[2], np.clip(10.0 * (u[0] - x[2]), -2, 2)), 3, UNIT),
        [Barrier(gap)],
        push,
        [0.0, -2.0, -1.0],
        [4.0, 1.0, 1.0],
    ),
    "quick rate-limited actuator": Plant(
        System(lambda x, u, p: (x[1], x[2], np.clip(100.0 * (u[0] - x[2]), -4, 4)), 3, UNIT),
        [Barrier(gap, brake)],
        push,
        [0.0, -2.0, -1.0],
        [4.0, 1.0, 1.0],
    ),
    "tank": Plant(
        System(lambda x, u, p: (u[0] - 0.5 * math.sqrt(abs(x[0] + 2.0)),), 1, Box([0.0], [3.0])),
        between(0, 1.0),
        one_stick,
        [-1.0],
        [1.0],
    ),
    "room with one backup": Plant(
        System(planar, 4, Ball(1.0, 2)),
        between(0, 1.0, [stop_dead] * 2) + between(1, 1.0, [stop_dead] * 2),
        two_sticks,
        [-1.0] * 4,
        [1.0] * 4,
    ),
    "two discs with one backup": Plant(
        System(planar, 4, Ball(1.0, 2)),
        [Barrier(disc_at(0.8), stop_dead), Barrier(disc_at(-0.8), stop_dead)],
        aim,
        *FIELD,
    ),
    "corridor as one barrier": Plant(
        System(slide, 2, UNIT), [Barrier(lambda x, p: 1 - x[0] ** 2)], one_stick, [-1, -2], [0, 0]
    ),
    # A corner of h is found less exactly than a smooth dip, and needs a little margin.
    "square obstacle": Plant(System(planar, 4, SQUARE), [Barrier(block, margin=1e-4)], aim, *FIELD),
}


def safe_starts(flt, low, high, count, seed=1):
    random, found = np.random.default_rng(seed), 0
    while found < count:
        x = random.uniform(low, high)
        ahead = flt.predict(x)
        if ahead.h_p.min() >= 0.0 and ahead.stopped.all():
            found += 1
            yield x


def runs(plant, count, dt=0.01, filtered=True, **options):
    flt = SafetyFilter(plant.system, plant.barriers, dt, **options)
    scenario = Scenario(flt, plant.controller, plant.low, plant.seconds)
    for phase, x in enumerate(safe_starts(flt, plant.low, plant.high, count)):
        yield dataclasses.replace(scenario, start=x, memory=[phase]).simulate(filtered=filtered)
