"""A quadrotor in a room, whose pilot flies at a wall and then at the floor.

Run it with ``pbcbf run examples/quadrotor.py:scenario``.
"""

import numpy as np

from pbcbf_fast import Barrier, Box, SafetyFilter, System
from pbcbf_fast.scenarios import Scenario

GRAVITY = np.array([0.0, 0.0, -9.81])  # m/s^2
INERTIA = np.diag([0.01, 0.01, 0.02])  # kg m^2
MASS = 1.0  # kg
MOST_TILT = 0.7  # rad


def rotation(roll, pitch, yaw):
    """From the body's axes to the room's."""
    (sr, sp, sy), (cr, cp, cy) = np.sin([roll, pitch, yaw]), np.cos([roll, pitch, yaw])
    about_x = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    about_y = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    about_z = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]])
    return about_z @ about_y @ about_x


def angle_rates(roll, pitch, spin):
    sr, cr, sp, cp = np.sin(roll), np.cos(roll), np.sin(pitch), np.cos(pitch)
    yaw_rate = (sr * spin[1] + cr * spin[2]) / cp
    return [spin[0] + sp * yaw_rate, cr * spin[1] - sr * spin[2], yaw_rate]


def dynamics(x, u, p):
    """Position (m), velocity, Euler angles (rad) and body rates, under thrust (N) and torques."""
    _position, velocity, angles, spin = np.split(x, 4)
    acceleration = GRAVITY + rotation(*angles) @ [0.0, 0.0, u[0] / p["mass"]]
    spin_up = np.linalg.solve(INERTIA, u[1:] - np.cross(spin, INERTIA @ spin))
    return np.concatenate([velocity, acceleration, angle_rates(*angles[:2], spin), spin_up])


def walls(x, p):
    return np.concatenate([x[:3] - p["room"][0], p["room"][1] - x[:3]])


def tilt(x, p):
    return rotation(*x[6:9])[2, 2] - np.cos(MOST_TILT)


def pilot(t, x, p):
    lean = np.array([0.0, 0.3 if t < 4.0 else 0.0, 0.0])
    thrust = (9.81 if t < 4.0 else 5.0) * p["mass"]
    return np.append(thrust, INERTIA @ (40.0 * (lean - x[6:9]) - 10.0 * x[9:]))


limits = Box([0.0, -0.3, -0.3, -0.1], [20.0, 0.3, 0.3, 0.1], neutral=[9.81 * MASS, 0, 0, 0])
plant = System(dynamics, 12, limits, {"mass": MASS, "room": [[-4, -4, 0], [4, 4, 3]]})
scenario = Scenario(
    SafetyFilter(plant, [Barrier(walls, margin=0.1), Barrier(tilt)], dt=0.01),
    pilot,
    start=np.r_[0.0, 0.0, 1.5, np.zeros(9)],
    seconds=8.0,
    name="quadrotor",
    input_names=["thrust", "roll torque", "pitch torque", "yaw torque"],
)
