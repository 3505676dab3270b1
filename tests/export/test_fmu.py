"""FMUs under two independent importers, against Python's direct tick."""

import copy
import functools
import json
import re
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from export_support import require, run

from pbcbf_fast import Barrier, Box, SafetyFilter, Status, System
from pbcbf_fast.cli import main
from pbcbf_fast.errors import FileError, InvalidValueError
from pbcbf_fast.export import export_fmu
from pbcbf_fast.scenarios import Scenario

fmpy = pytest.importorskip("fmpy")
from fmpy.fmi1 import FMICallException  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402

DT = 0.01
START = [1.5, -1.0]
HOSTILE = ['"/><a b="&amp; ]]> */ #r1# %s%n', "é\n\x00\ud800\\", "same", "same"]
ESCAPED = ['"/><a b="&amp; ]]> */ #r1# %s%n', "é\\n\\x00\\ud800\\", "same", "same_2"]
INPUTS = [f"x.{ESCAPED[0]}", f"x.{ESCAPED[1]}", "nominal.push"]
OUTPUTS = ["u.push", "h.same", "h.same_2", "h_p.same", "h_p.same_2"]


@functools.cache
def corridor():
    """A cart between two walls. With a delay, a tick too many or too few changes what follows."""
    params = {"map": np.zeros((65, 65)), "walls": [[0.0, 9.0]], "gain": 1.0}
    system = System(lambda x, u, p: (x[1], p["gain"] * u[0]), 2, Box([-1.0], [1.0]), params)
    barriers = [
        Barrier(lambda x, p: x[0] - p["walls"][0, 0], lambda x, p: (1.0,), name=HOSTILE[2]),
        Barrier(lambda x, p: p["walls"][0, 1] - x[0], lambda x, p: (-1.0,), name=HOSTILE[3]),
    ]
    flt = SafetyFilter(system, barriers, DT, solver="direct", delay=1)
    names = {"name": "".join(HOSTILE), "state_names": HOSTILE[:2], "input_names": ["push"]}
    return Scenario(flt, lambda t, x, p: (-1.0,), START, **names, units={"push": "m/s^2"})


@pytest.fixture(scope="module", params=[2, 3], ids=["fmi2", "fmi3"])
def made(request, tmp_path_factory):
    require("gcc")
    return export_fmu(corridor(), tmp_path_factory.mktemp("fmu") / "a cart.fmu", request.param)


@pytest.fixture(scope="module")
def unpacked(made):
    return fmpy.extract(str(made.path), made.path.parent / "unpacked")


class UnderFmpy:
    """One instance, with its variables by name."""

    def __init__(self, folder, starts=(), **options):
        self.model = fmpy.read_model_description(folder)
        self.references = {v.name: v.valueReference for v in self.model.modelVariables}
        self.fmu = fmpy.instantiate_fmu(folder, self.model, **options)
        self.old, self.time = self.model.fmiVersion == "2.0", 0.0
        self.start(dict(starts))

    def start(self, values):
        self.set(values)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def call(self, old, new, *arguments):
        return getattr(self.fmu, old if self.old else new)(*arguments)

    def set(self, values):
        references = [self.references[name] for name in values]
        self.call("setReal", "setFloat64", references, list(values.values()))

    def step(self, length=DT):
        self.fmu.doStep(self.time, length)
        self.time += length

    def outputs(self):
        at = self.references
        return [
            *self.call("getReal", "getFloat64", [at[name] for name in OUTPUTS]),
            *self.call("getInteger", "getInt32", [at["status"]]),
            *map(bool, self.fmu.getBoolean([at["certified"], at["settled"]])),
        ]


class Loop:
    """The cart, flown by an FMU's output, with a Python filter alongside."""

    def __init__(self, start=START, push=-1.0):
        self.twin, self.x, self.push = copy.copy(corridor().filter), np.array(start), push
        self.arriving, self.lowest, self.statuses = 0.0, np.inf, set()

    def inputs(self):
        return dict(zip(INPUTS, [*self.x.tolist(), self.push], strict=True))

    def compare(self, outputs):
        twin = self.twin
        u = twin.step(self.x, [self.push])
        expected = [*u, *twin.h, *twin.h_p, twin.status, twin.status.certified, twin.settled]
        np.testing.assert_array_equal(outputs, expected)
        self.x += DT * np.array([self.x[1] + 0.5 * DT * self.arriving, self.arriving])
        self.arriving, self.lowest = outputs[0], min(self.lowest, *twin.h)
        self.statuses.add(twin.status)

    def fly(self, instance, ticks):
        for _ in range(ticks):
            instance.set(self.inputs())
            instance.step()
            self.compare(instance.outputs())

    def assert_protected(self):
        assert 0.0 <= self.lowest < 0.01
        assert {Status.PASSED, Status.FILTERED} <= self.statuses <= {1, 2, 3}


@pytest.fixture
def instance(unpacked):
    one = UnderFmpy(unpacked)
    yield one
    one.fmu.freeInstance()


@contextmanager
def refused(capfd, pattern):
    with pytest.raises(FMICallException, match=r"status 3"):
        yield
    assert re.search(pattern, capfd.readouterr().out)


def test_it_is_valid_and_hostile_names_stay_text(made):
    assert validate_fmu(str(made.path)) == []
    model = fmpy.read_model_description(str(made.path))
    assert model.fmiVersion == f"{made.fmi}.0"
    assert model.modelName == "".join([*ESCAPED[:3], "same"])
    assert made.inputs == INPUTS
    assert made.outputs == [*OUTPUTS, "status", "certified", "settled"]
    assert (made.parameters, made.fixed) == (["p.walls[0,0]", "p.walls[0,1]", "p.gain"], ["map"])
    names = [variable.name for variable in model.modelVariables]
    assert names == ["time", *made.inputs, *made.outputs, *made.parameters]
    assert model.modelVariables[4].description == "The input to apply (m/s^2)"
    assert b"<a" not in zipfile.ZipFile(made.path).read("documentation/index.html")


def test_its_binary_has_the_standards_functions_and_no_python(made, unpacked):
    (binary,) = Path(unpacked).glob("binaries/*/pbcbf.so")
    assert set(re.findall(r"NEEDED +(\S+)", run("objdump", "-p", binary))) <= {
        "libm.so.6",
        "libc.so.6",
    }
    header = (Path(fmpy.__file__).parent / f"c-code/fmi{made.fmi}Functions.h").read_text()
    if made.fmi == 2:  # whose FMUs leave out the functions of model exchange
        header = re.sub(r"(?s)Functions for FMI2 for Model Exchange.*?Functions for", "", header)
    offered = set(run("nm", "-D", "--defined-only", "--format=just-symbols", binary).split())
    assert offered == set(re.findall(r"_Export \w+TYPE +(\w+);", header))


def test_fmpy_simulates_it_as_it_comes(made):
    result = fmpy.simulate_fmu(str(made.path), start_values={"nominal.push": 0.25})
    assert result["status"].tolist() == [0] + [Status.PASSED] * 500
    assert result["u.push"].tolist() == [0.0] + [0.25] * 500


def test_two_instances_each_give_the_direct_tick_under_fmpy(unpacked, instance):
    other, loops = UnderFmpy(unpacked, {"p.walls[0,1]": 3.0}), (Loop(), Loop([1.5, 1.0], 1.0))
    loops[1].twin.params["walls"] = [[0.0, 3.0]]
    for _ in range(300):
        loops[0].fly(instance, 1)
        loops[1].fly(other, 1)
    other.fmu.freeInstance()
    for loop in loops:
        loop.assert_protected()


def test_two_instances_each_give_the_direct_tick_under_ecos(made, tmp_path, monkeypatch):
    try:
        ecospy = pytest.importorskip("ecospy")
    except OSError as error:
        pytest.skip(f"ecospy needs libtbb12, which .ci/run installs: {error}")
    monkeypatch.chdir(tmp_path)
    loops = {"one": Loop(), "other": Loop([1.5, 1.0], 1.0)}
    loops["other"].twin.params["walls"] = [[0.0, 3.0]]
    with ecospy.EcosSimulationStructure() as structure:
        for name in loops:
            structure.add_model(name, str(made.path))
        structure.add_parameter_set("narrow", {"other::p.walls[0,1]": 3.0})
        simulation = ecospy.EcosSimulation(DT, structure=structure)
    with simulation:
        simulation.init(parameter_set="narrow")
        for _ in range(300):
            for name, loop in loops.items():
                for variable, value in loop.inputs().items():
                    simulation.set_real(f"{name}::{variable}", value)
            simulation.step()
            for name, loop in loops.items():
                reals = [simulation.get_real(f"{name}::{variable}") for variable in OUTPUTS]
                flags = [simulation.get_bool(f"{name}::{v}") for v in ("certified", "settled")]
                loop.compare([*reals, simulation.get_integer(f"{name}::status"), *flags])
        simulation.terminate()
    for loop in loops.values():
        loop.assert_protected()


def test_parameters_are_tuned_in_flight_and_bad_values_are_flagged(instance):
    loop = Loop()
    loop.fly(instance, 5)
    for wall, status in [(0.85, Status.FILTERED), (np.nan, Status.BAD_INPUT), (0.0, Status.PASSED)]:
        instance.set({"p.walls[0,0]": wall})
        loop.twin.params["walls"][0, 0] = wall
        loop.fly(instance, 1)
        assert loop.twin.status is status


def test_a_saved_state_is_restored_here_and_in_another_instance(unpacked, instance, capfd):
    loop = Loop()
    instance.set({"p.gain": 0.9})
    loop.twin.params["gain"] = 0.9
    loop.fly(instance, 60)
    before, saved = instance.outputs(), instance.fmu.getFMUState()
    content = instance.fmu.serializeFMUState(saved)
    instance.set({"p.gain": 2.0})
    instance.step(DT / 3)

    other = UnderFmpy(unpacked)
    for one, state in ((instance, saved), (other, other.fmu.deserializeFMUState(content))):
        one.fmu.setFMUState(state)
        assert one.outputs() == before
        copy.deepcopy(loop).fly(one, 30)
        one.fmu.freeFMUState(state)
    for damaged in (content[:-1], content[:99] + bytes([content[99] ^ 1]) + content[100:]):
        with refused(capfd, "damaged"):
            other.fmu.deserializeFMUState(damaged)
    other.fmu.freeInstance()


def test_a_reset_forgets_all_and_the_start_of_u_is_under_way(instance, capfd):
    instance.set({"p.gain": 0.5} | Loop().inputs())
    instance.step()
    with refused(capfd, "cannot be set"):
        instance.set({"u.push": 0.0})
    instance.fmu.reset()
    with refused(capfd, "before initialisation"):
        instance.step()
    instance.start({"u.push": -0.75})
    loop = Loop()
    loop.twin.reset([-0.75])
    loop.fly(instance, 3)


@pytest.mark.parametrize("shares", [[1 / 3] * 3, [0.1] * 10, [0.7, 0.05, 0.25]], ids=len)
def test_shorter_steps_hold_the_tick(instance, shares):
    loop, instance.time = Loop(), 1e6
    for _ in range(100):
        instance.set(loop.inputs())
        for share in shares:
            instance.step(instance.time + share * DT - instance.time)  # as importers round it
            instance.set(dict.fromkeys(INPUTS, np.nan))
        loop.compare(instance.outputs())


@pytest.mark.parametrize("length", [2.5 * DT, 1e9 * DT, 1.001 * DT, 0.0, -DT, np.nan, np.inf])
def test_other_steps_are_refused_by_name_and_change_nothing(instance, length, capfd):
    with refused(capfd, rf"step size of {length:.9g} s.* tick of 0\.01 s"):
        instance.step(length)
    Loop().fly(instance, 3)


def test_a_step_across_the_end_of_a_tick_is_refused(instance, capfd):
    instance.step(0.6 * DT)
    with refused(capfd, r"step size of 0\.006 s, at 0\.006 s"):
        instance.step(0.6 * DT)


def test_a_step_of_several_ticks_runs_each_but_certifies_nothing(made, instance, capfd):
    loop = Loop()
    instance.set(loop.inputs())
    for _ in range(2):
        instance.step(3 * DT)
        for _ in range(3):
            u = loop.twin.step(loop.x, [loop.push])
        expected = [*u, *loop.twin.h, *loop.twin.h_p, Status.BAD_INPUT, False, False]
        assert instance.outputs() == expected
    assert capfd.readouterr().out.count("holds the state for 3 ticks, and is not certified") == 1
    loop.fly(instance, 3)

    result = fmpy.simulate_fmu(str(made.path), stop_time=20, start_values={"nominal.push": 0.25})
    assert (result["time"][-1], result["u.push"][-1]) == (pytest.approx(20.0), 0.25)
    assert not result["certified"].any()


def test_the_barriers_are_calculated_at_the_start(instance):
    instance.fmu.reset()
    instance.fmu.enterInitializationMode()
    instance.set({INPUTS[0]: 4.0, INPUTS[1]: 0.0})
    assert instance.outputs()[1:3] == [4.0, 5.0]
    instance.set({INPUTS[1]: -2.0, "p.walls[0,1]": 7.0})
    instance.fmu.exitInitializationMode()
    # It coasts for the tick of delay, and then takes 2 m to stop.
    assert instance.outputs()[:4] == pytest.approx([0.0, 4.0, 3.0, 1.98], abs=1e-4)
    assert instance.outputs()[5:] == [0, False, False]


def test_calls_out_of_turn_are_refused(instance, capfd):
    instance.step()
    for jump in (0.0, 5.0):
        with refused(capfd, rf"starts at {jump:g} s, but the last one ended at 0\.01 s"):
            instance.fmu.doStep(jump, DT)
    for again in (instance.fmu.enterInitializationMode, instance.fmu.exitInitializationMode):
        with refused(capfd, "initialisation"):
            again()
    instance.step()
    instance.fmu.terminate()
    for call in (instance.step, lambda: instance.set(Loop().inputs())):
        with refused(capfd, "after Terminate"):
            call()
    assert instance.outputs()[1] == START[0]

    instance.fmu.reset()
    if instance.old:
        instance.fmu.setupExperiment(stopTime=DT)
    instance.fmu.enterInitializationMode(**({} if instance.old else {"stopTime": DT}))
    instance.fmu.exitInitializationMode()
    instance.fmu.doStep(0.0, DT)
    with refused(capfd, "after the stop time"):
        instance.fmu.doStep(DT, DT)


@pytest.mark.parametrize("made", [3], indirect=True, ids=["fmi3"])
def test_event_mode_is_refused(unpacked, capfd):
    with pytest.raises(Exception, match="nstantiate"):
        UnderFmpy(unpacked, event_mode_used=True)
    assert "has no event mode" in capfd.readouterr().out


def test_an_uncertified_tick_is_logged(unpacked, capfd):
    loud = UnderFmpy(unpacked, Loop([0.1, -3.0]).inputs(), debug_logging=True)
    loud.step()
    loud.step()
    loud.fmu.freeInstance()
    assert re.findall("not certified.*", capfd.readouterr().out) == [
        "not certified at 0 s: status 4"
    ]


def test_wrong_references_and_another_fmus_token_are_refused(unpacked, instance, capfd):
    for reference in (instance.references["status"], instance.references["p.gain"] + 1, 2**32 - 1):
        with refused(capfd, f"{reference} cannot be read as a real"):
            instance.call("getReal", "getFloat64", [reference])
        with refused(capfd, f"{reference} cannot be set"):
            instance.call("setReal", "setFloat64", [reference], [0.0])
    instance.model.guid = "{other}"
    with pytest.raises(Exception, match="nstantiate"):
        fmpy.instantiate_fmu(unpacked, instance.model)
    assert "another FMU" in capfd.readouterr().out


def test_the_command_uses_the_run_logs_names_and_warns_of_a_lost_flight(tmp_path, capsys):
    require("gcc")
    out, log = tmp_path / "cruise.fmu", tmp_path / "log.csv"
    (tmp_path / "car.py").write_text(
        "from dataclasses import replace\nfrom pbcbf_fast.scenarios import cruise\n"
        "lost = replace(cruise(), start=[20.0, -1000.0])"
    )
    options = ["--out", str(out), "--fmi", "3", "--rate", "50", "--json"]
    assert main(["fmu", f"{tmp_path}/car.py:lost", *options]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["fmi"], summary["dt"], summary["parameters"][0]) == (3, 0.02, "p.mass")
    assert "mostly uncertified" in summary["warnings"][0]
    assert validate_fmu(str(out)) == []
    assert main(["run", "cruise", "--method", "guarded", "--no-plot", "--csv", str(log)]) == 0
    columns = log.read_text().partition("\n")[0].split(",")[2:]
    assert summary["inputs"] + summary["outputs"] == [*columns, "certified", "settled"]


def test_mistakes_are_named_and_cost_no_file(tmp_path, capsys):
    kept = tmp_path / "model.py"
    kept.write_text("mine")
    with pytest.raises(InvalidValueError, match=r"ends in \.fmu"):
        export_fmu(corridor(), kept)
    with pytest.raises(InvalidValueError, match="fmi must be from 2 to 3"):
        export_fmu(corridor(), tmp_path / "a.fmu", 1)
    with pytest.raises(FileError, match="cannot write"):
        export_fmu(corridor(), tmp_path / "nowhere" / "a.fmu")
    broken = copy.copy(corridor().filter)
    broken.params["gain"] = np.nan
    with pytest.raises(InvalidValueError, match="'gain'"):
        export_fmu(broken, tmp_path / "a.fmu")
    assert main(["fmu", "cruise", "--out", str(tmp_path / "a.fmu"), "--solver", "proxqp"]) == 2
    assert "direct solver" in capsys.readouterr().err
    assert (list(tmp_path.iterdir()), kept.read_text()) == ([kept], "mine")
