"""A rover on a 2,000 x 2,000 map of the distance to the nearest rock, in map coordinates.

Run it with ``pbcbf run examples/rover.py:scenario``.
"""

import numpy as np
from scipy.ndimage import distance_transform_edt

from pbcbf_fast import Barrier, Box, SafetyFilter, System, interpolate
from pbcbf_fast.scenarios import Scenario

CELLS, CELL = 2000, 0.05  # m
CORNER = np.array([500_000.0, 4_100_000.0])  # east and north of the first cell, in metres
RADIUS = 0.5  # m


def survey(seed):
    """A map of a field of rocks with a fence round it, so that the rover stays on the map."""
    free = np.zeros((CELLS, CELLS), bool)
    free[1:-1, 1:-1] = True
    free[tuple(np.random.default_rng(seed).integers(CELLS, size=(2, 150)))] = False
    return distance_transform_edt(free, sampling=CELL) - 1.0  # a rock is a metre in radius


def dynamics(x, u, p):
    """Position, heading and speed, under an acceleration and a rate of turn."""
    heading, speed = x[2:]
    return np.array([speed * np.cos(heading), speed * np.sin(heading), u[1], u[0] - 0.3 * speed])


def clearance(x, p):
    return interpolate(p["distance"], x[:2], origin=CORNER, spacing=CELL) - RADIUS


def drive(t, x, p):
    """Straight for the goal, whatever is in the way."""
    east, north = p["goal"] - x[:2]
    return [1.0, 2.0 * np.sin(np.arctan2(north, east) - x[2])]


params = {"distance": survey(seed=1), "goal": CORNER + np.array([90.0, 60.0])}
plant = System(dynamics, 4, Box([-1.5, -1.0], [1.0, 1.0]), params)
scenario = Scenario(
    SafetyFilter(plant, [Barrier(clearance)], dt=0.02),
    drive,
    start=[*(CORNER + 10.0), 0.0, 0.0],
    seconds=30.0,
    name="rover",
    state_names=["east", "north", "heading", "speed"],
    input_names=["acceleration", "turn"],
)
