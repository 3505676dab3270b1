"""Closed loops whose plant and sensors are not what the filter was told."""

import math
from typing import NamedTuple

import numba
import numpy as np

from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.kernels import aircraft

SIGMAS = np.array([0.2, 0.2, 0.002, 0.002])  # m/s, m/s, rad/s and rad
LEAST_SPEED = 0.6  # of trim; a run ends there
LEFT_OVER = {  # bounds on the error of xdot that is not yet learnt
    "f104": [1.0, 2.0, 0.3, 0.01],
    "navion": [1.0, 3.0, 2.0, 0.01],
    "b747": [0.5, 1.5, 0.06, 0.01],
}


class Pushed(NamedTuple):
    x: np.ndarray
    u: np.ndarray
    statuses: list


def push_cart(flt, start, seconds, push, sense=lambda tick, x: x, nominal=-1.0):
    """A double integrator, flown exactly, whose acceleration is its input plus ``push(t)``."""
    flt.reset()
    x, dt, states, statuses = np.array(start, float), flt.dt, [], []
    sent = [0.0] * flt._options["delay"]
    for tick in range(round(seconds / dt)):
        sent.append(flt.step(sense(tick, x), [nominal])[0])
        rate = sent[tick] + push(tick * dt)
        x = x + dt * np.array([x[1] + 0.5 * dt * rate, rate])
        states.append(x)
        statuses.append(flt.status)
    return Pushed(np.array(states), np.array(sent), statuses)


@numba.njit
def _rates(x, u, p):
    """The textbook's equations, with none of the kernel's rearranging."""
    speed, alpha = math.hypot(x[0], x[1]), math.atan2(x[1], x[0])
    force, reduced = 0.5 * p[6] * speed**2 * p[2], 0.5 * p[3] / speed
    terms = np.array([1.0, alpha, x[2] * reduced, 0.0, u[0], speed / p[5] - 1.0])
    push_x, push_z = p[4] * u[1] / 100.0 / p[0] - 9.80665 * math.sin(x[3]), 9.80665 * math.cos(x[3])
    turning = (push_z * math.cos(alpha) - push_x * math.sin(alpha)) / speed + x[2]
    per_lift = force / (p[0] * speed)
    alphadot = (turning - per_lift * np.sum(p[14:20] * terms)) / (1.0 + per_lift * p[17] * reduced)
    terms[3] = alphadot * reduced
    lift, drag = force * np.sum(p[14:20] * terms), force * np.sum(p[20:26] * terms)
    along = (lift * math.sin(alpha) - drag * math.cos(alpha)) / p[0] + push_x - x[2] * x[1]
    down = (-lift * math.cos(alpha) - drag * math.sin(alpha)) / p[0] + push_z + x[2] * x[0]
    return np.array([along, down, force * p[3] * np.sum(p[26:32] * terms) / p[1], x[2]])


@numba.njit
def _advance(x, u, p, dt):
    first = _rates(x, u, p)
    second = _rates(x + 0.5 * dt * first, u, p)
    third = _rates(x + 0.5 * dt * second, u, p)
    return x + dt / 6.0 * (first + 2.0 * second + 2.0 * third + _rates(x + dt * third, u, p))


class Runs(NamedTuple):
    overshoot_deg: float  # the worst, past either limit
    travel_deg_s: float  # of the elevator, on average
    uncertified: float  # the share of the ticks
    last_gap_deg: float  # the widest under the upper limit, over the runs' last second


def aircraft_runs(name, runs, noisy=True, seconds=8.0, pull=False, error=0.2, **options):
    """From trim under hostile stick, with every coefficient 20% off one way or the other."""
    plane, dt = Aircraft.load(name), 0.01
    flt, (trim, neutral) = plane.stall_filter(dt, gamma=2.0, **options), plane.trim()
    stops, limits = (
        np.radians([plane.elevator_min_deg, plane.elevator_max_deg]),
        np.radians([plane.alpha_min_deg, plane.alpha_max_deg]),
    )
    ticks, alphas, travel, uncertified, gaps = round(seconds / dt), [], [], [], []
    for run in range(runs):
        random, p = np.random.default_rng(run), plane.parameters()
        p[aircraft.LIFT :] *= 1.0 + random.choice([-error, error], p.size - aircraft.LIFT)
        sticks = np.repeat(random.choice(stops, 40), random.integers(20, 250, 40))[:ticks]
        noise = noisy * SIGMAS * random.normal(size=(ticks, 4))
        x, asked, u, flown = trim.copy(), neutral.copy(), np.empty(2), []
        flt.reset()
        for tick in range(ticks):
            asked[0] = stops[0] if pull else sticks[tick]
            x = _advance(x, flt.step(x + noise[tick], asked, u), p, dt)
            flown.append((math.atan2(x[1], x[0]), u[0], not flt.status.certified))
            if math.hypot(x[0], x[1]) < LEAST_SPEED * plane.speed_m_s:
                break
        alpha, elevator, flagged = np.transpose(flown)
        alphas += [alpha.max() - limits[1], limits[0] - alpha.min()]
        travel.append(np.abs(np.diff(elevator)).mean() / dt)
        uncertified.append(flagged.mean())
        gaps.append(limits[1] - alpha[-100:].mean())
    worst, mean_travel, gap = np.degrees([max(alphas), np.mean(travel), max(gaps)])
    return Runs(*map(float, (worst, mean_travel, np.mean(uncertified), gap)))
