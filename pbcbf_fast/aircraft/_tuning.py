"""Fitting the recovery to an aircraft and its limits: its aims, its gains and its terminal set."""

import itertools
import math

import numpy as np

from pbcbf_fast._analysis.probing import scatter
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._support import Array
from pbcbf_fast.aircraft import _curves, _terminal_set
from pbcbf_fast.aircraft._model import FlightModel
from pbcbf_fast.aircraft._recovery import BARRIERS, LIMITS, PLACE, SIDES
from pbcbf_fast.aircraft.protection import pitch_frequency
from pbcbf_fast.kernels.aircraft import DENSITY, FULL_THROTTLE, GRAVITY, MASS, MAX_THRUST, WING_AREA

INSET = 0.05  # of each range: how far inside its limits the recovery aims
STEEPEST_RAD = math.radians(10.0)  # of the path that trades speed for height
# The pilot's own throttle can then always do a little more than the recovery's. Without that, a
# stop at a speed limit would take no time, no row could see the elevator, and it would chatter.
SPARE_THRUST, MOST_SPARE = 0.2, 0.4  # of the weight, and of the thrust

FREQUENCIES = (0.7, 1.0, 1.4, 2.0, 2.8, 4.0)  # of the pitch loop, over the aircraft's own
PATH_GAINS = (0.15, 0.3)  # over that frequency
NEARLY_BEST = 0.97  # the gentlest gains that do this well are taken, as they forgive most
SPEED_SHARES = (1.0, 0.6, 0.3)  # of the speeds that the terminal set might span
HARD_STATES = 80
MOST_HARD_STATES = 0.95  # the last few are far corners, which would lengthen every worst case
SPEEDS_FROM_LIMIT = (0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5)  # as shares of their range


def _write(p: Array, **values: float) -> None:
    p[[PLACE[name] for name in values]] = list(values.values())


def aim(plane: FlightModel, p: Array, margins: Array, speed_share: float = 1.0) -> None:
    """Write all of the recovery's parameters, with first guesses at its gains and terminal set."""
    limits, trim_alpha = p[list(LIMITS)], plane.trim()[0][3]
    held = dict(zip(BARRIERS, limits - np.array(SIDES) * margins, strict=True))
    ranges = {name: abs(held[name] - held[BARRIERS[k ^ 1]]) for k, name in enumerate(BARRIERS)}
    inset = {name: margins[k] + INSET * ranges[name] for k, name in enumerate(BARRIERS)}

    # Only where lift rises with alpha, and the elevator can hold it there.
    alphas = np.linspace(limits[1] + inset["alpha_min"], limits[0] - inset["alpha_max"], 101)
    lift, _, elevator = _curves.balanced(plane, alphas)
    inset["alpha_max"] += alphas[-1] - alphas[lift.argmax()]
    inset["alpha_min"] += alphas[lift.argmin()] - alphas[0]
    travel = np.radians([plane.elevator_min_deg, plane.elevator_max_deg])
    usable = lift[(travel[0] <= elevator) & (elevator <= travel[1])]
    with np.errstate(divide="ignore"):
        per_lift = 2.0 * p[MASS] * GRAVITY / (p[DENSITY] * p[WING_AREA])
        level = np.sqrt(per_lift / np.maximum([usable.max(initial=0), usable.min(initial=9)], 0.0))
    slowest = max(held["speed_min"] + INSET * ranges["speed_min"], min(level[0], plane.speed_m_s))
    fastest = min(held["speed_max"] - INSET * ranges["speed_max"], max(level[1], plane.speed_m_s))

    _write(p, **{f"inset_{name}": inset[name] for name in inset if f"inset_{name}" in PLACE})
    _write(p, **{f"reached_{name}": held[name] for name in BARRIERS})
    _write(
        p,
        lift_slope=(np.diff(lift) / np.diff(alphas)).max(),
        home_speed=0.5 * (slowest + fastest),
        speed_span=0.5 * (fastest - slowest),
        climb=min(STEEPEST_RAD, 0.4 * (held["pitch_max"] - trim_alpha)),
        dive=min(STEEPEST_RAD, 0.4 * (trim_alpha - held["pitch_min"])),
        spare_throttle=min(SPARE_THRUST * p[MASS] * GRAVITY / p[MAX_THRUST], MOST_SPARE),
        settled_size=0.5,
        settled_speed=0.5 * (fastest - slowest) * speed_share,
        settled_climb=0.25 * min(ranges["pitch_max"], 1.0),
        settled_alpha=0.25 * ranges["alpha_max"],
        settled_thrust=FULL_THROTTLE * min(0.2 * p[MASS] * GRAVITY / p[MAX_THRUST], 1.0),
        settled_elevator=0.3 * (travel[1] - travel[0]),
    )
    _set_gains(p, pitch_frequency(plane), PATH_GAINS[0])


def _set_gains(p: Array, frequency: float, path_gain: float) -> None:
    rate = 0.5 * frequency * p[PLACE["settled_alpha"]]
    _write(p, pitch_frequency=frequency, path_gain=path_gain * frequency, settled_pitch_rate=rate)


def _hard_states(plane: FlightModel, program: Program) -> Array:
    """Steady pulls and pushes all over the envelope, most of them near its corners."""
    p = program["params"]
    low, high = np.sort(p[list(LIMITS)].reshape(4, 2), axis=1).T
    shares = 0.5 + 0.485 * np.sin(0.5 * math.pi * scatter(4 * HARD_STATES, 4, 5))
    alpha, _, speed, pitch = (low + shares * (high - low)).T
    lift, _, elevator = _curves.balanced(plane, alpha)
    elevator = np.clip(elevator, *np.radians([plane.elevator_min_deg, plane.elevator_max_deg]))
    load = 0.5 * p[DENSITY] * speed**2 * p[WING_AREA] * lift / (p[MASS] * GRAVITY)
    rate = GRAVITY * (load - np.cos(pitch - alpha)) / speed + 0.2 * (shares[:, 1] - 0.5)
    velocity, engine = speed * [np.cos(alpha), np.sin(alpha)], FULL_THROTTLE * shares[::-1, 0]
    states = np.column_stack([*velocity, rate, pitch, elevator, engine][: program.sizes.states])
    return np.asarray(states[(low[1] < load) & (load < high[1])][:HARD_STATES])


def _held_stick_states(plane: FlightModel, program: Program) -> Array:
    """Where a sustained pull or push ends up: straight flight at a limit of pitch."""
    p = program["params"]
    held = p[list(LIMITS)] - np.array(SIDES) * program["margin"]
    low, high = np.sort(held.reshape(4, 2), axis=1).T
    nose_up = np.column_stack([SPEEDS_FROM_LIMIT, np.full(len(SPEEDS_FROM_LIMIT), 0.995)])
    shares = np.vstack([nose_up, 1.0 - nose_up])
    speed, pitch = (low[2:] + shares * (high - low)[2:]).T
    alphas = np.linspace(low[0], high[0], 101)
    lift, _, elevators = _curves.balanced(plane, alphas)
    load = 0.5 * p[DENSITY] * speed[:, None] ** 2 * p[WING_AREA] * lift / (p[MASS] * GRAVITY)
    straight = np.abs(load - np.cos(pitch[:, None] - alphas)).argmin(axis=1)
    alpha, engine = alphas[straight], FULL_THROTTLE * shares[:, 1]
    elevator = np.radians(
        np.degrees(elevators[straight]).clip(plane.elevator_min_deg, plane.elevator_max_deg)
    )
    columns = [*speed * [np.cos(alpha), np.sin(alpha)], 0.0 * pitch, pitch, elevator, engine]
    return np.column_stack(columns[: program.sizes.states])


def _recovery_seconds(program: Program, states: Array) -> Array:
    """How long each state takes to settle, or infinity if it does not or loses a limit."""
    flights = [program.forecast(x, gradient=False) for x in states]
    return np.array([flight.seconds if flight.settled else math.inf for flight in flights])


def _ranked_gains(plane: FlightModel, program: Program) -> list[tuple[float, float]]:
    """By how many hard states they save, and a little by how soon."""
    p = program["params"]
    states, usual = _hard_states(plane, program), plane.speed_m_s / GRAVITY
    scores = {}
    for gains in itertools.product(pitch_frequency(plane) * np.array(FREQUENCIES), PATH_GAINS):
        _set_gains(p, *gains)
        seconds = _recovery_seconds(program, states)
        scores[gains] = np.sum(np.isfinite(seconds) * (0.7 + 0.3 * usual / (usual + seconds)))
    good = NEARLY_BEST * max(scores.values())
    return sorted(scores, key=lambda gains: -min(scores[gains], good))[:3]


def fit(plane: FlightModel, program: Program) -> tuple[int | None, float]:
    """Choose the gains, and the largest terminal set that passes its check.

    Returns the barrier in the way if none does, and the seconds that a recovery may need.
    """
    p, declared = program["params"], program["uncertain"][0]
    aim(plane, p, program["margin"])
    if not p[PLACE["speed_span"]] > 0.0:
        return BARRIERS.index("speed_max"), math.inf
    program["uncertain"] = 0.0  # the gains suit the model as it is, and the set any error too
    ranked = _ranked_gains(plane, program)
    program["uncertain"] = declared
    x, u = plane.trim()
    for speed_share, gains in itertools.product(SPEED_SHARES, ranked):
        aim(plane, p, program["margin"], speed_share)
        _set_gains(p, *gains)
        found = _terminal_set.enlarge(program, x[3], u[0])
        if found.in_the_way is None:
            break
    seconds = _recovery_seconds(program, _hard_states(plane, program))
    longest = np.quantile(np.append(seconds[np.isfinite(seconds)], 0.0), MOST_HARD_STATES)
    # No row sees the horizon coming, so an aircraft that is held against it would chatter.
    seconds = _recovery_seconds(program, _held_stick_states(plane, program))
    longest = seconds[np.isfinite(seconds)].max(initial=longest)
    return found.in_the_way, max(float(longest), found.seconds)
