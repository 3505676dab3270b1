"""Twenty robots on a circle, each of which drives to the far side.

Run it with ``pbcbf run examples/fleet.py:scenario``.
"""

import numpy as np

from pbcbf_fast import Barrier, Box, SafetyFilter, System
from pbcbf_fast.scenarios import Scenario

ROBOTS = 20
TOP_SPEED = 0.2  # m/s along each axis
FIRST, SECOND = np.triu_indices(ROBOTS, k=1)

bearings = np.linspace(0.0, 2.0 * np.pi, ROBOTS, endpoint=False)
radii = 1.2 + 0.3 * np.sin(7.0 * bearings + 1.0)  # m; on a perfect circle they would deadlock
places = radii[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])


def dynamics(x, u, p):
    return u


def gaps(x, p):
    """Between each of the 190 pairs, in metres."""
    robots = x.reshape(ROBOTS, 2)
    return np.linalg.norm(robots[FIRST] - robots[SECOND], axis=1) - p["diameter"]


def go_to_goals(t, x, p):
    velocities = p["goals"] - x.reshape(ROBOTS, 2)
    for robot, velocity in enumerate(velocities):
        speed = np.linalg.norm(velocity)
        if speed > TOP_SPEED:
            velocities[robot] *= TOP_SPEED / speed
    return velocities.ravel()


limits = Box(np.full(2 * ROBOTS, -TOP_SPEED), np.full(2 * ROBOTS, TOP_SPEED))
plant = System(dynamics, 2 * ROBOTS, limits, {"diameter": 0.15, "goals": -places})
scenario = Scenario(
    SafetyFilter(plant, [Barrier(gaps)], dt=0.033),
    go_to_goals,
    start=places.ravel(),
    seconds=30.0,
    name="fleet",
)
