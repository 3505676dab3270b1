"""The reduced model: a point mass that banks, behind lags on its load factor and its roll rate.

The first seven states are measured. The lags are not: they are the model's own answer to the stick,
carried from tick to tick. So all that the aircraft does differently shows as an error in the rates
of speed, path, heading and bank, and only those four need a bound.
"""

from typing import NamedTuple

import numpy as np

from .f16 import KNOT, autothrottle
from .terrain import Array

MEASURED, STATES = 7, 14
EAST, NORTH, HEIGHT, SPEED, PATH, HEADING, BANK = range(MEASURED)
ELEVATOR, PITCH_RATE, ALPHA, FLAPERON, ROLL_RATE, SLIP, SPOOL = range(MEASURED, STATES)
UNCERTAIN = slice(SPEED, MEASURED)

TICK = 0.1  # s
GRAVITY = 9.8  # m/s^2
REFERENCE_SPEED = 450.0 * KNOT
SLEW = 2.0 / 0.3  # a surface goes from stop to stop in 0.3 s
SURFACE_PACE = 18.0  # 1/s; about the quickest lag that a step of one tick can follow

# The model is identified within these limits, so the filter keeps the aircraft there.
STICK_LOW, STICK_HIGH = (-0.25, -0.5), (1.0, 0.5)  # aft and right: about -3 to 9 g, and 80 deg/s
STEEPEST = np.radians(65.0)  # heading and bank mean nothing at the vertical
SLOWEST = 255.0 * KNOT  # equivalent airspeed; the flaps come down at 250 kt
FASTEST = 640.0 * KNOT  # true airspeed


class Coefficients(NamedTuple):
    """What `identify` fits, with its first guesses. Forces are in g, at 450 kt at sea level."""

    lift: float = 1.0
    lift_by_alpha: float = 40.0
    lift_by_alpha_size: float = 0.0
    lift_by_pitch_rate: float = 0.0
    lift_by_flaperon: float = -4.0  # this F-16 loses lift as it rolls right, and gains it left
    flaperon_fade: float = 1.5
    side_by_slip: float = -9.0
    thrust: float = 0.8
    afterburner: float = 1.5
    idle: float = -0.2
    spool_down: float = 1.5
    spool_up: float = 0.15
    spool_up_by_spool: float = 0.5
    drag: float = 0.2
    drag_by_speed: float = 0.0
    drag_by_alpha: float = 0.0
    drag_by_alpha_squared: float = 30.0
    drag_by_alpha_cubed: float = 0.0
    drag_by_flaperon: float = -1.0
    drag_by_elevator: float = 0.5
    trim: float = 0.0
    trim_by_alpha: float = -0.8
    trim_by_alpha_speed: float = 0.0
    trim_by_speed: float = 0.0
    stick_fade: float = 1.8
    pitch_rate_by_stick: float = 0.6
    elevator_by_pitch_rate: float = 1.5
    pitch_by_elevator: float = 9.0
    aileron_by_stick: float = 4.0
    aileron_by_roll_rate: float = -0.9
    roll_by_aileron: float = 10.0
    roll_by_aileron_alpha: float = 0.0
    roll_by_slip: float = 25.0
    roll_by_slip_alpha: float = -250.0
    roll_by_slip_speed: float = 250.0
    roll_damping: float = 4.0
    slip_by_aileron: float = 0.0
    slip_damping: float = 1.5


def at_start(measured: Array) -> Array:
    """The whole state as JSBSim starts a flight: with no rates, and the engine at full speed."""
    x = np.zeros((STATES, *measured.shape[1:]))
    x[:MEASURED], x[SPOOL] = measured, 1.0
    return x


def density(x: Array) -> Array:
    """As a share of that at sea level."""
    return np.exp(-x[HEIGHT] / 9900.0)


def airspeed(x: Array) -> Array:
    """The equivalent airspeed, in m/s."""
    return x[SPEED] * np.sqrt(density(x))


def pressure(x: Array) -> Array:
    """The dynamic pressure, as a share of that at the reference speed at sea level."""
    return density(x) * (x[SPEED] / REFERENCE_SPEED) ** 2


def envelope(x: Array) -> Array:
    """How far the state is inside each limit of the model, in radians and m/s."""
    steep = STEEPEST + x[PATH], STEEPEST - x[PATH]
    return np.array([*steep, airspeed(x) - SLOWEST, FASTEST - x[SPEED]])


def forces(x: Array, lever: Array, c: Coefficients) -> tuple[Array, Array, Array]:
    """In g: along the path, to the right, and the load factor."""
    alpha, fast = x[ALPHA], x[SPEED] / REFERENCE_SPEED
    flaperon = x[FLAPERON] * (1.0 - c.flaperon_fade * (fast - 1.0))
    lift = c.lift + c.lift_by_alpha * alpha + c.lift_by_alpha_size * np.abs(alpha)
    lift = lift + c.lift_by_pitch_rate * x[PITCH_RATE] + c.lift_by_flaperon * flaperon

    polar = c.drag_by_alpha + alpha * (c.drag_by_alpha_squared + alpha * c.drag_by_alpha_cubed)
    drag = c.drag + c.drag_by_speed * fast**8 + alpha * polar
    drag = drag + c.drag_by_flaperon * flaperon + c.drag_by_elevator * np.abs(x[ELEVATOR])

    power, reheat = x[SPOOL] ** 2, np.maximum(lever - 1.0, 0.0)
    dry = c.thrust * power + c.idle * fast**2 * (1.0 - power)
    thrust = density(x) * (dry + reheat * (c.afterburner - dry))
    return thrust - pressure(x) * drag, pressure(x) * c.side_by_slip * x[SLIP], pressure(x) * lift


def pitch_command(x: Array, c: Coefficients) -> tuple[Array, Array]:
    """The pitch rate that the fly-by-wire holds hands off, and what full aft stick adds."""
    alpha, faster = x[ALPHA], x[SPEED] / REFERENCE_SPEED - 1.0
    trim = c.trim + c.trim_by_alpha * alpha
    trim = trim + faster * (c.trim_by_speed + c.trim_by_alpha_speed * alpha)
    power = 1.0 - c.stick_fade * np.abs(alpha)
    return c.pitch_rate_by_stick * trim, c.pitch_rate_by_stick * power


def rates(x: Array, stick: Array, wanted_speed: Array | float, c: Coefficients) -> Array:
    """xdot. With a column of ``x`` for each, it takes many flights at once."""
    speed, path, heading, bank = x[UNCERTAIN]
    elevator, pitch_rate, alpha, flaperon, roll_rate, slip, spool = x[MEASURED:]
    force, fast, per_g = pressure(x), speed / REFERENCE_SPEED, GRAVITY / speed
    lever = autothrottle(speed, airspeed(x), wanted_speed)
    along, side, load = forces(x, lever, c)
    turn = per_g * (load * np.sin(bank) + side * np.cos(bank)) / np.cos(path)

    hands_off, power = pitch_command(x, c)
    asked = c.elevator_by_pitch_rate * (hands_off + power * stick[0] - pitch_rate) / force
    aileron = np.clip(c.aileron_by_stick * stick[1] + c.aileron_by_roll_rate * roll_rate, -1.0, 1.0)
    dihedral = c.roll_by_slip + c.roll_by_slip_alpha * alpha + c.roll_by_slip_speed * (fast - 1.0)
    rolling = (c.roll_by_aileron + c.roll_by_aileron_alpha * alpha) * aileron + dihedral * slip
    weathercock = force * (c.slip_by_aileron * aileron - c.slip_damping * slip / fast)
    spooling = 10.0 * (np.minimum(lever, 1.0) - spool)
    return np.array(
        [
            speed * np.cos(path) * np.sin(heading),
            speed * np.cos(path) * np.cos(heading),
            speed * np.sin(path),
            GRAVITY * (along - np.sin(path)),
            per_g * (load * np.cos(bank) - side * np.sin(bank) - np.cos(path)),
            turn,
            roll_rate + turn * np.sin(path),
            np.clip(SURFACE_PACE * (asked - elevator), -SLEW, SLEW),
            force * c.pitch_by_elevator * elevator,
            pitch_rate - per_g * (load - np.cos(path) * np.cos(bank)) - roll_rate * slip,
            np.clip(SURFACE_PACE * (aileron - flaperon), -SLEW, SLEW),
            force * (rolling - c.roll_damping * roll_rate / fast),
            roll_rate * alpha + per_g * np.cos(path) * np.sin(bank) + weathercock,
            np.clip(spooling, -c.spool_down, c.spool_up + c.spool_up_by_spool * spool),
        ]
    )


def advance(x: Array, stick: Array, wanted_speed: Array | float, c: Coefficients) -> Array:
    """The state a tick later, by one RK4 step as in the filter."""
    first = rates(x, stick, wanted_speed, c)
    second = rates(x + TICK / 2 * first, stick, wanted_speed, c)
    third = rates(x + TICK / 2 * second, stick, wanted_speed, c)
    fourth = rates(x + TICK * third, stick, wanted_speed, c)
    return x + TICK / 6 * (first + 2 * second + 2 * third + fourth)
