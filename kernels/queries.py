"""Questions about the model that are asked outside a tick, answered by the tick's own kernels."""

from .automatic import influence
from .backup import backup_input, backup_lanes
from .codes import BASIC, HIGHEST_ORDER
from .direct import allow_steps
from .hold import hold_tick
from .integrate import rk4
from .lanes import spread
from .layout import Pointer, Workspace
from .limits import clip
from .model import backup, barrier_lanes, derivative, dynamics, height
from .predict import predict_lanes
from .primitives import entry, size, stack
from .qp import solve
from .vectors import add_scaled, copy

GRADIENT_STEP = 1e-6  # relative to the state, or absolute for a state under 1


@entry
def evaluate(work: Workspace, x: Pointer, u: Pointer, rate: Pointer, h: Pointer) -> int:
    """Write xdot and each barrier's h."""
    derivative(work, x, u, rate)
    for barrier in range(size.barriers):
        h[barrier] = height(work, barrier, x)
    return 0


@entry
def own_backup(work: Workspace, barrier: int, x: Pointer, u: Pointer) -> int:
    """Write what the user's backup function returns, before any limit."""
    backup(barrier, 1, x, work.params, u)
    return 0


@entry
def limit(work: Workspace, u: Pointer) -> int:
    """Clip an input as the actuators would with no filter."""
    clip(work, u)
    return 0


@entry
def advance(work: Workspace, steps: int, x: Pointer, u: Pointer, lowest: Pointer) -> int:
    """Act as the plant for one tick of ``steps`` RK4 steps, lowering ``lowest`` to the least h."""
    hold_tick(work, steps, x, u, lowest)
    return 0


@entry
def forecast(work: Workspace, x: Pointer, with_gradient: int, result: Pointer) -> int:
    """Write a row per barrier: h, h_P, T, whether h stopped, then u0 and the gradient of h_P."""
    nudged, lowest = stack(size.states * size.lanes), stack(size.lanes)
    lanes, pairs = size.lanes, (size.lanes - 1) // 2
    for barrier in range(size.barriers):
        row = result + barrier * (4 + size.inputs + size.states)
        gradient = row + 4 + size.inputs
        row[0] = row[1] = height(work, barrier, x)
        row[2], row[3] = 0.0, 1.0
        if work.method != BASIC:
            backup_input(work, barrier, x, row + 4)
        for first in range(0, size.states if with_gradient else 1, pairs):
            spread(size.states, x, nudged)
            for i in range(first, min(first + pairs, size.states)):
                pair = nudged + (i * lanes + 1 + 2 * (i - first))
                pair[0] -= GRADIENT_STEP * max(1.0, abs(x[i]))
                pair[1] += GRADIENT_STEP * max(1.0, abs(x[i]))
                gradient[i] = pair[1] - pair[0]
            if work.method != BASIC:
                row[1], row[2], row[3] = predict_lanes(work, barrier, nudged)
            barrier_lanes(barrier, nudged, work.params, lowest)
            for i in range(first, min(first + pairs, size.states)):
                lane = 1 + 2 * (i - first)
                gradient[i] = (lowest[lane + 1] - lowest[lane]) / gradient[i]
    return 0


@entry
def influences(work: Workspace, x: Pointer, result: Pointer) -> int:
    """Write `influence` for every barrier, input and order."""
    for barrier in range(size.barriers):
        for j in range(size.inputs):
            orders = result + (barrier * size.inputs + j) * HIGHEST_ORDER
            for order in range(HIGHEST_ORDER):
                orders[order] = influence(work, barrier, j, order + 1, x)
    return 0


@entry
def solve_qp(work: Workspace, solver: int, context: int, v: Pointer, repeats: int) -> int:
    """Run the QP stage alone, on the problem in the workspace. Returns the outcome."""
    outcome = 0
    for _ in range(repeats):
        allow_steps(work)
        outcome = solve(work, solver, context, v)
    return outcome


@entry
def bare_steps(
    work: Workspace, barrier: int, steps: int, repeats: int, start: Pointer, end: Pointer
) -> int:
    """Fly the backup by RK4 steps and nothing else, again and again: the benchmarks' floor."""
    state, ahead = stack(size.states), stack(size.states)
    rate, u = stack(size.states), stack(size.inputs)
    copy(size.states, start, state)
    for _ in range(repeats):
        # Each repeat waits for the last, so that they are neither overlapped nor optimised away.
        add_scaled(size.states, start, 0.0, state, state)
        for _step in range(steps):
            backup_lanes(work, barrier, 1, state, u)
            dynamics(1, state, u, work.params, rate)
            rk4(work, barrier, 1, work.prediction_step, state, u, rate, ahead)
            copy(size.states, ahead, state)
    copy(size.states, state, end)
    return 0
