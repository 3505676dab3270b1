"""Taking the last tick's trial as this tick's prediction, if the plant did just what it foresaw.

That spares a flight. It is only a prediction: the verdict still comes from one that is checked now.
"""

import math

from ..codes import NO_ESCAPE, SETTLED
from ..escapes.held import held_input
from ..layout import Pointer, Workspace
from ..numerics.vectors import copy, equal
from ..primitives import called, inlined, size, stack

AS_FORESEEN = 1e-5  # of a state's travel in the flight, as RK4's own error is
FAINT = 1e-9


@inlined
def can_recall() -> bool:
    """Not where anything but the state and the scanned parameters shapes a flight."""
    return size.joint != 0 and not (size.tracks or size.optimal) and size.scanned == size.params


@inlined
def _fingerprint(work: Workspace) -> float:
    total = 0.0
    for k in range(size.scanned):
        total += work.params[k] * (1.0 + k / (k + math.pi))
    return total


@called
def remember(work: Workspace, x: Pointer) -> None:
    """Note the flight that was checked last, if it is the one that the plant is about to fly."""
    usable = work.checked_verdict == SETTLED and work.checked_ticks == 1
    usable &= equal(size.inputs, work.checked_input, work.kept_input)
    for barrier in range(size.barriers):  # a low point within the tick hides any later one
        usable &= work.lowest_time[barrier] >= work.dt * (1.0 - FAINT)
        work.foreseen_h_p[barrier] = work.lowest[barrier]
        work.foreseen_time[barrier] = work.lowest_time[barrier] - work.dt
    for i in range(size.states):
        travel = abs(work.held_state[i] - x[i]) + work.path[i]
        work.foreseen_within[i] = AS_FORESEEN * travel + FAINT
    copy(size.states, work.held_state, work.foreseen_state)
    work.foreseen_escape = work.checked_escape if usable else NO_ESCAPE
    work.foreseen_params = _fingerprint(work)


@called
def recall(work: Workspace, x: Pointer, escape: int) -> bool:
    """Make what was remembered the prediction, if it was of this state and escape."""
    u = stack(size.inputs)
    same = escape == work.foreseen_escape and _fingerprint(work) == work.foreseen_params
    for i in range(size.states):
        same &= abs(x[i] - work.foreseen_state[i]) <= work.foreseen_within[i]
    if not same:
        return False
    held_input(work, escape, work.step_ticks * work.dt, x, u)
    work.chosen, work.outlook = escape, SETTLED
    for barrier in range(size.barriers):
        h, h_p = work.h[barrier], work.foreseen_h_p[barrier]
        falls = h_p < h and work.foreseen_time[barrier] > FAINT * work.dt
        work.h_p[barrier] = h_p if falls else h
        work.stop_time[barrier] = work.foreseen_time[barrier] if falls else 0.0
        work.unfinished[barrier] = False
        copy(size.inputs, u, work.backups + barrier * size.inputs)
    return True
