"""Sparing the rows of barriers that are too far off to bind. The checker still sees them all."""

from ..layout import Pointer, Workspace
from ..model import barrier_values, class_k
from ..numerics.lanes import take_lane
from ..numerics.vectors import copy, fill
from ..primitives import inlined, size, stack
from .cushion import LOOK_AHEAD_TICKS, cushion
from .secants import ANCHOR, FIRST_PROBE

MANY = 4  # barriers for each lane; with fewer, the test would cost more than it saves
STEEPEST = 3.0  # h that moves as the cube of time ends at this many times its mean rate
IDLE = -1e3  # the bound of a row that is set aside, in input ranges


@inlined
def has_many() -> bool:
    return size.joint != 0 and not size.bounded and size.barriers > MANY * size.lanes


@inlined
def _find_reach(work: Workspace, later: Pointer, reach: Pointer) -> None:
    """Write the most that any input can move each h within the rows' look-ahead."""
    state, anchored, h = stack(size.states), stack(size.barriers), stack(size.barriers)
    copy(size.barriers, work.h, anchored)
    fill(size.barriers, 0.0, reach)
    for lane in range(ANCHOR, FIRST_PROBE + size.inputs):
        take_lane(size.states, size.lanes, later + lane, state)
        barrier_values(state, work.params, h)
        for barrier in range(size.barriers):
            reach[barrier] += abs(h[barrier] - anchored[barrier])
        if lane == ANCHOR:
            copy(size.barriers, h, anchored)


@inlined
def set_aside_remote(work: Workspace, later: Pointer, rates: Pointer, remote: Pointer) -> None:
    """Mark the barriers whose h_P no input can lower at gamma's pace, and give them idle rows."""
    reach = stack(size.barriers)
    ahead = LOOK_AHEAD_TICKS * work.dt
    _find_reach(work, later, reach)
    fill(size.barriers * size.inputs, 0.0, work.rows)
    fill(size.barriers, IDLE, work.bounds)
    fill(size.barriers, IDLE, work.needs)
    for barrier in range(size.barriers):
        own, h_p = rates + barrier * size.lanes, work.h_p[barrier]
        rate = STEEPEST / ahead * reach[barrier] + abs(own[ANCHOR])
        for lane in range(FIRST_PROBE, FIRST_PROBE + size.inputs):
            rate += abs(own[lane] - own[ANCHOR])
        level = h_p - work.margin[barrier] - reach[barrier]
        level -= cushion(work.reserve[barrier], work.h[barrier], h_p)
        clear = (work.gamma * class_k(level) > rate) & (level > ahead * rate)
        remote[barrier] = 1.0 if clear & (work.unfinished[barrier] == 0.0) else 0.0
    fill(size.barriers, 0.0, work.floor)  # as `cushion.floor` is, for a level above zero
