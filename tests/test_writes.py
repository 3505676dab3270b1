"""A write that looks like a change to a filter takes effect, or says how to make it."""

import copy
import pickle

import numpy as np
import pytest
from plants import UNIT, brake, slide, wall

from pbcbf_fast import Barrier, Escape, SafetyFilter, System


def movable_wall(params):
    key = "wall" if isinstance(params, dict) else 0
    gap = Barrier(lambda x, p: x[0] - p[key], brake)
    return SafetyFilter(System(slide, 2, UNIT, params), [gap], 0.01, method="basic")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("flt.gamma = 0.5", r"flt.replace\(gamma="),
        ("flt.gama = 0.5", r"flt.replace\(gamma="),
        ("flt.dt = 0.1", r"flt.replace\(dt="),
        ("flt.delay = 20", r"flt.replace\(delay="),
        ("flt.margin = 1.0", r"flt.replace\(barriers="),
        ("flt.alpha_max = 0.2", "flt.params"),
        ("flt.wall = 1.0", r"flt.params\['wall'\]"),
        ("flt.params.wall = 1.0", r"flt.params\['wall'\]"),
        ("flt.system.params['wall'] = 1.0", "Write into flt.params"),
        ("flt.system.params.update(wall=1.0)", "Write into flt.params"),
        ("flt.system.params['more'][1] += 1.0", "Write into flt.params"),
        ("flt.system.params = {}", "flt.params"),
        ("flt.system.inputs.upper = [0.5]", r"flt.replace\(system="),
        ("flt.system.inputs.upper[0] = 0.5", "read-only"),
        ("flt.barriers[0].margin = 1.0", r"flt.replace\(barriers="),
        ("Escape.brake().law = None", r"flt.replace\(escapes="),
    ],
)
def test_a_write_that_no_tick_would_see_is_refused(line, remedy):
    built = movable_wall({"wall": 0.5, "more": [0.0, 0.0]})
    for flt in (built, copy.copy(built), pickle.loads(pickle.dumps(built)), built.replace()):
        with pytest.raises((AttributeError, ValueError), match=remedy):
            exec(line, {"flt": flt, "Escape": Escape})
        assert flt.predict([2.0, 0.0]).h == [1.5]


def test_the_first_parameters_are_an_array_in_all_but_writing():
    flt = movable_wall([0.5])
    first = flt.system.params
    for line in ("p[0] = 1.0", "p *= 2.0", "p[:][0] = 1.0"):
        with pytest.raises(ValueError, match=r"Write into flt\.params"):
            exec(line, {"p": first})
    for own in (first.copy(), first + 0.0, np.array(first), pickle.loads(pickle.dumps(first))):
        own[0] *= 2.0
        assert (type(own), own.tolist()) == (np.ndarray, [1.0])
    from_closure = Barrier(lambda x, p: x[0] - first[0], brake)
    assert flt.replace(barriers=[from_closure]).predict([2.0, 0.0]).h == [1.5]


def test_ones_own_system_can_still_be_changed_for_the_next_filter():
    first = movable_wall([0.5])
    system = System(slide, 2, UNIT, [0.0])
    filters = []
    for place in (0.25, 1.0):
        system.params[0] = place
        filters.append(first.replace(system=system))
    assert [flt.predict([2.0, 0.0]).h[0] for flt in filters] == [1.75, 1.0]


def test_a_subclass_has_attributes_of_its_own():
    class Labelled(SafetyFilter):
        pass

    flt = Labelled(wall().system, wall().barriers, 0.01)
    flt.label = "left"
    assert copy.copy(flt).label == "left"
    with pytest.raises(AttributeError, match="replace"):
        flt.gamma = 0.5
