"""Plants with a declared disturbance, as scenarios for campaigns."""

import numpy as np
from plants import SQUARE, UNIT, planar, slide

from pbcbf_fast import Ball, Barrier, Box, SafetyFilter, System
from pbcbf_fast.scenarios import Scenario, stall

DISCS = np.array([[2.0, 0.9], [2.0, -0.9], [-2.0, 0.0]])


def _scenario(system, barriers, bound, region, dt=0.02, **options):
    flt = SafetyFilter(system, barriers, dt, disturbance=bound, **options)
    neutral = tuple(system.inputs.neutral)
    return Scenario(flt, lambda t, x, p: neutral, np.mean(region, axis=0), 4.0, region=region)


def wall():
    return _scenario(
        System(slide, 2, UNIT), [Barrier(lambda x, p: x[0])], [0, 0.3], ([0, -2], [3, 1])
    )


def oscillator():
    """The worst push changes its sign on the way to the stop."""
    system = System(lambda x, u, p: (x[1], u[0] - 9.0 * x[0]), 2, Box([-2.0], [2.0]))
    return _scenario(
        system,
        [Barrier(lambda x, p: 1.0 - x[0])],
        [0.2, 0.4],
        ([-1.5, -3], [1, 3]),
        escapes=[lambda x, p: -2.0 * x[1]],
        dt=0.04,
    )


def pendulum():
    """Upside down, so it is unstable."""
    system = System(lambda x, u, p: (x[1], 9.81 * np.sin(x[0]) + u[0]), 2, Box([-8.0], [8.0]))
    barrier = Barrier(lambda x, p: (0.5 - x[0], 0.5 + x[0]))
    return _scenario(system, [barrier], [0, 1.5], ([-0.5, -2], [0.5, 2]))


def disc():
    barrier = Barrier(lambda x, p: np.hypot(x[0], x[1]) - 1.0)
    region = [-3, -3, -1.5, -1.5], [3, 3, 1.5, 1.5]
    return _scenario(System(planar, 4, Ball(1.0, 2)), [barrier], [0, 0, 0.2, 0.2], region)


def discs():
    barrier = Barrier(lambda x, p: np.linalg.norm(x[:2] - DISCS, axis=1) - 1.0)
    region = [-1, -2, -1, -1], [1, 2, 1, 1]
    return _scenario(System(planar, 4, SQUARE), [barrier], [0, 0, 0.25, 0.25], region)


def robot():
    """Its speed is its input, so the push moves h at once."""
    barrier = Barrier(lambda x, p: np.linalg.norm(x - DISCS, axis=1) - 1.0)
    return _scenario(System(lambda x, u, p: u, 2, SQUARE), [barrier], 0.3, ([-1, -2], [1, 2]))


def _cart_and_pole(x, u, p):
    sine, cosine = np.sin(x[1]), np.cos(x[1])
    mass = np.array([[1.1, 0.05 * cosine], [cosine, 0.5]])
    return np.append(x[2:], np.linalg.solve(mass, [u[0] + 0.05 * sine * x[3] ** 2, 9.81 * sine]))


def cart_pole():
    """Unstable, and to stop it must first go the wrong way."""
    barrier = Barrier(lambda x, p: (1.0 - x[0], 1.0 + x[0], 0.4 - x[1], 0.4 + x[1]))
    region = [-1, -0.3, -1, -1], [1, 0.3, 1, 1]
    system = System(_cart_and_pole, 4, Box([-15.0], [15.0]))
    return _scenario(system, [barrier], [0, 0, 0.2, 0.3], region)


def aircraft():
    return stall(disturbance=[0.5, 1.0, 0.05, 0.0])


PLANTS = {
    f.__name__: f for f in (wall, oscillator, pendulum, disc, discs, robot, cart_pole, aircraft)
}
