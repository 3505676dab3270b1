"""Plants that are hard on a checker: stiff, oscillating, non-smooth, flexible, noisy, changing."""

import math

import numpy as np
from family_plants import (
    FAMILIES,
    OWN,
    Family,
    Member,
    centred,
    clip,
    either_way,
    within,
)
from numba import njit

from pbcbf_fast import Barrier, interpolate

TRACK = within(0, 0) + within(1, 1)  # p starts with the limits of position and speed


def on_a_track(params, limit, more=()):
    track, speed = params[:2]
    return centred(params, either_way(limit), [track, speed, *more], [-3 * track, 3 * track])


def chase_on_track(x, p, target):
    return (20.0 * (target - x[0]),)


def stiff_motor(x, u, p):
    """A rover whose motor's current is a state, with a time constant of p[3]."""
    return x[1], p[2] * x[2] - 0.05 * x[1], (u[0] - x[2] - 0.25 * x[1]) / p[3]


def draw_stiff_motor(random):
    params = random.uniform([2.0, 1.5, 1.0, 0.002], [6.0, 3.0, 2.0, 0.006])
    return on_a_track(params, 3.0, [2.0])


def spring(x, u, p):
    return x[1], p[2] ** 2 * (u[0] - x[0]) - 2.0 * p[3] * p[2] * x[1]


def draw_spring(random):
    frequency, damping = random.uniform([3.0, 0.0], [9.0, 0.05])
    return on_a_track([1.0, frequency * random.uniform(0.7, 2.0), frequency, damping], 1.5)


def ripple(x, u, p):
    """A level and a clock. The ripple may be as fast as the tick, or faster."""
    return u[0] + p[1] * math.sin(p[2] * x[1]), 1.0


def draw_ripple(random):
    frequency = math.tau * random.choice([10.0, 25.0, 50.0, 100.0])
    params = [1.0, random.uniform(2.0, 8.0), frequency]
    return Member(params, either_way(10.0), [-1.0, 0.0], [1.0, 1.0], [-3.0, 3.0])


def switching(x, u, p):
    """A rate-limited actuator, which is weaker one way, and whose grip drops at a speed."""
    force = x[2] if x[2] > 0.0 else p[2] * x[2]
    grip = 1.0 if abs(x[1]) < p[4] else 0.7
    return x[1], grip * force, max(-p[3], min(p[3], 8.0 * (u[0] - x[2])))


def draw_switching(random):
    params = random.uniform([2.0, 1.5, 0.6, 6.0, 0.5], [5.0, 3.0, 1.0, 15.0, 1.2])
    return on_a_track(params, 3.0, [2.0])


def dry_friction(x, u, p):
    return x[1], u[0] - p[2] * np.sign(x[1])


def draw_dry_friction(random):
    return on_a_track(random.uniform([1.0, 1.0, 0.1], [3.0, 3.0, 1.0]), 2.5)


@njit
def slide_exactly(x, u, p, dt, stage, total):
    """In closed form, since RK4 chatters where the cart sticks. Each h is lowest at an end."""
    lowest = math.inf
    for _ in range(2):
        way = np.sign(x[1]) if x[1] != 0.0 else np.sign(u[0]) * (abs(u[0]) > p[2])
        rate = (u[0] - p[2] * way) * abs(way)
        stops = rate * x[1] < 0.0 and -x[1] / rate < dt
        span = -x[1] / rate if stops else dt
        x[0] += span * (x[1] + 0.5 * span * rate)
        x[1], dt = 0.0 if stops else x[1] + span * rate, dt - span
        lowest = min(lowest, p[0] - abs(x[0]), p[1] - abs(x[1]))
    return lowest


def two_masses(x, u, p):
    """The load, and then the motor that drives it through a shaft."""
    shaft = p[2] * (x[2] - x[0]) + p[3] * (x[3] - x[1])
    return x[1], shaft, x[3], u[0] - shaft


def draw_two_masses(random):
    params = random.uniform([1.0, 1.5, 10.0, 0.05], [2.0, 3.0, 40.0, 0.5])
    track = params[0]
    member = on_a_track(params, 5.0, [track, 1.0])
    return member._replace(low=[-track, -1.0, -track, -1.0], high=[track, 1.0, track, 1.0])


def chase_with_two_masses(x, p, target):
    return (clip(6.0 * (target - x[0]), 5.0) + 2.0 * (x[3] - x[1]),)  # this excites the shaft


# A town is a map of 1 m cells. Its p is the ceiling, the half width of the fence, and the heights.
CELLS = 21
CORNER = -0.5 * (CELLS - 1)
NOISE = np.array([0.6, 0.6, 0.05])


def above_roofs(x, p):
    """By hand, so that it shares nothing with the filter's."""
    east, north = x[0] - CORNER, x[1] - CORNER
    i, j = min(max(int(east), 0), CELLS - 2), min(max(int(north), 0), CELLS - 2)
    first, a, b = 2 + i * CELLS + j, east - i, north - j
    near = p[first] + b * (p[first + 1] - p[first])
    return (
        x[2] - near - a * (p[first + CELLS] + b * (p[first + CELLS + 1] - p[first + CELLS]) - near)
    )


def on_the_map(x, p):
    return x[2] - interpolate(p[2:].reshape(CELLS, CELLS), x[:2], CORNER)


def draw_town(random):
    heights = random.uniform(2.0, 8.0, (CELLS, CELLS)) * (random.random((CELLS, CELLS)) < 0.12)
    targets = [(*random.uniform(-12.0, 12.0, 2), -1.0) for _ in range(4)]
    inputs = either_way(*random.uniform(2.0, 5.0, 3))
    return Member(
        [10.0, 8.0, *heights.ravel()], inputs, [-8.0, -8.0, 0.0], [8.0, 8.0, 6.0], targets
    )


def chase_over_town(x, p, target):
    return [2.0 * (target[axis] - x[axis]) for axis in range(3)]


def change_load(params, random):
    params[OWN] *= random.uniform(0.7, 1.4)
    params[OWN + 1] = random.uniform(0.0, 0.3)


def change_payload(params, random):
    params[:2] *= random.uniform(0.85, 1.15)


def change_damping(params, random):
    params[2:] *= random.uniform([0.8, 0.0], [1.2, 2.0])


FENCE = [lambda x, p: p[0] - x[2], *within(0, 1), *within(1, 1)]
SPRING = Family(spring, TRACK, draw_spring, chase_on_track, substeps=64)

AWKWARD = {
    "stiff_motor": Family(stiff_motor, TRACK, draw_stiff_motor, chase_on_track, substeps=256),
    "spring": SPRING,
    "ripple": Family(
        ripple, within(0, 0), draw_ripple, chase_on_track, can_settle=False, substeps=256
    ),
    "switching": Family(switching, TRACK, draw_switching, chase_on_track, substeps=256),
    "dry_friction": Family(
        dry_friction, TRACK, draw_dry_friction, chase_on_track, exact=slide_exactly
    ),
    "two_masses": Family(two_masses, TRACK, draw_two_masses, chase_with_two_masses, substeps=32),
    "noisy_town": Family(
        lambda x, u, p: (u[0], u[1], u[2]),
        [above_roofs, *FENCE],
        draw_town,
        chase_over_town,
        substeps=64,
        noise=NOISE,
        given=[Barrier(h) for h in (on_the_map, *FENCE)],
    ),
    "changing_mass": FAMILIES["mass_box"]._replace(change=change_load),
    "changing_rotor": FAMILIES["quadrotor"]._replace(change=change_payload),
    "changing_spring": SPRING._replace(change=change_damping),
}
