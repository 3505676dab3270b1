"""Reading the workspace of a filter that was pickled in format 1."""

from collections.abc import Mapping
from typing import Any

from pbcbf_fast._compiler.model import Model
from pbcbf_fast._support import Array
from pbcbf_fast._system import System
from pbcbf_fast.kernels import aircraft
from pbcbf_fast.kernels.layout import COUNTERS, Sizes


def system_of_format_1(system: System) -> System:
    """An aircraft's did not yet say which of its parameters are fixed."""
    if system.dynamics not in (aircraft.dynamics, aircraft.actuated_dynamics):
        return system
    fixed = aircraft.FIXED.get(system.n_states, ())
    return System(system.dynamics, system.n_states, system.inputs, system.params, fixed=fixed)


def model_of_format_1(model: Model) -> Model:
    """Its sizes lack those of the escapes."""
    sizes = vars(model.sizes) | {"escapes": 0, "laws": model.sizes.barriers, "joint": False}
    sizes["scanned"] = model.sizes.params
    return Model(Sizes(**sizes), model.dynamics, model.barriers, model.backups, model.class_k)


def history_of_format_1(sizes: Sizes, work: Array, options: Mapping[str, Any]) -> dict[str, Array]:
    """What a filter that is built afresh lacks. Format 1 stored the workspace as one array."""
    m, k = sizes.inputs, sizes.barriers
    lengths = {
        "settings": 10,
        "exhaust": 1,
        "limits and weights": 3 + 5 * m + m * m + 2 * k,
        "params": sizes.params,
        "structure": m + 6 * k + k * m,
        "status": 1,
        "output": m,
        "h": k,
        "h_p": k,
        **dict.fromkeys(COUNTERS, 1),
    }
    fields, start = {}, 0
    for name, length in lengths.items():
        fields[name], start = work[start : start + length], start + length
    wanted = ("exhaust", "params", "status", "output", "h", "h_p", *COUNTERS)
    return {name: fields[name] for name in wanted} | {
        "queue": work[work.size - options["delay"] * m :]
    }
