"""A *trial* is one flight by the checker, judged by the search's stricter standard.

It passes if no barrier's level ends below its floor: zero, or about today's level where that is
negative already.
"""

import math

from ..certify.checker import check
from ..certify.tolerances import LOST
from ..codes import BACKUP, FAILED, HORIZON, PASSED, UNRECOVERABLE
from ..layout import Pointer, Workspace
from ..meter import afford, left
from ..primitives import called, inlined, size
from .cushion import best_h_p, ends_on_boundary, guard_level, least_h, ripple


@called
def try_input(
    work: Workspace,
    x: Pointer,
    u: Pointer,
    ticks: int,
    escape: int,
    slack: Pointer,
    served: Pointer,
) -> tuple[int, int, int]:
    """Write each barrier's slack, and mark in ``served`` those that are not lost.

    Returns the first barrier that fails, the first that is lost outright, and `PASSED` or what is
    wrong. In place of no barrier comes their number.
    """
    work.guard_trials += 1
    ending = check(work, x, u, ticks, escape, FAILED)
    failing, lost, status = size.barriers, size.barriers, PASSED
    far_off = 0.25 * work.horizon_steps * work.prediction_step
    for barrier in range(size.barriers):
        lowest, h_p = work.lowest[barrier], work.h_p[barrier]
        in_tick = work.lowest_time[barrier] <= ticks * work.dt  # then there is no fall to allow for
        level = guard_level(work, barrier, lowest if in_tick else work.held_h[barrier], lowest)
        if size.joint:
            uncertain = ending < work.outlook
        else:
            uncertain = not work.ended[barrier] and not work.unfinished[barrier]
        falls = not lowest >= min(h_p, 0.0) + LOST - ripple(work, barrier)
        slack[barrier] = level - work.floor[barrier]
        if uncertain or math.isnan(level) or (ending == FAILED and not falls):
            slack[barrier] = -math.inf
        elif ends_on_boundary(work, barrier, lowest):
            slack[barrier] = 0.0
        elif best_h_p(work, barrier) >= LOST:
            slack[barrier] = min(slack[barrier], lowest - least_h(work, barrier, escape, lowest))
        elif size.pushes and PASSED <= work.status <= BACKUP:
            # An escape alone slips under a push. An input that leans against it can still pass.
            slack[barrier] = min(slack[barrier], lowest)
        if slack[barrier] < 0.0:
            failing = min(failing, barrier)
        # A far-off loss that appears out of nowhere, or is past saving, is reported. But to put it
        # off for a tick is not worth losing another barrier now.
        foreseen = h_p >= LOST and work.stop_time[barrier] > far_off
        soon = work.lowest_time[barrier] <= far_off or work.held_h[barrier] < 0.0
        if falls and (soon or foreseen):
            lost = min(lost, barrier)
        served[barrier] += not falls
        if falls or (uncertain and status == PASSED):
            status = UNRECOVERABLE if falls else HORIZON
    return failing, lost, status


@inlined
def affordable(work: Workspace) -> bool:
    """Pay for choosing another input, if about enough would be left to fly it."""
    return left(work) >= work.trial_cost + 0.5 * work.kept_cost and afford(work, work.trial_cost)
