"""A three-link arm under gravity, which is told to swing through a post and into the table.

Run it with ``pbcbf run examples/arm.py:scenario``.
"""

import numpy as np

from pbcbf_fast import Barrier, Box, SafetyFilter, System
from pbcbf_fast.scenarios import Scenario

LENGTHS = np.array([0.5, 0.4, 0.3])  # m, with each link's mass at its far end
SUMS = np.tril(np.ones((3, 3)))  # from the joints' angles to the links'
GRAVITY = 9.81  # m/s^2
FRICTION = 0.5  # N m s


def mass_and_bias(q, qdot, masses):
    """M and b of ``M qddot + b = torque``."""
    angles, rates = SUMS @ q, SUMS @ qdot
    between = angles[:, None] - angles
    coupling = np.outer(LENGTHS, LENGTHS) * (SUMS.T @ np.diag(masses) @ SUMS)
    weight = GRAVITY * LENGTHS * (SUMS.T @ masses) * np.cos(angles)
    bias = SUMS.T @ ((coupling * np.sin(between)) @ rates**2 + weight) + FRICTION * qdot
    return SUMS.T @ (coupling * np.cos(between)) @ SUMS, bias


def dynamics(x, u, p):
    q, qdot = x[:3], x[3:]
    mass, bias = mass_and_bias(q, qdot, p["masses"])
    return np.concatenate([qdot, np.linalg.solve(mass, u - bias)])


def ends(q):
    """A row for the far end of each link, in metres."""
    angles = np.cumsum(q)
    return np.cumsum(LENGTHS[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1), axis=0)


def table(x, p):
    return ends(x[:3])[:, 1] + 0.2


def post(x, p):
    return np.linalg.norm(ends(x[:3])[1:] - p["post"], axis=1) - 0.15


def swing(t, x, p):
    goal = np.array([0.2, 0.0, 0.0]) if t < 3.0 else np.array([3.6, 0.5, 0.5])
    mass, bias = mass_and_bias(x[:3], x[3:], p["masses"])
    return mass @ (9.0 * (goal - x[:3]) - 6.0 * x[3:]) + bias


limits = Box([-60.0, -30.0, -10.0], [60.0, 30.0, 10.0])  # N m
plant = System(dynamics, 6, limits, {"masses": [1.5, 1.0, 0.5], "post": [0.85, 0.75]})
scenario = Scenario(
    SafetyFilter(plant, [Barrier(post), Barrier(table)], dt=0.01),
    swing,
    start=[1.6, 0.0, 0.0, 0.0, 0.0, 0.0],
    seconds=6.0,
    name="arm",
)
