"""The one count of work that all of a tick draws on. Costs are in additions, roughly.

Work is paid for before it is done, so no tick can overspend.
"""

from .layout import Workspace
from .primitives import inlined


@inlined
def afford(work: Workspace, cost: float) -> bool:
    """Pay, if that leaves the count within its limit. If not, the work in hand is `starved`."""
    within = work.spent + cost <= work.limit
    work.spent += cost if within else 0.0
    work.starved |= not within
    return within


@inlined
def left(work: Workspace) -> float:
    return work.limit - work.spent
