"""Compute one viability kernel with hj_reachability, and save its value grid.

The plants are written here a second time, so that the kernel shares no code with the filter.
"""

import json
import math
import sys

import hj_reachability as hj
import jax.numpy as jnp
import numpy as np


class OneInput(hj.ControlAndDisturbanceAffineDynamics):
    """An undisturbed plant whose only input is the rate of its last state."""

    def __init__(self, drift, limit):
        inputs = hj.sets.Box(jnp.array([-limit]), jnp.array([limit]))
        super().__init__("max", "min", inputs, hj.sets.Box(jnp.zeros(1), jnp.zeros(1)))
        self.drift = drift

    def open_loop_dynamics(self, state, time):
        return jnp.array([*self.drift(state), 0.0])

    def control_jacobian(self, state, time):
        return jnp.zeros((len(state), 1)).at[-1].set(1.0)

    def disturbance_jacobian(self, state, time):
        return jnp.zeros((len(state), 1))


def make_grid(low, high, shape, periodic=None):
    region = hj.sets.Box(np.array(low), np.array(high))
    return hj.Grid.from_lattice_parameters_and_boundary_conditions(
        region, shape, periodic_dims=periodic
    )


def cart():
    grid = make_grid([-1.3, -1.7], [1.3, 2.0], (161, 161))
    position, speed = jnp.moveaxis(grid.states, -1, 0)
    limits = [1.0 - position, 1.0 + position, 1.5 - speed, 1.2 + speed]
    return OneInput(lambda x: [x[1]], 1.0), grid, limits, 3.0  # the longest stop takes 2 s


def dubins():
    grid = make_grid([-4.4, -4.4, -math.pi], [4.4, 4.4, math.pi], (81, 81, 56), periodic=2)
    east, north, _ = jnp.moveaxis(grid.states, -1, 0)
    limits = [
        4.0 - jnp.hypot(east, north),
        jnp.hypot(east + 1.6, north - 0.6) - 0.8,
        jnp.hypot(east - 1.5, north + 1.0) - 0.6,
    ]
    plant = OneInput(lambda x: [2.0 * jnp.cos(x[2]), 2.0 * jnp.sin(x[2])], 2.0)
    return plant, grid, limits, 4.0  # a full circle takes 3.1 s


def main(name, path):
    plant, grid, limits, seconds = {"cart": cart, "dubins": dubins}[name]()
    lowest = jnp.min(jnp.stack(limits), axis=0)
    # The value is the lowest h of the best flight, so it never exceeds h at the flight's start.
    settings = hj.SolverSettings.with_accuracy(
        "very_high", value_postprocessor=lambda time, value: jnp.minimum(value, lowest)
    )
    earlier = hj.step(settings, plant, grid, 0.0, lowest, 1.0 - seconds, progress_bar=False)
    value = hj.step(settings, plant, grid, 0.0, earlier, -1.0, progress_bar=False)
    assert value.dtype == jnp.float64
    corners = np.array([[axis[0], axis[-1]] for axis in grid.coordinate_vectors])
    np.savez(path, value=value, corners=corners)
    # A finite flight gives too large a kernel. This shows that a longer one would change little.
    lost = float(jnp.sum((earlier >= 0.0) & (value < 0.0)) / jnp.sum(value >= 0.0))
    print(json.dumps({"lost_in_last_second": lost}))


if __name__ == "__main__":
    main(*sys.argv[1:])
