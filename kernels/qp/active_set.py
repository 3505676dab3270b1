"""A dual active-set method (Goldfarb and Idnani, 1983) for the QP's linear constraints.

Constraints are numbered: lower limits, upper limits, then rows. The method starts at the
unconstrained optimum and adds violated constraints one by one, so it ends with the exact answer or
with proof that there is none. Problems are tiny, so it refactorises instead of updating.
"""

import math

from ..codes import CAPPED, INFEASIBLE, SOLVED
from ..layout import Pointer, Workspace
from ..numerics.cholesky import factorise, solve_factored, solve_lower, solve_upper
from ..numerics.vectors import add_scaled, copy, dot, fill
from ..primitives import called, inlined, size, stack

ROUNDING = 1e-14  # a violation under this share of the terms involved is none
DEPENDENT = 1e-12  # a normal this close to the span of the active ones lies in it


@inlined
def _constraint(work: Workspace, index: int, normal: Pointer) -> float:
    """Write the normal of ``normal v >= bound``, and return the bound."""
    m = size.inputs
    if index >= 2 * m:
        copy(m, work.rows + (index - 2 * m) * m, normal)
        return work.bounds[index - 2 * m]
    fill(m, 0.0, normal)
    if index < m:
        normal[index] = 1.0
        return work.low[index]
    normal[index - m] = -1.0
    return -work.high[index - m]


@inlined
def _most_violated(
    work: Workspace, rows: int, count: int, active: Pointer, start: Pointer, v: Pointer
) -> int:
    normal = stack(size.inputs)
    chosen, worst = -1, 0.0
    for index in range(2 * size.inputs if size.ball else 0, 2 * size.inputs + rows):
        bound = _constraint(work, index, normal)
        shortfall, terms = bound - dot(size.inputs, normal, v), abs(bound)
        for j in range(size.inputs):
            terms += abs(normal[j]) * (abs(v[j]) + abs(start[j]))
        if shortfall > max(worst, ROUNDING * terms):
            known = False
            for k in range(count):
                known |= active[k] == index
            if not known:
                chosen, worst = index, shortfall
    return chosen


@inlined
def _split(count: int, basis: Pointer, vector: Pointer, parts: Pointer) -> None:
    """Take the parts along an orthonormal basis out of ``vector``: twice, for accuracy."""
    fill(count, 0.0, parts)
    for _ in range(2):
        for k in range(count):
            part = dot(size.inputs, basis + k * size.inputs, vector)
            add_scaled(size.inputs, vector, -part, basis + k * size.inputs, vector)
            parts[k] += part


@inlined
def _directions(
    work: Workspace, factor: Pointer, count: int, active: Pointer, primal: Pointer, dual: Pointer
) -> float:
    """How v and the multipliers move as constraint ``active[count]`` is pressed.

    Returns the rate at which its shortfall closes: 0 if the other active ones forbid it.
    """
    basis = stack((size.inputs + 1) * size.inputs)
    triangle = stack((size.inputs + 1) * (size.inputs + 1))
    m, whole, rest = size.inputs, 0.0, 0.0
    for k in range(count + 1):
        _constraint(work, int(active[k]), primal)
        solve_lower(factor, primal)
        whole = dot(m, primal, primal)
        _split(k, basis, primal, triangle + k * (m + 1))
        rest = dot(m, primal, primal)
        triangle[k * (m + 1) + k] = math.sqrt(rest)
        for j in range(m):
            basis[k * m + j] = primal[j] / math.sqrt(rest)
    for k in range(count - 1, -1, -1):
        dual[k] = triangle[count * (m + 1) + k]
        for later in range(k + 1, count):
            dual[k] -= triangle[later * (m + 1) + k] * dual[later]
        dual[k] /= triangle[k * (m + 1) + k]
    solve_upper(factor, primal)
    return rest if count < m and rest > DEPENDENT * DEPENDENT * whole else 0.0


@inlined
def _start(work: Workspace, share: float, factor: Pointer, v: Pointer) -> None:
    """Factorise the cost, and write its unconstrained optimum."""
    m = size.inputs
    for i in range(m):
        for j in range(m):
            factor[i * m + j] = share * work.hessian[i * m + j] + (1.0 - share) * (i == j)
    factorise(factor)
    copy(m, work.target, v)
    if size.ball and share < 1.0:
        for i in range(m):
            pull = dot(m, work.hessian + i * m, work.target)
            v[i] = share * pull + (1.0 - share) * work.centre[i]
        solve_factored(factor, v)


@called
def solve_linear(work: Workspace, rows: int, share: float, v: Pointer) -> tuple[int, float]:
    """Solve with the box, if there is one, and the first ``rows`` rows.

    The cost is ``share`` of the QP's own plus the rest of the distance to the ball's centre.
    Returns the outcome and, if infeasible, how far the last row's bound must at least come down.
    """
    factor, start = stack(size.inputs * size.inputs), stack(size.inputs)
    active, multipliers = stack(size.inputs + 1), stack(size.inputs + 1)
    normal, primal, dual = stack(size.inputs), stack(size.inputs), stack(size.inputs + 1)
    m, count, pressing = size.inputs, 0, False
    _start(work, share, factor, start)
    copy(m, start, v)
    for _ in range(work.solver_steps_left):
        work.solver_steps_left -= 1
        work.direct_iterations += 1
        if not pressing:
            index = _most_violated(work, rows, count, active, start, v)
            if index < 0:
                return SOLVED, 0.0
            active[count], multipliers[count] = index, 0.0
        shortfall = _constraint(work, int(active[count]), normal) - dot(m, normal, v)
        closing = _directions(work, factor, count, active, primal, dual)
        dual[count] = -1.0

        length, leaving = shortfall / closing if closing > 0.0 else math.inf, -1
        for k in range(count):
            if dual[k] > 0.0 and multipliers[k] / dual[k] < length:
                length, leaving = multipliers[k] / dual[k], k
        if leaving < 0 and closing == 0.0:
            excess = 0.0
            for k in range(count + 1):
                if active[k] == 2 * m + rows - 1 and dual[k] < 0.0:
                    excess = shortfall / -dual[k]
            return INFEASIBLE, excess

        if closing > 0.0:
            add_scaled(m, v, length, primal, v)
        add_scaled(count + 1, multipliers, -length, dual, multipliers)
        pressing = leaving >= 0
        if pressing:
            copy(count - leaving, active + leaving + 1, active + leaving)
            copy(count - leaving, multipliers + leaving + 1, multipliers + leaving)
        count += -1 if pressing else 1
    return CAPPED, 0.0
