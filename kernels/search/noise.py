"""How the rows see a barrier under declared noise."""

from ..certify.lowest import at_instant
from ..certify.tube import has_tube
from ..codes import FORM
from ..layout import Pointer, Workspace
from ..model import barrier_lanes
from ..numerics.taylor import flatten, set_interval
from ..primitives import inlined, size, stack

# The rows stay this many bounds inside. A box that is carried from tick to tick cannot jump as far
# as one measurement can.
AIM, AIM_IF_CARRIED = 2.0, 1.5
REGAIN = 0.1  # bounds beyond the checker's own box, while that is on a barrier


@inlined
def aim(work: Workspace) -> float:
    return AIM_IF_CARRIED if work.judges else AIM


@inlined
def is_boxed(work: Workspace, barrier: int) -> bool:
    """A map's slope at the middle of the noise says nothing of a roof at its corner."""
    return size.channels > size.pushes and has_tube(work) and work.tabled[barrier] != 0.0


@inlined
def row_heights(work: Workspace, barrier: int, x: Pointer, h: Pointer) -> None:
    """Write h for all lanes, or its least value in a box about each."""
    box = stack(size.states * FORM * size.bounded)
    barrier_lanes(barrier, x, work.params, h)
    for lane in range(size.lanes if is_boxed(work, barrier) else 0):
        for i in range(size.states):
            middle, radius = x[i * size.lanes + lane], aim(work) * work.noise[i]
            if work.h_p[barrier] < 0.0:  # a wider box might find its lowest point on another side
                radius = work.reach[i] + REGAIN * work.noise[i]
            set_interval(middle - radius, middle + radius, box + i * FORM)
            flatten(box + i * FORM)
        h[lane] = at_instant(work, barrier, box, 0.0)
