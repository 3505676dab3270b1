"""The sizes of a filter and its workspace: one flat array of doubles that the caller owns.

Sizes are constants when a tick is linked, so loops unroll and small arrays live in registers.
Everything else is in the workspace, so it can change without compiling again.
"""

from dataclasses import asdict, dataclass
from math import prod
from typing import Annotated, Protocol


class Pointer(Protocol):
    """The address of some doubles. Adding an integer skips that many of them."""

    def __getitem__(self, index: int) -> float: ...
    def __setitem__(self, index: int, value: float) -> None: ...
    def __add__(self, count: int) -> "Pointer": ...


@dataclass(frozen=True)
class Sizes:
    """What is fixed when a tick is linked. Code for a feature that is off is left out."""

    states: int
    inputs: int
    barriers: int
    params: int
    lanes: int  # trajectories that are flown side by side: at least inputs + 2
    ball: int  # the limits are a ball, not a box
    feedback: int  # some backup law depends on the state
    automatic: int  # some backup law is derived (Eq. 27-31, 35)
    hddot: int  # some backup law maximises hddot (Eq. 22)


class Workspace:
    """The fields, in order. Arrays name the sizes whose product is their length."""

    # Settings. Times are in seconds.
    method: int
    dt: float
    gamma: float
    prediction_step: float
    horizon_steps: int
    min_horizon: float
    hold_steps: int  # RK4 steps in one tick
    guard_budget: int  # full-length trials that the guard may spend
    delay: int
    on_bad_state: int
    exhaust: int  # run every loop to its cap, to time the worst case
    radius: float
    diagonal: int  # the weights are a diagonal matrix
    least_weight: float  # the smallest eigenvalue of `hessian`
    lower: Annotated[Pointer, "inputs"]
    upper: Annotated[Pointer, "inputs"]
    neutral: Annotated[Pointer, "inputs"]
    fixed: Annotated[Pointer, "inputs"]  # sent on a bad state, if so chosen
    scale: Annotated[Pointer, "inputs"]  # the QP works in input changes divided by this
    hessian: Annotated[Pointer, "inputs", "inputs"]
    margin: Annotated[Pointer, "barriers"]
    law: Annotated[Pointer, "barriers"]
    params: Annotated[Pointer, "params"]

    # The model's structure, found by probing it when the filter is built.
    curved: Annotated[Pointer, "inputs"]  # the dynamics are not affine in this input
    direct: Annotated[Pointer, "barriers"]  # every input that reaches h acts on hdot itself
    order: Annotated[Pointer, "barriers"]  # the lowest relative degree
    reaches: Annotated[Pointer, "barriers", "inputs"]  # the input acts at that degree
    opposing: Annotated[Pointer, "barriers"]  # the barrier on the other side, or -1
    sluggish: Annotated[Pointer, "barriers"]  # an input reaches h through something like a lag
    deep: Annotated[Pointer, "barriers"]  # an input has relative degree 4
    reserve: Annotated[Pointer, "barriers"]  # the share of the predicted fall that is kept in hand

    # Results of the last tick.
    status: int
    output: Annotated[Pointer, "inputs"]
    h: Annotated[Pointer, "barriers"]
    h_p: Annotated[Pointer, "barriers"]

    # Work done since the last reset.
    ticks: int
    rk4_steps: int  # a step of all lanes together counts once
    guard_trials: int
    qp_solves: int
    proxqp_iterations: int
    proxqp_failures: int
    direct_iterations: int

    # One tick's QP: min |v - target| in the weights, low <= v <= high, rows v >= bounds.
    target: Annotated[Pointer, "inputs"]
    low: Annotated[Pointer, "inputs"]
    high: Annotated[Pointer, "inputs"]
    centre: Annotated[Pointer, "inputs"]  # of a ball, whose radius is 1/2 here
    rows: Annotated[Pointer, "barriers", "inputs"]
    bounds: Annotated[Pointer, "barriers"]
    solver_steps_left: int

    # What one tick's predictions tell its guard.
    anchor: Annotated[Pointer, "inputs"]  # the nominal input within its limits: v = 0
    probe: Annotated[Pointer, "inputs"]  # the other end of each input's secant
    backups: Annotated[Pointer, "barriers", "inputs"]
    needs: Annotated[Pointer, "barriers"]  # the part of each bound that safety itself demands
    floor: Annotated[Pointer, "barriers"]  # the lowest level that a trial may end on
    unfinished: Annotated[Pointer, "barriers"]  # the prediction ran into the horizon

    # The inputs under way, oldest first. It is last because it has `delay` rows.
    queue: Annotated[Pointer, "inputs"]


COUNTERS = (
    "ticks",
    "rk4_steps",
    "guard_trials",
    "qp_solves",
    "proxqp_iterations",
    "proxqp_failures",
    "direct_iterations",
)


def spans(sizes: Sizes, delay: int = 0) -> dict[str, slice]:
    """Where each field lies in the workspace. The last span ends at its length."""
    counts = asdict(sizes)
    found, start = {}, 0
    for name, kind in Workspace.__annotations__.items():
        length = prod(counts[factor] for factor in getattr(kind, "__metadata__", ()))
        if name == "queue":
            length *= delay
        found[name] = slice(start, start + length)
        start += length
    return found
