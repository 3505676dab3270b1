"""Reading and assigning entries, at places that are constant or that depend on the state."""

import itertools
import math
from typing import Any

import numpy as np

from pbcbf_fast._compiler.tracing.arrays import (
    BOOL,
    FLOAT,
    Traced,
    constants,
    entries,
    lift,
    lower,
    plain,
    stands_for,
    varies,
)
from pbcbf_fast._compiler.tracing.graph import Numbers, UntraceableError, recording


def _axes(index: tuple[Any, ...], ndim: int) -> list[int]:
    """The first axis that each part of an index applies to."""

    def width(part: Any) -> int:
        if part is None or part is Ellipsis:
            return 0
        return np.ndim(part) if np.asarray(part).dtype == BOOL else 1

    widths = list(map(width, index))
    widths = [
        ndim - sum(widths) if p is Ellipsis else w for p, w in zip(index, widths, strict=True)
    ]
    return [0, *itertools.accumulate(widths)]


def _split(shape: tuple[int, ...], index: tuple[Any, ...]) -> tuple[Any, dict[int, Any]]:
    """The index with zeros where it varies; and by axis, what varies for each entry selected."""
    moving = {k: lift(part) for k, part in enumerate(index) if varies(part)}
    if any(part.dtype == BOOL for part in moving.values()):
        raise UntraceableError(
            "it selects by a mask that depends on the state, so the size would too. "
            "Use np.where(mask, values, 0)"
        )
    if any(part.dtype == FLOAT for part in moving.values()):
        raise TypeError("an index must be an integer. Use int(i), or i.astype(int)")
    fixed = [
        np.zeros(moving[k].shape, int) if k in moving else lower(part)
        for k, part in enumerate(index)
    ]
    axes, found = _axes(tuple(fixed), len(shape)), {}
    for k, part in moving.items():
        # NumPy itself works out which entry of this part goes with which entry of the result.
        axis, own = axes[k], np.arange(part.size).reshape(part.shape)
        line = part.numbers.reshape(-1, *[1] * (len(shape) - 1 - axis))
        spread = np.broadcast_to(line, (*shape[:axis], part.size, *shape[axis + 1 :]))
        along, size = Traced(spread[(*fixed[:k], own, *fixed[k + 1 :])]), shape[axis]
        inside = (along >= -size) & (along < size)
        found[axis] = np.where(inside, np.where(along < 0, along + size, along), math.nan)
    return tuple(fixed), found


def strides_of(numbers: Numbers) -> tuple[int, list[int]] | None:
    """The table and the strides in it, if the array is a regular view of one."""
    graph, first = recording.get(), int(numbers.flat[0])
    if first >= 0:
        return None
    table = graph.locate(first)[0]
    if numbers.base is graph.tables[table].numbers:
        return table, [stride // numbers.itemsize for stride in numbers.strides]
    whole = graph.tables[table].numbers
    in_order = np.array_equal(numbers.ravel(), whole[graph.locate(first)[1] :][: numbers.size])
    return (table, _packed(numbers.shape)) if in_order else None


def _packed(shape: tuple[int, ...]) -> list[int]:
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def _offsets(moving: dict[int, Any], strides: list[int]) -> Any:
    return sum(along * float(strides[axis]) for axis, along in moving.items())


def _candidates(array: Traced, fixed: Any, moving: dict[int, Any]) -> Any:
    """For each entry selected: its computed offset, and each flat place with its own offset."""
    strides = _packed(array.shape)
    steps = [
        sum(c)
        for c in itertools.product(
            *(range(0, array.shape[axis] * strides[axis], strides[axis]) for axis in moving)
        )
    ]
    starts = np.arange(array.size).reshape(array.shape)[fixed]
    offsets = entries(lift(_offsets(moving, strides)).numbers)
    for start, offset in zip(np.ravel(starts).tolist(), offsets, strict=True):
        yield offset, [(start + step, step) for step in steps]


def _gather(array: Traced, index: tuple[Any, ...]) -> Traced:
    graph = recording.get()
    fixed, moving = _split(array.shape, index)
    numbers, view = array.numbers, strides_of(array.numbers)
    if view is None and (values := constants(array)) is not None:
        table = graph.add_table(array.size, values=values.astype(np.float64).ravel())
        numbers = table.reshape(array.shape)
        view = strides_of(numbers)
    found = []
    if view:
        starts = [graph.locate(number)[1] for number in np.ravel(numbers[fixed]).tolist()]
        offsets = entries(lift(_offsets(moving, view[1])).numbers)
        for start, offset in zip(starts, offsets, strict=True):
            found.append(graph.lookup(view[0], graph.apply("fadd", offset, graph.constant(start))))
            graph.check(graph.apply("une", offset, offset), found[-1])
    else:
        for offset, places in _candidates(array, fixed, moving):
            found.append(graph.constant(math.nan))
            for place, step in places:
                here = graph.apply("oeq", offset, graph.constant(step))
                found[-1] = graph.select(here, graph.read(int(numbers.flat[place])), found[-1])
            graph.check(graph.apply("une", offset, offset), found[-1])
    return Traced(np.reshape(found, np.shape(numbers[fixed])), array.dtype)


def _parts(index: Any) -> tuple[Any, ...]:
    return index if isinstance(index, tuple) else (index,)


@stands_for("getitem")
def _get(array: Traced, index: Any) -> Any:
    if isinstance(index, str):
        raise UntraceableError(
            f"it asks for {index!r}, but p is a flat array. Give System params={{{index!r}: ...}}"
        )
    if varies(index):
        found = _gather(array, _parts(index))
        is_view = found.ndim and not any(np.ndim(part) for part in _parts(index))
        if is_view and array.numbers.flags.writeable:
            graph = recording.get()
            graph.windows[id(found.buffer)] = found, array, index
            graph.twins.setdefault(id(array.buffer), (array.buffer, []))[1].append(found.numbers)
        return plain(found)
    return plain(Traced(array.numbers[lower(index)], array.dtype))


@stands_for("setitem")
def _set(array: Traced, index: Any, value: Any) -> None:
    graph, given = recording.get(), lift(lift(value).astype(array.dtype))
    if not varies(index):
        array.numbers[lower(index)] = given.numbers
        return
    if isinstance(index, Traced) and index.dtype == BOOL and given.ndim <= array.ndim - index.ndim:
        mask = index.reshape(index.shape + (1,) * (array.ndim - index.ndim))
        array.numbers[...] = lift(np.where(mask, given, array)).numbers
        return
    fixed, moving = _split(array.shape, _parts(index))
    values = entries(np.broadcast_to(given.numbers, np.shape(array.numbers[fixed])))
    for (offset, places), new in zip(_candidates(array, fixed, moving), values, strict=True):
        graph.check(graph.apply("une", offset, offset))
        for place, step in places:
            here = graph.apply("oeq", offset, graph.constant(step))
            old = graph.read(int(array.numbers.flat[place]))
            array.numbers.flat[place] = graph.select(here, new, old)
