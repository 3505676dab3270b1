"""Three real robots: a quadrotor, a planar arm and a Franka Panda.

Each gives n, low, high, neutral, dt, seconds, start, dynamics(x, u), h(x) and pilot(t, x).
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np


def quadrotor():
    """12 states, 4 inputs, 10 barriers: a box, three spheres and the tilt."""
    inertia = np.array([0.01, 0.01, 0.02])
    room = np.array([[-4.0, -4.0, 0.0], [4.0, 4.0, 3.0]])
    balls = np.array([[2.0, 0.3, 1.5], [-1.5, 2.0, 1.2], [0.0, -2.0, 1.8]])

    def dynamics(x, u):
        (sr, sp, sy), (cr, cp, cy), w = np.sin(x[6:9]), np.cos(x[6:9]), x[9:]
        up = np.array([cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr])
        yaw = (sr * w[1] + cr * w[2]) / cp
        turning = np.array([w[0] + sp * yaw, cr * w[1] - sr * w[2], yaw])
        spin_up = (u[1:] - np.cross(w, inertia * w)) / inertia
        return np.concatenate([x[3:6], u[0] * up - np.array([0, 0, 9.81]), turning, spin_up])

    def h(x):
        tilt = np.cos(x[6:7]) * np.cos(x[7:8]) - np.cos(0.7)
        spheres = np.linalg.norm(x[:3] - balls, axis=1) - 0.5
        return np.concatenate([x[:3] - room[0], room[1] - x[:3], spheres, tilt])

    def pilot(
        t, x
    ):  # waypoints behind a sphere, outside the fence, under the floor, then in the open
        goal = np.array([[6, 0, 1.5], [-3, 6, 1], [0, -3, -1], [0, 0, 1.5]][min(int(t / 4), 3)])
        a = np.clip(2.0 * (goal - x[:3]) - 2.0 * x[3:6], -4, 4)
        lean = np.array([-a[1] / 9.81, a[0] / 9.81, 0.0])
        return np.append(
            (9.81 + a[2]) / np.cos(x[6]) / np.cos(x[7]),
            inertia * (40 * (lean - x[6:9]) - 10 * x[9:]),
        )

    return SimpleNamespace(
        n=12,
        low=np.array([0, -0.3, -0.3, -0.1]),
        high=np.array([20, 0.3, 0.3, 0.1]),
        neutral=[9.81, 0, 0, 0],
        dt=0.01,
        seconds=16,
        start=np.r_[0, 0, 1.5, np.zeros(9)],
        dynamics=dynamics,
        h=h,
        pilot=pilot,
    )


def _arm(joints, mass_and_bias, h, limit, dt, goals, each, start):
    def dynamics(x, u):
        mass, bias = mass_and_bias(x[:joints], x[joints:])
        return np.concatenate([x[joints:], np.linalg.solve(mass, u - bias)])

    def pilot(t, x):
        mass, bias = mass_and_bias(x[:joints], x[joints:])
        return (
            mass
            @ (9.0 * (goals[min(int(t / each), len(goals) - 1)] - x[:joints]) - 6.0 * x[joints:])
            + bias
        )

    return SimpleNamespace(
        n=2 * joints,
        low=-limit,
        high=limit,
        neutral=None,
        dt=dt,
        seconds=each * len(goals),
        start=np.r_[start, np.zeros(joints)],
        dynamics=dynamics,
        h=h,
        pilot=pilot,
        mass_and_bias=mass_and_bias,
    )


def arm():
    """Three planar links under gravity, 11 barriers: joint limits, a post and a table."""
    lengths, masses, sums = (
        np.array([0.5, 0.4, 0.3]),
        np.array([1.5, 1.0, 0.5]),
        np.tril(np.ones((3, 3))),
    )
    coupling = np.outer(lengths, lengths) * (sums.T @ np.diag(masses) @ sums)
    low, high = np.array([0.0, -2.0, -2.0]), np.array([3.1, 2.0, 2.0])

    def mass_and_bias(q, v):
        angles, rates = sums @ q, sums @ v
        between = angles[:, None] - angles
        weight = 9.81 * lengths * (sums.T @ masses) * np.cos(angles)
        bias = sums.T @ ((coupling * np.sin(between)) @ rates**2 + weight) + 0.5 * v
        return sums.T @ (coupling * np.cos(between)) @ sums, bias

    def h(x):
        angles = np.cumsum(x[:3])
        ends = np.cumsum(
            lengths[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1), axis=0
        )
        post = np.linalg.norm(ends[1:] - np.array([0.85, 0.75]), axis=1) - 0.15
        return np.concatenate([post, ends[:, 1] + 0.2, x[:3] - low, high - x[:3]])

    goals = np.array([[0.2, 0, 0], [3.6, 0.5, 0.5], [2.0, -2.6, 2.6], [1.8, 0.3, 0.3]])
    return _arm(3, mass_and_bias, h, np.array([60.0, 30.0, 10.0]), 0.01, goals, 3, [1.6, 0, 0])


# Franka Panda, with no hand: published kinematics and identified inertias (Gaz et al., 2019).
TWIST = [0, -1, 1, 1, -1, 1, 1]  # quarter turns about x, from each joint's frame to the next
OFFSET = np.array(
    [
        [0, 0, 0.333],
        [0, 0, 0],
        [0, -0.316, 0],
        [0.0825, 0, 0],
        [-0.0825, 0.384, 0],
        [0, 0, 0],
        [0.088, 0, 0],
    ]
)
LINKS = np.array(
    [  # mass, centre, then xx xy xz yy yz zz
        [
            4.970684,
            0.003875,
            0.002081,
            -0.04762,
            0.70337,
            -0.000139,
            0.006772,
            0.70661,
            0.019169,
            0.009117,
        ],
        [
            0.646926,
            -0.003141,
            -0.02872,
            0.003495,
            0.007962,
            -0.003925,
            0.010254,
            0.02811,
            0.000704,
            0.025995,
        ],
        [
            3.228604,
            0.027518,
            0.039252,
            -0.066502,
            0.037242,
            -0.004761,
            -0.011396,
            0.036155,
            -0.012805,
            0.01083,
        ],
        [
            3.587895,
            -0.05317,
            0.104419,
            0.027454,
            0.025853,
            0.007796,
            -0.001332,
            0.019552,
            0.008641,
            0.028323,
        ],
        [
            1.225946,
            -0.011953,
            0.041065,
            -0.038437,
            0.035549,
            -0.002117,
            -0.004037,
            0.029474,
            0.000229,
            0.008627,
        ],
        [
            1.666555,
            0.060149,
            -0.014117,
            -0.010517,
            0.001964,
            0.000109,
            -0.001158,
            0.004354,
            0.000341,
            0.005433,
        ],
        [
            0.735522,
            0.010517,
            -0.004252,
            0.061597,
            0.012516,
            -0.000428,
            -0.001196,
            0.010027,
            -0.000741,
            0.004815,
        ],
    ]
)
Q_LOW = np.array([-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973])
Q_HIGH = np.array([2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973])


def panda(dt=0.001):
    """14 states, 7 torques, 17 barriers: joint limits, and elbow, wrist and tool above a table."""

    def skew(v):
        return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0.0]])

    mass, first = LINKS[:, 0], LINKS[:, :1] * LINKS[:, 1:4]
    second = [
        r[4:][[[0, 1, 2], [1, 3, 4], [2, 4, 5]]] - r[0] * skew(r[1:4]) @ skew(r[1:4]) for r in LINKS
    ]
    twists = [np.array([[1.0, 0, 0], [0, 1 - abs(k), -k], [0, k, 1 - abs(k)]]) for k in TWIST]
    z = np.array([0.0, 0.0, 1.0])

    def turns(q):
        s, c = np.sin(q), np.cos(q)
        return [
            twists[i] @ np.array([[c[i], -s[i], 0.0], [s[i], c[i], 0.0], [0.0, 0.0, 1.0]])
            for i in range(7)
        ]

    def mass_and_bias(q, v):
        R, w, dw, a, forces = turns(q), np.zeros(3), np.zeros(3), 9.81 * z, []
        for i in range(7):  # Newton-Euler, outward
            a = (a + np.cross(dw, OFFSET[i]) + np.cross(w, np.cross(w, OFFSET[i]))) @ R[i]
            w = w @ R[i]
            dw, w = dw @ R[i] + np.cross(w, z * v[i]), w + z * v[i]
            forces.append(
                (
                    mass[i] * a + np.cross(dw, first[i]) + np.cross(w, np.cross(w, first[i])),
                    second[i] @ dw + np.cross(w, second[i] @ w) + np.cross(first[i], a),
                )
            )
        bias, M = [0.0] * 7, [[0.0] * 7 for _ in range(7)]
        f, n, m, c, J = np.zeros(3), np.zeros(3), 0.0, np.zeros(3), np.zeros((3, 3))
        for i in range(6, -1, -1):  # and inward, with the composite bodies
            f, n, m, c, J = (
                f + forces[i][0],
                n + forces[i][1],
                m + mass[i],
                c + first[i],
                J + second[i],
            )
            bias[i], M[i][i], fi, ni = n[2] + 0.003 * v[i], J[2, 2], np.cross(z, c), J[:, 2]
            for j in range(i, 0, -1):
                fi = R[j] @ fi
                ni = R[j] @ ni + np.cross(OFFSET[j], fi)
                M[i][j - 1] = M[j - 1][i] = ni[2]
            f, c, p = R[i] @ f, R[i] @ c, OFFSET[i]
            n = R[i] @ n + np.cross(p, f)
            J = (
                R[i] @ J @ R[i].T
                - m * skew(p) @ skew(p)
                + 2 * (p @ c) * np.eye(3)
                - np.outer(p, c)
                - np.outer(c, p)
            )
            c = c + m * p
        return np.array(M), np.array(bias)

    def h(x):
        R, up, height, heights = turns(x[:7]), z, 0.0, []
        for i in range(7):
            height, up = height + up @ OFFSET[i], up @ R[i]
            heights.append(height)
        above = np.array([heights[3], heights[5], heights[6] + 0.21 * up[2]]) - 0.1
        return np.concatenate([above, x[:7] - Q_LOW, Q_HIGH - x[:7]])

    home = np.array([0, -0.785, 0, -2.356, 0, 1.571, 0.785])
    goals = np.array(
        [[0.5, 1.2, 0, -1.8, 0, 2.6, 0.8], [3.3, -0.3, 1.0, 0.3, 2.0, 4.1, -1.0], home]
    )
    return _arm(7, mass_and_bias, h, np.array([87.0] * 4 + [12.0] * 3), dt, goals, 1.5, home)


ROBOTS = {"quadrotor": quadrotor, "arm": arm, "panda": panda}


def protected(task, **options):
    """A filter for one of them, with default options but for those given."""
    from pbcbf_fast import Barrier, Box, SafetyFilter, System  # a peer's environment lacks it

    dynamics, h = task.dynamics, task.h
    limits = Box(task.low, task.high, neutral=task.neutral)
    plant = System(lambda x, u, p: dynamics(x, u), task.n, limits)
    return SafetyFilter(plant, [Barrier(lambda x, p: h(x))], task.dt, **options)


class Run(NamedTuple):
    """A row for each tick."""

    x: np.ndarray
    nominal: np.ndarray
    u: np.ndarray


def flown(task, step, f):
    """The pilot flies through a filter's ``step``, with an RK4 step of xdot = f(x, u) a tick."""
    x, dt, rows = task.start.astype(float), task.dt, []
    for tick in range(round(task.seconds / dt)):
        nominal = task.pilot(tick * dt, x)
        u = np.clip(np.asarray(step(x, nominal)), task.low, task.high)
        rows.append((x, nominal, u))
        first = f(x, u)
        second = f(x + 0.5 * dt * first, u)
        third = f(x + 0.5 * dt * second, u)
        x = x + dt / 6.0 * (first + 2.0 * (second + third) + f(x + dt * third, u))
    return Run(*map(np.array, zip(*rows, strict=True)))


def conduct(task, run):
    """The mean change of the pilot's input, and its mean step in a tick, as shares of its range."""
    ranges, wanted = task.high - task.low, run.nominal.clip(task.low, task.high)
    return {
        "change": float(np.mean(np.abs(run.u - wanted) / ranges)),
        "step": float(np.mean(np.abs(np.diff(run.u, axis=0)) / ranges)),
        "least_h": float(np.min([task.h(x) for x in run.x])),
    }
