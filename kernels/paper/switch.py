"""A step in which the backup law switches, or turns too steeply for one RK4 step."""

from ..escapes.backup import SWITCH_SHARE, backup_input
from ..escapes.integrate import fly_segment, interpolate
from ..layout import Pointer, Workspace
from ..model import derivative, derivative_lanes
from ..numerics.lanes import take_lane
from ..numerics.vectors import copy
from ..primitives import called, inlined, size, stack

RESOLVED_SWITCHES = 4  # in one prediction; later ones wait for the end of their step
BISECTIONS = 14
FINE_STEPS = 8


@inlined
def _change(work: Workspace, first: Pointer, second: Pointer) -> float:
    total = 0.0
    for j in range(size.inputs):
        total += abs(second[j] - first[j]) / work.scale[j]
    return total


@called
def _find_jump(
    work: Workspace, barrier: int, lanes: int, u: Pointer, segment: Pointer
) -> tuple[float, bool]:
    """The share of a step just after the law changes fastest, and whether it jumps there."""
    state, middle = stack(size.states), stack(size.inputs)
    early, late = stack(size.inputs), stack(size.inputs)
    take_lane(size.inputs, lanes, u, early)
    take_lane(size.states, lanes, segment + 2 * size.states * lanes, state)
    backup_input(work, barrier, state, late)
    if _change(work, early, late) < 0.5 * SWITCH_SHARE:
        return 1.0, True  # only RK4's trial points strayed across: the held step is right
    before, after = 0.0, 1.0
    for _ in range(BISECTIONS):
        share = 0.5 * (before + after)
        interpolate(lanes, lanes, segment, work.prediction_step, share, state)
        backup_input(work, barrier, state, middle)
        if 2.0 * _change(work, early, middle) >= _change(work, middle, late):
            after = share
            copy(size.inputs, middle, late)
        else:
            before = share
            copy(size.inputs, middle, early)
    return after, _change(work, early, late) >= 0.5 * SWITCH_SHARE


@called
def resolve_switch(
    work: Workspace, barrier: int, lanes: int, u: Pointer, segment: Pointer
) -> tuple[float, bool]:
    """Mend a segment that was flown with ``u`` held. Returns the share kept, and if the law jumped.

    After a jump, the segment ends there. A law that is merely steep is followed in finer steps.
    """
    fine = stack(4 * size.states * size.lanes)
    count, step = size.states * lanes, work.prediction_step
    share, jumps = _find_jump(work, barrier, lanes, u, segment)
    if jumps:
        interpolate(lanes, 1, segment, step, share, fine)
        copy(count, fine, segment + 2 * count)
        if lanes == 1:
            derivative(work, fine, u, segment + 3 * count)
        else:
            derivative_lanes(work, fine, u, segment + 3 * count)
        return share, True
    for k in range(FINE_STEPS):
        copy(2 * count, fine + 2 * count if k > 0 else segment, fine)
        fly_segment(work, barrier, lanes, step / FINE_STEPS, u, fine)
    copy(2 * count, fine + 2 * count, segment + 2 * count)
    return 1.0, False
