"""What lies between the stick and the elevator: its gearing, its actuator, and any feedback."""

import math
from dataclasses import dataclass

import numpy as np

from pbcbf_fast._support import Array
from pbcbf_fast.sil._model import UnsuitableModelError
from pbcbf_fast.sil._simulator import Simulator

STICK = "fcs/elevator-cmd-norm"

_STRAY = math.radians(0.1)  # more movement than this under a fixed stick is a control law's doing
_WATCH_S = 0.5
_LONGEST_SWEEP_S = 10.0
_SHORTEST_LAG_S = 0.02  # the prediction steps at half the lag, so a shorter one only costs time


@dataclass(frozen=True)
class Elevator:
    """Angles are in radians, and both tables rise. An ideal actuator has no rate and no lag."""

    sticks: Array
    angles: Array
    rate: float | None
    lag: float | None

    def angle(self, stick: float) -> float:
        """The angle that this command gives."""
        return float(np.interp(stick, self.sticks, self.angles))

    def stick(self, angle: float) -> float:
        """The command, from -1 to 1, that gives this angle."""
        return float(np.interp(angle, self.angles, self.sticks))


def _angle(simulator: Simulator, speed: float, stick: float) -> float:
    simulator[STICK] = stick
    simulator.place(speed, 0.0)
    return simulator.elevator


def _refuse_feedback(simulator: Simulator, speed: float) -> None:
    """Hold the stick still, and see whether the elevator answers the aircraft's motion."""
    for stick in (0.0, -0.5):
        rest = _angle(simulator, speed, stick)
        for cause, flight in (
            ("pitch rate", (speed, 0.0, 0.2)),
            ("alpha", (speed, 0.2)),
            ("airspeed", (0.7 * speed, 0.0)),
        ):
            simulator.place(*flight)
            for _ in range(10):
                if (moved := abs(simulator.elevator - rest)) > _STRAY:
                    raise UnsuitableModelError(
                        f"{simulator.name} has fly-by-wire or a pitch damper in the way: with the "
                        f"stick held, its elevator moved {math.degrees(moved):.1f} deg after a "
                        f"change of {cause}. The filter must command the elevator itself"
                    )
                simulator.run(round(0.1 * _WATCH_S / simulator.step))


def _step_response(simulator: Simulator, speed: float, start: float, end: float) -> Array:
    """How far the elevator has moved at each step after the command jumps."""
    path = [_angle(simulator, speed, start)]
    simulator[STICK] = end
    still = round(_WATCH_S / simulator.step)
    for _ in range(round(_LONGEST_SWEEP_S / simulator.step)):
        simulator.run()
        path.append(simulator.elevator)
        if len(path) > still and abs(path[-1] - path[-still]) < 1e-6:
            break
    return np.array([angle - path[0] for angle in path])


def find_elevator(simulator: Simulator, speed: float) -> Elevator:
    """Measure the linkage at a true speed in m/s."""
    _refuse_feedback(simulator, speed)
    sticks = np.linspace(-1.0, 1.0, 41)
    angles = np.array([_angle(simulator, speed, stick) for stick in sticks])
    if not (np.ptp(angles) > _STRAY and np.diff(angles).min() > -1e-6):
        raise UnsuitableModelError(
            f"{simulator.name} has no elevator that the filter can drive: "
            f"fcs/elevator-pos-rad does not rise with {STICK}"
        )
    # Drop the commands that lie beyond the stops.
    moving = np.flatnonzero(np.diff(angles) > 1e-6)
    sticks, angles = (table[moving[0] : moving[-1] + 2] for table in (sticks, angles))

    rate = lag = None
    sweep = _step_response(simulator, speed, sticks[0], sticks[-1])
    if sweep[1] < 0.99 * sweep[-1]:
        rate = float(np.diff(sweep).max()) / simulator.step
        nudge = _step_response(simulator, speed, 0.0, 0.1)
        rise = np.argmax(nudge >= (1.0 - 1.0 / math.e) * nudge[-1])
        lag = max(float(rise) * simulator.step, _SHORTEST_LAG_S)
    simulator[STICK] = 0.0
    return Elevator(sticks, np.maximum.accumulate(angles), rate, lag)
