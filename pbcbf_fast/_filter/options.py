"""Checking a filter's options, and stating them as the workspace holds them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pbcbf_fast._compiler.model import BARRIER, Model, Role
from pbcbf_fast._support import Array, capacity, checked
from pbcbf_fast._system import Ball, Barrier, Box, System
from pbcbf_fast.errors import InvalidValueError, ModelError
from pbcbf_fast.kernels import codes
from pbcbf_fast.kernels.layout import Sizes

DEFAULT_HORIZON_STEPS = 250
# In units of the plant's fastest time constant. Beyond the second, RK4 diverges.
ACCURATE_STEP, STABLE_STEP = 0.8, 2.7


def check_barriers(barriers: Any) -> tuple[Barrier, ...]:
    """The barriers as a tuple."""
    listed = tuple(barriers) if isinstance(barriers, Sequence) else (barriers,)
    for barrier in listed:
        if not isinstance(barrier, Barrier):
            raise InvalidValueError(f"barriers must be a list of Barrier, but holds {barrier!r}")
    checked.whole("the number of barriers", len(listed), 1, capacity.BARRIERS)
    return listed


def barrier_name(barriers: Sequence[Barrier], index: int) -> str:
    """Its own name, or its function's, or its place in the list."""
    name = barriers[index].name or getattr(barriers[index].h, "__name__", "<lambda>")
    return f"h{index}" if name == "<lambda>" else name


def _law(barrier: Barrier) -> int:
    if callable(barrier.backup):
        return codes.OWN_LAW
    return codes.AUTOMATIC_LAW if barrier.backup is None else codes.HDDOT_LAW


def describe_model(system: System, barriers: Sequence[Barrier], gamma: Any) -> Model:
    """Freeze the user's functions, and fix the sizes."""
    n, m, k = system.n_states, system.n_inputs, system.params.size
    laws = [_law(barrier) for barrier in barriers]
    if codes.HDDOT_LAW in laws:
        if not isinstance(system.inputs, Box) or not _is_bounded(system.inputs):
            raise ModelError(
                "backup='hddot' needs a Box with finite limits; give a backup function"
            )
        checked.whole("for backup='hddot', the number of inputs", m, 1, capacity.HDDOT_INPUTS)
    backups = tuple(
        Role.of("the backup", b.backup, {"x": n, "p": k}, m) if callable(b.backup) else None
        for b in barriers
    )
    sizes = Sizes(
        states=n,
        inputs=m,
        barriers=len(barriers),
        params=k,
        lanes=4 * math.ceil((m + 2) / 4),
        ball=isinstance(system.inputs, Ball),
        feedback=any(role is None or role.function.reads_first_argument for role in backups),
        automatic=codes.AUTOMATIC_LAW in laws,
        hddot=codes.HDDOT_LAW in laws,
    )
    return Model(
        sizes,
        Role.of("the dynamics", system.dynamics, {"x": n, "u": m, "p": k}, n),
        tuple(Role.of(BARRIER, b.h, {"x": n, "p": k}, 1) for b in barriers),
        backups,
        Role.of("the class-K function", gamma, {"h": None}, 1) if callable(gamma) else None,
    )


def _is_bounded(limits: Box | Ball) -> bool:
    return bool(np.isfinite(limits.upper - limits.lower).all())


def _steps(name: str, duration: float, step: float, most: int) -> int:
    count = duration / step * (1.0 - 1e-9)
    if count > most:
        raise InvalidValueError(
            f"{name} = {duration:g} s takes {count:.3g} steps of prediction_step = {step:g} s, "
            f"and the limit is {most:,}"
        )
    return max(1, math.ceil(count))


def timing(
    dt: Any, horizon: Any, prediction_step: Any, min_horizon: Any, fastest_rate: float = 0.0
) -> dict[str, float]:
    """The workspace's times and step counts, for a plant that moves at ``fastest_rate`` 1/s."""
    dt = checked.number("dt", dt, capacity.SHORTEST_TICK, capacity.LONGEST_TICK)
    horizon = checked.number("horizon", horizon, capacity.SHORTEST_TICK)
    if prediction_step is None:
        prediction_step = max(dt, horizon / DEFAULT_HORIZON_STEPS)
        prediction_step /= max(1.0, prediction_step * fastest_rate / ACCURATE_STEP)
    step = checked.number("prediction_step", prediction_step, 1e-9)
    if step * fastest_rate > STABLE_STEP:
        raise InvalidValueError(
            f"prediction_step = {step:g} s makes RK4 diverge on this plant, which has a time "
            f"constant of {1 / fastest_rate:.3g} s; use {ACCURATE_STEP / fastest_rate:.3g} s"
        )
    return {
        "dt": dt,
        "prediction_step": step,
        "horizon_steps": _steps("horizon", horizon, step, capacity.HORIZON_STEPS),
        "hold_steps": _steps("dt", dt, step, capacity.STEPS_PER_TICK),
        "min_horizon": checked.number("min_horizon", min_horizon, 0.0, horizon),
    }


def cost(limits: Box | Ball, weights: Any) -> dict[str, Any]:
    """The QP's scaling, and its Hessian in scaled inputs with the largest weight at 1."""
    m = limits.n_inputs
    width = limits.upper - limits.lower
    scale = np.where(np.isfinite(width) & (width > 0.0), width, 1.0)
    hessian = np.eye(m)
    if weights is not None:
        matrix = _weight_matrix(weights, m)
        hessian = matrix * np.outer(scale / scale.max(), scale / scale.max())
        hessian /= hessian.diagonal().max()
    return {
        "scale": scale,
        "hessian": hessian.ravel(),
        "diagonal": np.count_nonzero(hessian) == m,
        "least_weight": 1.0 if weights is None else max(np.linalg.eigvalsh(hessian)[0], 0.0),
    }


def _weight_matrix(weights: Any, m: int) -> Array:
    given = checked.array("weights", weights)
    if given.shape not in ((), (m,), (m, m)):
        raise InvalidValueError(f"weights must have shape ({m},) or ({m}, {m}), not {given.shape}")
    matrix = given if given.ndim == 2 else np.diag(np.broadcast_to(given, m))
    if np.isfinite(matrix).all() and (matrix.diagonal() > 0.0).all():
        root = np.sqrt(matrix.diagonal())
        unit = matrix / np.outer(root, root)
        if np.abs(unit - unit.T).max() < 1e-9 and np.linalg.eigvalsh(unit)[0] > 1e-12:
            return 0.5 * (matrix + matrix.T)
    raise InvalidValueError(f"weights must be symmetric and positive definite: {given.tolist()}")


def bad_state_policy(limits: Box | Ball, policy: Any) -> dict[str, Any]:
    """What to send when the state cannot be trusted."""
    if isinstance(policy, str):
        hold = (
            checked.choice("on_bad_state, unless an input,", policy, ["hold", "nominal"]) == "hold"
        )
        return {"on_bad_state": codes.HOLD_LAST if hold else codes.PASS_NOMINAL}
    fixed = checked.vector("on_bad_state", policy, limits.n_inputs, finite=True)
    beyond = isinstance(limits, Ball) and np.linalg.norm(fixed) > limits.radius
    if beyond or (fixed < limits.lower).any() or (fixed > limits.upper).any():
        raise InvalidValueError(f"on_bad_state = {fixed.tolist()} is outside the input limits")
    return {"on_bad_state": codes.SEND_FIXED, "fixed": fixed}


def plant(system: System, barriers: Sequence[Barrier]) -> dict[str, Any]:
    """The limits, parameters, margins and backup laws."""
    limits = system.inputs
    return {
        "lower": limits.lower,
        "upper": limits.upper,
        "neutral": limits.neutral,
        "radius": limits.radius if isinstance(limits, Ball) else 0.0,
        "params": system.params,
        "margin": [barrier.margin for barrier in barriers],
        "law": [_law(barrier) for barrier in barriers],
    }


def check_class_k(alpha: Callable[[float], float]) -> None:
    """A tick also asks for alpha below zero, to come back from the wrong side."""
    points = (-1.0, -0.01, 0.0, 0.01, 1.0)
    remedy = "gamma must be 0 at 0, and rise through negative and positive h"
    try:
        values = [float(alpha(h)) for h in points]
    except Exception as error:
        raise ModelError(f"{remedy}, but calling it with a number gave {error!r}") from None
    if not values[0] <= values[1] < 0.0 == values[2] < values[3] <= values[4]:
        raise ModelError(f"{remedy}, but at h = {points} it is {values}")
