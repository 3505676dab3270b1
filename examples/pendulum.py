"""A random policy on Gymnasium's MuJoCo inverted pendulum, with and without the filter.

Run it with ``python examples/pendulum.py [EPISODES]``. It needs ``gymnasium[mujoco]``.
"""

import sys

import gymnasium
import numpy as np

from pbcbf_fast import Barrier, Box, SafetyFilter, System
from pbcbf_fast.gymnasium import SafeAction

# Round figures for the environment's bodies. Its pole also leans by 0.1 deg, which is left out.
CART, POLE = 10.5, 5.0  # kg
ARM, INERTIA = 0.3, 0.64  # from the hinge to the pole's centre, in m; about the hinge, in kg m^2
GEAR, DAMPING, GRAVITY = 100.0, 1.0, 9.81
LEAN, RAIL = 0.2, 1.0  # an episode ends beyond this angle, and the cart hits a stop there
ERROR = [0.0, 0.0, 0.1, 0.4]  # bounds on what this model gets wrong in each state's rate


def dynamics(x, u, p):
    """The state is the observation: position, angle, and their rates."""
    angle, speed, spin = x[1:]
    coupling = POLE * ARM * np.cos(angle)
    mass = np.array([[CART + POLE, coupling], [coupling, INERTIA]])
    force = GEAR * u[0] - DAMPING * speed + POLE * ARM * np.sin(angle) * spin**2
    torque = POLE * ARM * GRAVITY * np.sin(angle) - DAMPING * spin
    return np.concatenate([x[2:], np.linalg.solve(mass, np.array([force, torque]))])


def room(x, p):
    return np.array([LEAN - x[1], LEAN + x[1], RAIL - x[0], RAIL + x[0]])


def make_filter():
    plant = System(dynamics, 4, Box([-3.0], [3.0]))
    return SafetyFilter(plant, [Barrier(room)], dt=0.04, disturbance=ERROR)


def fly(env, seed):
    """One episode. Returns whether the pole fell, and each step's info."""
    env.reset(seed=seed)
    env.action_space.seed(seed)
    infos, fell, over = [], False, False
    while not (fell or over):
        _, _, fell, over, info = env.step(env.action_space.sample())
        infos.append(info)
    return fell, infos


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 100)
    bare = gymnasium.make("InvertedPendulum-v5")
    print(f"unfiltered: {sum(fly(bare, seed)[0] for seed in seeds)} of {len(seeds)} episodes fell")
    safe = SafeAction(bare, make_filter())
    falls, episodes = zip(*(fly(safe, seed) for seed in seeds), strict=True)
    steps = [info for episode in episodes for info in episode]
    print(
        f"filtered: {sum(falls)} fell; of {len(steps):,} steps, "
        f"{sum(not info['safety_certified'] for info in steps):,} were not certified and "
        f"{sum(info['safety_change'] == 0.0 for info in steps):,} kept the policy's action"
    )
