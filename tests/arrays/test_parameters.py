"""Parameters by name. The cart stops in ``v^2 mass / 2``."""

import copy
import pickle

import numpy as np
import pytest
from export_support import STRICT, require_target, run
from plants import UNIT

from pbcbf_fast import Barrier, SafetyFilter, Status, System
from pbcbf_fast.errors import InvalidValueError, ModelError
from pbcbf_fast.export import export
from pbcbf_fast.scenarios import Scenario
from pbcbf_fast.verify import Campaign

PARAMS = {"mass": 2.0, "wall": [[0.0, 9.0], [8.0, 7.0]], "Mass": 5, "*/ über": 1}


def cart(params=PARAMS):
    system = System(lambda x, u, p: (x[1], u[0] / p["mass"]), 2, UNIT, params)
    return SafetyFilter(system, [Barrier(lambda x, p: x[0] - p["wall"][0, 0])], 0.01)


def room_left(flt):
    return flt.predict([9.0, -2.0]).h_p[0]


def test_each_way_of_changing_one_reaches_the_next_tick():
    flt, found = cart(), []
    for change in (
        lambda: None,
        lambda: flt.params.__setitem__("mass", 3),
        lambda: flt.params["wall"].fill(1.0),
        lambda: flt.params.update(wall=np.full((2, 2), 2.0)),
        lambda: setattr(flt, "params", {"mass": 1.0}),
    ):
        change()
        found.append(room_left(flt))
    assert found == pytest.approx([5.0, 3.0, 2.0, 1.0, 5.0], abs=1e-9)
    assert flt.system.params["mass"] == 2.0
    for other in (copy.copy(flt), pickle.loads(pickle.dumps(flt)), flt.replace(gamma=1.0)):
        other.params["mass"] *= 2.0
        assert [room_left(flt), room_left(other)] == pytest.approx([5.0, 3.0], abs=1e-9)


def test_one_that_is_not_finite_gives_bad_input_even_if_it_is_not_read():
    flt = cart()
    flt.params["Mass"] = np.inf
    flt.step([9.0, 0.0], [0.0])
    assert flt.status is Status.BAD_INPUT


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mas": 1.0}, "no parameter 'mas', only mass, wall"),
        ({"wall": [1, 2, 3, 4]}, r"'wall' has shape \(2, 2\), not \(4,\)"),
        ({"Mass": "heavy"}, "'Mass' must hold real numbers"),
    ],
)
def test_a_refused_change_changes_nothing(change, message):
    flt = cart()
    with pytest.raises(InvalidValueError, match=message):
        flt.params = {"mass": 7.0} | change
    assert flt.params["mass"] == 2.0


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        (
            {"weight": 1.0, "wall": [[0.0]]},
            ModelError,
            "no parameter 'mass', only weight, wall",
        ),
        ({"mass": np.nan}, InvalidValueError, "'mass' must be finite, not nan"),
        ({1: 1.0}, InvalidValueError, "name must be text"),
        ([1.0], ModelError, "p is a flat array"),
    ],
)
def test_a_mistake_is_named(params, error, message):
    with pytest.raises(error, match=message):
        cart(params)


def test_a_controller_writes_them_and_a_campaign_varies_them_by_name():
    def controller(t, x, p):
        if t > 0.5:
            p["wall"][0, 0] = -1.0
            p["mass"] = 1.0
        return -np.ones(1)

    scenario = Scenario(cart(), controller, [9.0, 0.0], uncertain=["mass"])
    flown = scenario.simulate()
    assert flown.x[-1, 0] == pytest.approx(-1.0, abs=1e-3)
    assert flown.x[100, 1] == pytest.approx(-0.51 / 2.0 - 0.49)
    assert Campaign(scenario).run(20).violations == 0
    assert Campaign(scenario, parameter_error=0.5).run(20).violations > 0


PROGRAM = r"""
#include <stdio.h>
#include "pbcbf.h"

static pbcbf_workspace work;

int main(void)
{
    double x[] = {9, -2}, u[] = {0}, wall[PBCBF_PARAM_WALL_COUNT] = {1, 0, 0, 0};
    pbcbf_init(&work);
    pbcbf_set_param(&work, PBCBF_PARAM_MASS, 3.0);
    pbcbf_set_params(&work, PBCBF_PARAM_WALL, PBCBF_PARAM_WALL_COUNT, wall);
    pbcbf_step(&work, x, u, u);
    printf("%.6f %g", pbcbf_h_p(&work, 0), pbcbf_get_param(&work, PBCBF_PARAM_MASS_5));
    return pbcbf_set_params(&work, PBCBF_PARAM_BER, 2, wall);
}
"""


def test_the_header_names_them(tmp_path):
    require_target("host")
    export(cart(), tmp_path / "out", ticks=10)
    (tmp_path / "main.c").write_text(PROGRAM)
    run("gcc", "-std=c99", *STRICT, "-Iout", "main.c", "out/libpbcbf.a", "-lm", folder=tmp_path)
    assert run(tmp_path / "a.out") == "2.000000 5"
