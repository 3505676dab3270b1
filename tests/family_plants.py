"""Families of plants. A member is drawn through `p` and the input limits, so it needs no compiling.

Each family has dynamics, several barriers, a way to draw a member, and a controller that chases a
target. The targets lie inside the obstacles and beyond the limits.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from pbcbf_fast import Ball, Box

GRAVITY = 9.81


class Member(NamedTuple):
    params: list
    inputs: Box | Ball
    low: list  # the corners of the region that starts are drawn from
    high: list
    targets: list


class Family(NamedTuple):
    dynamics: Callable
    barriers: list
    draw: Callable  # (random) -> Member
    chase: Callable  # (x, p, target) -> u
    can_settle: bool = True
    substeps: int = 16  # of the plant's integrator in a tick; no pole fits between two of them
    exact: Callable | None = None  # in place of that integrator
    noise: np.ndarray | None = None  # bounds on the sensors' errors, which the filter is told
    given: list | None = None  # the filter's barriers, if they are written another way
    change: Callable | None = None  # (params, random), once in each run


def either_way(*limits):
    return Box([-limit for limit in limits], list(limits))


def centred(params, inputs, extent, targets):
    return Member(params, inputs, [-size for size in extent], list(extent), targets)


def within(state, limit):
    """The pair of barriers for |x[state]| <= p[limit]."""
    return [lambda x, p: p[limit] - x[state], lambda x, p: p[limit] + x[state]]


def clip(value, limit):
    return max(-limit, min(limit, value))


def polar(length, angle):
    return length * np.array([math.cos(angle), math.sin(angle)])


# A field is a round fence, two discs that overlap, a third disc and a thin pole. It fills the
# start of p, with the fence's radius and then each obstacle's east, north and radius.
OWN = 13  # where the vehicle's own parameters begin


def obstacle(first):
    return lambda x, p: math.hypot(x[0] - p[first], x[1] - p[first + 1]) - p[first + 2]


def fence(east):
    return lambda x, p: p[0] - math.hypot(x[east], x[east + 1])


FIELD = [*map(obstacle, range(1, OWN, 3)), fence(0)]


def in_field(random, size, own, inputs, extent):
    """A vehicle in a field of radius `size`. `extent` bounds its states after the position."""
    radii = size * random.uniform([0.08, 0.08, 0.05, 0.004], [0.2, 0.2, 0.2, 0.015])
    places = [polar(size * random.uniform(0.1, 0.8), random.uniform(0, math.tau)) for _ in radii]
    apart = random.uniform(0.6, 1.0) * (radii[0] + radii[1])
    places[1] = places[0] + polar(apart, random.uniform(0, math.tau))
    notch, beyond = (places[0] + places[1]) / 2, polar(2 * size, random.uniform(0, math.tau))
    params = [size, *np.column_stack([places, radii]).ravel(), *own]
    return centred(params, inputs, [size, size, *extent], [*places, notch, beyond, -beyond])


def bearing(x, target):
    """The turn that would point the heading x[2] at the target."""
    return math.remainder(math.atan2(target[1] - x[1], target[0] - x[0]) - x[2], math.tau)


def mass(x, u, p):
    inertia, drag = p[OWN], p[OWN + 1]
    return x[2], x[3], (u[0] - drag * x[2]) / inertia, (u[1] - drag * x[3]) / inertia


def draw_mass(random, limits):
    inertia, drag = random.uniform(0.5, 4.0), random.choice([0.0, random.uniform(0.0, 0.3)])
    forces = inertia * random.uniform(1.5, 5.0, 2)
    return in_field(random, random.uniform(3.0, 6.0), [inertia, drag], limits(forces), [3.0, 3.0])


def draw_mass_in_box(random):
    return draw_mass(random, lambda forces: Box(-forces * random.uniform(0.6, 1.0, 2), forces))


def draw_mass_in_ball(random):
    return draw_mass(random, lambda forces: Ball(forces[0], 2))


def chase_with_mass(x, p, target):
    return [p[OWN] * (4.0 * (target[axis] - x[axis]) - 2.0 * x[axis + 2]) for axis in (0, 1)]


def unicycle(x, u, p):
    return x[3] * math.cos(x[2]), x[3] * math.sin(x[2]), u[1], u[0] / p[OWN + 1]


def draw_unicycle(random):
    top_speed, inertia = random.uniform(1.5, 3.5), random.uniform(5.0, 30.0)
    inputs = either_way(inertia * random.uniform(1.5, 4.0), random.uniform(1.0, 3.0))
    size = random.uniform(3.0, 6.0)
    return in_field(random, size, [top_speed, inertia], inputs, [math.pi, top_speed])


def chase_with_unicycle(x, p, target):
    return 3.0 * p[OWN + 1], 4.0 * bearing(x, target)


def bicycle(x, u, p):
    turn = x[3] * math.tan(u[1]) / p[OWN + 1]
    return x[3] * math.cos(x[2]), x[3] * math.sin(x[2]), turn, u[0]


def draw_bicycle(random):
    top_speed, wheelbase = random.uniform(5.0, 10.0), random.uniform(1.5, 3.0)
    lock = random.uniform(0.4, 0.6)
    inputs = Box([-random.uniform(4.0, 8.0), -lock], [random.uniform(2.5, 4.0), lock])
    size = random.uniform(12.0, 20.0)
    return in_field(random, size, [top_speed, wheelbase], inputs, [math.pi, top_speed])


def chase_with_bicycle(x, p, target):
    return 4.0, 2.0 * bearing(x, target)


def dubins(x, u, p):
    return p[OWN] * math.cos(x[2]), p[OWN] * math.sin(x[2]), u[0]


def draw_dubins(random):
    speed, (left, right) = random.uniform(1.0, 4.0), random.uniform(1.2, 2.5, 2)
    size = random.uniform(4.0, 7.0) * speed / min(left, right)
    return in_field(random, size, [speed], Box([-right], [left]), [math.pi])


def chase_by_turning(x, p, target):
    return (3.0 * bearing(x, target),)


def fixed_wing(x, u, p):
    speed, lag = p[OWN], p[OWN + 1]
    turn = GRAVITY * math.tan(x[3]) / speed
    return speed * math.cos(x[2]), speed * math.sin(x[2]), turn, (u[0] - x[3]) / lag


def draw_fixed_wing(random):
    # A small, slow aircraft: it must roll in and fly a whole circle within the default horizon.
    speed, lag, bank = random.uniform([8.0, 0.15, 0.95], [12.0, 0.3, 1.1])
    size = random.uniform(4.0, 7.0) * speed**2 / (GRAVITY * math.tan(bank))
    return in_field(random, size, [speed, lag], either_way(bank), [math.pi, bank])


# The arm's p: two lengths, two masses at the links' ends, two joint limits, and a disc.
@register_jitable
def arm_terms(x, p):
    """The mass matrix's three entries, and the torques of gravity and of the motion."""
    outer, coupling = p[3] * p[1] ** 2, p[3] * p[0] * p[1]
    inner = (p[2] + p[3]) * p[0] ** 2 + outer + 2.0 * coupling * math.cos(x[1])
    whirl, droop = coupling * math.sin(x[1]), GRAVITY * p[3] * p[1] * math.cos(x[0] + x[1])
    weight = GRAVITY * (p[2] + p[3]) * p[0] * math.cos(x[0]) + droop
    shoulder, elbow = weight - whirl * (2.0 * x[2] + x[3]) * x[3], droop + whirl * x[2] ** 2
    return inner, outer + coupling * math.cos(x[1]), outer, shoulder, elbow


def arm(x, u, p):
    inner, cross, outer, shoulder, elbow = arm_terms(x, p)
    first, second, determinant = u[0] - shoulder, u[1] - elbow, inner * outer - cross * cross
    return (
        x[2],
        x[3],
        (outer * first - cross * second) / determinant,
        (inner * second - cross * first) / determinant,
    )


def hand_clearance(x, p):
    east = p[0] * math.cos(x[0]) + p[1] * math.cos(x[0] + x[1])
    up = p[0] * math.sin(x[0]) + p[1] * math.sin(x[0] + x[1])
    return math.hypot(east - p[6], up - p[7]) - p[8]


def draw_arm(random):
    lengths, masses = random.uniform(0.7, 1.2, 2), random.uniform([1.0, 0.5], [2.0, 1.0])
    limits = random.uniform([1.0, 1.4], [1.6, 2.2])
    blocked = random.uniform(-0.8, 0.8, 2) * limits
    disc = polar(lengths[0], blocked[0]) + polar(lengths[1], blocked.sum())
    elbow = GRAVITY * masses[1] * lengths[1]
    holding = np.array([GRAVITY * masses.sum() * lengths[0] + elbow, elbow])
    inputs = either_way(*(holding * random.uniform(1.5, 2.5, 2)))
    corners = [1.3 * limits * signs for signs in itertools.product((-1, 1), repeat=2)]
    params = [*lengths, *masses, *limits, *disc, random.uniform(0.1, 0.35)]
    return centred(params, inputs, [*limits, 2.5, 2.5], [blocked, blocked, *corners])


def chase_with_arm(x, p, target):
    inner, cross, outer, shoulder, elbow = arm_terms(x, p)
    first, second = (12.0 * (target[joint] - x[joint]) - 5.0 * x[joint + 2] for joint in (0, 1))
    return shoulder + inner * first + cross * second, elbow + cross * first + outer * second


# A balancer's x is position, speed, lean and its rate. Its p starts with the limits of the track
# and of the lean, the masses of the base and of the body, and the height of the body's centre.
@register_jitable
def balance(x, p, base, force, torque):
    """A uniform rod hinged on a base, with a force on the base and a torque on the rod."""
    moment = p[3] * p[4]
    total, cross, inertia = base + p[3], moment * math.cos(x[2]), 4.0 / 3.0 * moment * p[4]
    push = force + moment * math.sin(x[2]) * x[3] ** 2
    tip = torque + moment * GRAVITY * math.sin(x[2])
    determinant = total * inertia - cross * cross
    return (
        x[1],
        (inertia * push - cross * tip) / determinant,
        x[3],
        (total * tip - cross * push) / determinant,
    )


def cart_pole(x, u, p):
    return balance(x, p, p[2], u[0], 0.0)


def segway(x, u, p):
    # The wheels are discs of radius p[5], and the motor's torque acts back on the body.
    return balance(x, p, 1.5 * p[2], u[0] / p[5], -u[0])


def balancer(params, limit):
    track, lean = params[:2]
    return centred(params, either_way(limit), [track, 1.0, lean, 0.8], [-3 * track, 3 * track])


def draw_cart_pole(random):
    params = random.uniform([1.0, 0.2, 0.7, 0.05, 0.4], [2.5, 0.4, 2.0, 0.4, 0.9])
    return balancer(params, (params[2] + params[3]) * random.uniform(8.0, 15.0))


def draw_segway(random):
    params = random.uniform([1.0, 0.2, 5.0, 15.0, 0.5, 0.15], [3.0, 0.4, 10.0, 40.0, 0.9, 0.25])
    return balancer(params, (params[2] + params[3]) * params[5] * random.uniform(4.0, 7.0))


def tipping(x, target):
    """The acceleration of the base that leans the body toward the target."""
    lean = clip(0.12 * (target - x[0]) - 0.15 * x[1], 0.6)
    return GRAVITY * x[2] + 20.0 * (x[2] - lean) + 6.0 * x[3]


def chase_with_cart_pole(x, p, target):
    return ((p[2] + p[3] / 4.0) * tipping(x, target),)


def chase_with_segway(x, p, target):
    return ((p[2] + p[3] / 4.0) * p[5] * tipping(x, target),)


def quadrotor(x, u, p):
    """p is the mass, the inertia over the rotors' arm, and the box's half width and height."""
    lift = (u[0] + u[1]) / p[0]
    roll = (u[0] - u[1]) / p[1]
    return x[3], x[4], x[5], -lift * math.sin(x[2]), lift * math.cos(x[2]) - GRAVITY, roll


def draw_quadrotor(random):
    inertia, width, height = random.uniform([0.5, 1.5, 1.0], [2.0, 4.0, 3.0])
    most = inertia * GRAVITY * random.uniform(0.8, 1.25)
    params = [inertia, inertia * random.uniform(0.08, 0.25), width, height]
    targets = [polar(2.0 * max(width, height), eighth * math.tau / 8) for eighth in range(8)]
    inputs = Box([0.05 * most] * 2, [most] * 2)
    return centred(params, inputs, [width, height, 0.5, 2.0, 2.0, 1.5], targets)


def chase_with_quadrotor(x, p, target):
    tilt = clip((2.5 * x[3] - 2.0 * (target[0] - x[0])) / GRAVITY, 0.7)
    lift = p[0] * (GRAVITY + 3.0 * (target[1] - x[1]) - 3.0 * x[4])
    roll = p[1] * (30.0 * (tilt - x[2]) - 9.0 * x[5])
    return (lift + roll) / 2.0, (lift - roll) / 2.0


# A fleet's x starts with every robot's position. Its p is the fence's radius, the least distance
# between two robots, and each robot's response to its inputs.
def separation(one, other):
    return lambda x, p: math.hypot(x[one] - x[other], x[one + 1] - x[other + 1]) - p[1]


def fleet_barriers(robots):
    places = range(0, 2 * robots, 2)
    return [*itertools.starmap(separation, itertools.combinations(places, 2)), *map(fence, places)]


@register_jitable
def three_robots(u, p):
    return p[2] * u[0], p[2] * u[1], p[3] * u[2], p[3] * u[3], p[4] * u[4], p[4] * u[5]


def velocity_fleet(x, u, p):
    return (*three_robots(u, p), p[5] * u[6], p[5] * u[7])


def force_fleet(x, u, p):
    return (x[6], x[7], x[8], x[9], x[10], x[11], *three_robots(u, p))


def draw_fleet(random, robots, speeds):
    size = random.uniform(2.0, 4.0)
    params = [size, random.uniform(0.2, 0.8), *random.uniform(1.0, 2.0, robots)]
    inputs = either_way(*np.repeat(random.uniform(1.0, 2.0, robots), 2))
    meetings = [polar(size * reach, random.uniform(0, math.tau)) for reach in (0.0, 0.5, 1.5)]
    return centred(params, inputs, [size] * (2 * robots) + speeds, meetings)


def draw_velocity_fleet(random):
    return draw_fleet(random, 4, [])


def draw_force_fleet(random):
    return draw_fleet(random, 3, [1.5] * 6)


def meet_by_velocity(x, p, target):
    return [3.0 * (target[axis % 2] - x[axis]) for axis in range(8)]


def meet_by_force(x, p, target):
    return [3.0 * (target[axis % 2] - x[axis]) - 1.5 * x[axis + 6] for axis in range(6)]


# Over hills, x starts with distance and height. p is the ceiling, two numbers of the vehicle's,
# and a table of places and heights.
KNOTS = 24


def above_ground(x, p):
    return x[1] - np.interp(x[0], p[3 : 3 + KNOTS], p[3 + KNOTS : 3 + 2 * KNOTS])


def below_ceiling(x, p):
    return p[0] - x[1]


def hills(random, spacing, height):
    places = spacing * (np.arange(KNOTS) - KNOTS / 2 + random.uniform(-0.3, 0.3, KNOTS))
    return [*places, *random.uniform(0.0, height, KNOTS)]


def helicopter(x, u, p):
    return x[2], x[3], u[0] / p[1] - p[2] * x[2], u[1] / p[1] - GRAVITY - p[2] * x[3]


def draw_helicopter(random):
    height, inertia, drag = random.uniform([3.0, 1.0, 0.0], [8.0, 5.0, 0.2])
    ceiling = height * random.uniform(1.1, 1.6)
    forward, lift = inertia * random.uniform([2.5, 13.0], [5.0, 20.0])
    params = [ceiling, inertia, drag, *hills(random, random.uniform(2.0, 5.0), height)]
    targets = [(-30.0, 0.3 * height), (30.0, 0.3 * height), (0.0, -height), (10.0, 2.0 * ceiling)]
    inputs = Box([-forward, 0.2 * lift], [forward, lift])
    return Member(params, inputs, [-15.0, 0.0, -5.0, -3.0], [15.0, ceiling, 5.0, 3.0], targets)


def chase_with_helicopter(x, p, target):
    forward, up = (2.0 * (target[axis] - x[axis]) - 2.0 * x[axis + 2] for axis in (0, 1))
    return p[1] * forward, p[1] * (GRAVITY + up)


def aircraft(x, u, p):
    return p[1] * math.cos(x[2]), p[1] * math.sin(x[2]), u[0]


def draw_aircraft(random):
    height, speed, steepest = random.uniform([15.0, 20.0, 0.3], [40.0, 40.0, 0.5])
    ceiling, spacing = height * random.uniform(1.3, 2.0), random.uniform(60.0, 120.0)
    params = [ceiling, speed, steepest, *hills(random, spacing, height)]
    low, high = [-11.0 * spacing, 0.0, -steepest], [0.0, ceiling, steepest]
    targets = [-height, 0.3 * height, 2.0 * ceiling]
    return Member(params, either_way(random.uniform(0.25, 0.6)), low, high, targets)


def chase_with_aircraft(x, p, target):
    return (2.0 * (clip(0.03 * (target - x[1]), 0.7) - x[2]),)


WHEELED = FIELD + within(3, OWN)
ARM = [*within(0, 4), *within(1, 5), hand_clearance]
UPRIGHT = within(2, 1) + within(0, 0)
ROOM = within(1, 3) + within(0, 2)
AIRSPACE = [above_ground, below_ceiling]

FAMILIES = {
    "mass_box": Family(mass, FIELD, draw_mass_in_box, chase_with_mass),
    "mass_ball": Family(mass, FIELD, draw_mass_in_ball, chase_with_mass),
    "unicycle": Family(unicycle, WHEELED, draw_unicycle, chase_with_unicycle),
    "bicycle": Family(bicycle, WHEELED, draw_bicycle, chase_with_bicycle),
    "dubins": Family(dubins, FIELD, draw_dubins, chase_by_turning),
    "fixed_wing": Family(fixed_wing, FIELD, draw_fixed_wing, chase_by_turning),
    "arm": Family(arm, ARM, draw_arm, chase_with_arm),
    "cart_pole": Family(cart_pole, UPRIGHT, draw_cart_pole, chase_with_cart_pole),
    "segway": Family(segway, UPRIGHT, draw_segway, chase_with_segway),
    "quadrotor": Family(quadrotor, ROOM, draw_quadrotor, chase_with_quadrotor),
    "velocity_fleet": Family(
        velocity_fleet, fleet_barriers(4), draw_velocity_fleet, meet_by_velocity
    ),
    "force_fleet": Family(force_fleet, fleet_barriers(3), draw_force_fleet, meet_by_force),
    "hills_helicopter": Family(helicopter, AIRSPACE, draw_helicopter, chase_with_helicopter),
    # It can neither stop nor turn back, so there is always ground ahead that no escape has seen.
    "hills_aircraft": Family(
        aircraft, AIRSPACE + within(2, 2), draw_aircraft, chase_with_aircraft, can_settle=False
    ),
}
