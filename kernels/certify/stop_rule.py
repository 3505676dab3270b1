"""The paper's stop rule: h has stopped falling, and nothing in sight will bend it down again."""

from ..layout import Pointer, Workspace
from ..model import DIFFERENCE_SHARE, SHORT_SHARE, barrier_lanes, derivative_lanes, difference_span
from ..numerics.lanes import add_scaled_rows, spread
from ..numerics.limits import secant_ends
from ..primitives import called, inlined, size, stack
from .tolerances import FLAT, LASTING, ROUNDING, SLOPE_NOISE


@called
def find_direct(work: Workspace, x: Pointer, direct: Pointer) -> None:
    """Mark each barrier on whose hdot, at ``x``, every input that can move it acts at once.

    Then no input is still to make itself felt, and hdot >= 0 is a stop, as in the paper.
    """
    state, rate = stack(size.states * size.lanes), stack(size.states * size.lanes)
    u, h = stack(size.inputs * size.lanes), stack(size.lanes)
    spread(size.states, x, state)
    spread(size.inputs, work.neutral, u)
    for j in range(size.inputs):
        lower, upper = secant_ends(work, j, work.neutral[j])
        upward = upper - work.neutral[j] >= work.neutral[j] - lower
        u[j * size.lanes + 1 + j] = upper if upward else lower
    derivative_lanes(work, state, u, rate)
    span = difference_span(work, DIFFERENCE_SHARE)
    add_scaled_rows(size.states, size.lanes, state, span, rate, state)
    for barrier in range(size.barriers):
        barrier_lanes(barrier, state, work.params, h)
        direct[barrier] = 1.0
        for j in range(size.inputs):
            if work.relevant[barrier * size.inputs + j] and h[1 + j] == h[0]:
                direct[barrier] = 0.0


@inlined
def keeps_rising(
    work: Workspace, barrier: int, h: float, hdot: float, hddot: float, last_hddot: float
) -> bool:
    """Whether a rise is for good, where the input does not act on hdot itself.

    It is if no derivative that the input lags behind is on its way down.
    """
    step = work.prediction_step
    noise = (
        SLOPE_NOISE * hdot + ROUNDING * (abs(h) + work.blur - 1.0) / (SHORT_SHARE * step)
    ) / step
    return hddot >= -noise and (hddot >= last_hddot - 2.0 * noise or not work.deep[barrier])


@inlined
def stopped_at_horizon(horizon: float, direct: bool, rate: float, bend: float, jerk: float) -> bool:
    """The rule for the last state of a flight, from the first three derivatives of h.

    A downward bend that fades at the pace it has now takes ``bend^2 / jerk`` off the rate in all.
    """
    rise = rate + FLAT / horizon
    fading = max(jerk, -bend / (LASTING * horizon))
    return rise >= 0.0 and (direct or bend >= 0.0 or rise * fading >= bend * bend)
