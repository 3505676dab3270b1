"""What array code costs: against the same model unrolled by hand, by the map, and to compile."""

import math
import operator
import runpy
import time
from pathlib import Path

import numpy as np
import pytest

from pbcbf_fast import Barrier, Box, SafetyFilter, Status, System, interpolate

EXAMPLES = Path(__file__).parents[1] / "examples"
A, B = np.eye(4, k=2), np.eye(4, 2, k=-2)
SQUARE = Box([-1.0, -1.0], [1.0, 1.0])


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["scenario"]


def discs():
    centres = np.array([[5.0, 0.9], [5.0, -0.9]])
    arrays = SafetyFilter(
        System(lambda x, u, p: A @ x + B @ u, 4, SQUARE),
        [Barrier(lambda x, p: np.linalg.norm(x[:2] - centres, axis=1) - 1.0)],
        0.01,
    )
    barriers = [
        Barrier(lambda x, p: math.hypot(x[0] - 5.0, x[1] - 0.9) - 1.0),
        Barrier(lambda x, p: math.hypot(x[0] - 5.0, x[1] + 0.9) - 1.0),
    ]
    by_hand = SafetyFilter(
        System(lambda x, u, p: (x[2], x[3], u[0], u[1]), 4, SQUARE), barriers, 0.01
    )
    return arrays, by_hand, [3.3, 0.0, 1.5, 0.0], [1.0, 0.0]


def unrolled_quadrotor(x, u, p):
    sr, cr, sp, cp = math.sin(x[6]), math.cos(x[6]), math.sin(x[7]), math.cos(x[7])
    sy, cy, lift = math.sin(x[8]), math.cos(x[8]), u[0] / p[0]
    yaw_rate = (sr * x[10] + cr * x[11]) / cp
    return (
        x[3], x[4], x[5],
        lift * (cy * sp * cr + sy * sr), lift * (sy * sp * cr - cy * sr), lift * cp * cr - 9.81,
        x[9] + sp * yaw_rate, cr * x[10] - sr * x[11], yaw_rate,
        u[1] / 0.01 - x[10] * x[11], u[2] / 0.01 + x[9] * x[11], u[3] / 0.02,
    )  # fmt: skip


def unrolled_arm(x, u, p):
    """In the links' own angles, where the mass matrix is simplest, and by Cramer's rule."""
    a, b, c = x[0], x[0] + x[1], x[0] + x[1] + x[2]
    va, vb, vc = x[3] ** 2, (x[3] + x[4]) ** 2, (x[3] + x[4] + x[5]) ** 2
    mc, mb, ma = p[2], p[1] + p[2], p[0] + p[1] + p[2]
    kab, kac, kbc = 0.2 * mb, 0.15 * mc, 0.12 * mc
    aa, bb, cc = 0.25 * ma, 0.16 * mb, 0.09 * mc
    ab, ac, bc = kab * math.cos(a - b), kac * math.cos(a - c), kbc * math.cos(b - c)
    sab, sac, sbc = kab * math.sin(a - b), kac * math.sin(a - c), kbc * math.sin(b - c)
    t0, t1, t2 = u[0] - 0.5 * x[3], u[1] - 0.5 * x[4], u[2] - 0.5 * x[5]
    fa = t0 - t1 - sab * vb - sac * vc - 4.905 * ma * math.cos(a)
    fb = t1 - t2 + sab * va - sbc * vc - 3.924 * mb * math.cos(b)
    fc = t2 + sac * va + sbc * vb - 2.943 * mc * math.cos(c)
    iaa, iab, iac = bb * cc - bc * bc, ac * bc - ab * cc, ab * bc - ac * bb
    ibb, ibc, icc = aa * cc - ac * ac, ab * ac - aa * bc, aa * bb - ab * ab
    scale = 1.0 / (aa * iaa + ab * iab + ac * iac)
    ra, rb = scale * (iaa * fa + iab * fb + iac * fc), scale * (iab * fa + ibb * fb + ibc * fc)
    return x[3], x[4], x[5], ra, rb - ra, scale * (iac * fa + ibc * fb + icc * fc) - rb


def of_example(name, dynamics, params, barriers):
    scenario = example(name)
    flown, system = scenario.simulate(), scenario.filter.system
    tick = np.flatnonzero(flown.status == Status.FILTERED)[10]
    by_hand = SafetyFilter(System(dynamics, system.n_states, system.inputs, params), barriers, 0.01)
    return scenario.filter, by_hand, flown.x[tick], flown.u_nominal[tick]


def quadrotor():
    def wall(axis, sign, place):
        return Barrier(lambda x, p: sign * (x[axis] - place), margin=0.1)

    walls = [*map(wall, range(3), [1] * 3, [-4, -4, 0]), *map(wall, range(3), [-1] * 3, [4, 4, 3])]
    tilt = Barrier(lambda x, p: math.cos(x[6]) * math.cos(x[7]) - math.cos(0.7))
    return of_example("quadrotor", unrolled_quadrotor, [1.0], [*walls, tilt])


def arm():
    def end(x, link):
        east, north, angle = 0.0, 0.0, 0.0
        for k in range(link + 1):
            angle += x[k]
            east += (0.5 - 0.1 * k) * math.cos(angle)
            north += (0.5 - 0.1 * k) * math.sin(angle)
        return east, north

    barriers = [
        Barrier(lambda x, p, k=k: math.dist(end(x, k), (0.85, 0.75)) - 0.15) for k in (1, 2)
    ]
    barriers += [Barrier(lambda x, p, k=k: end(x, k)[1] + 0.2) for k in range(3)]
    return of_example("arm", unrolled_arm, [1.5, 1.0, 0.5], barriers)


@pytest.mark.parametrize("model", [discs, quadrotor, arm])
def test_against_the_same_model_by_hand(bench, model):
    arrays, by_hand, x, nominal = model()
    assert arrays.predict(x).h_p == pytest.approx(by_hand.predict(x).h_p, abs=1e-6)
    jobs = [bench.ticks(flt, x, nominal, 5) for flt in (arrays, by_hand)]
    bench.measure(f"{model.__name__}, in arrays", jobs[0])
    bench.compare("over the same by hand", "x", operator.truediv, *jobs)


def test_a_large_map(bench):
    def ticks(cells):
        slope = np.linspace(10.0, 0.0, cells)[:, None] + np.zeros(cells)
        system = System(lambda x, u, p: A @ x + B @ u, 4, SQUARE, {"map": slope - 1.0})
        h = Barrier(lambda x, p: interpolate(p["map"], x[:2], spacing=10.0 / (cells - 1)))
        return bench.ticks(SafetyFilter(system, [h], 0.01), [7.8, 5.0, 1.5, 0.0], [1.0, 0.0], 5)

    bench.measure("on a map of 2,000 x 2,000", large := ticks(2000))
    bench.compare("over one of 50 x 50", "x", operator.truediv, large, ticks(50))


@pytest.mark.parametrize("count", [100, 4096])
@pytest.mark.parametrize("plant", ["linear", "quadrotor"])
def test_building_a_new_filter(bench, plant, count):
    random = np.random.default_rng()  # so that nothing comes from the cache
    gain, centres = random.uniform(1.0, 1.001), random.uniform(2.0, 30.0, (count, 3))
    system = System(lambda x, u, p: np.append(x[6:], u), 12, Box([-1.0] * 6, [1.0] * 6))
    if plant == "quadrotor":
        system = example(plant).filter.system
    dynamics = system.dynamics
    system = System(lambda x, u, p: dynamics(x, gain * u, p), 12, system.inputs, system.params)
    start = time.perf_counter()
    SafetyFilter(
        system, [Barrier(lambda x, p: np.linalg.norm(x[:3] - centres, axis=1) - 0.5)], 0.01
    )
    bench.report(
        f"building: {plant}, 12 states, {count} barriers", time.perf_counter() - start, "s"
    )
