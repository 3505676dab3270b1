"""What is identified, against the numbers in JSBSim's model files and JSBSim's own trim."""

import math

import pytest

from pbcbf_fast.sil import Rig, UnsuitableModelError

jsbsim = pytest.importorskip("jsbsim")


@pytest.mark.parametrize(
    ("model", "peak", "travel", "in_file"),
    [
        ("A4", 0.26, (-0.35, 0.3), {"CL_alpha": 0.92 / 0.26, "Cm_q": -3.6, "Cm_alphadot": -1.1}),
        ("T37", 0.26, (-0.35, 0.3), {"CL_q": 4.1, "CL_alphadot": 2.0, "CL_de": 0.5}),
        ("c172p", 0.28, (-0.4886, 0.4014), {"CL_q": 3.9, "CL_de": 0.43}),
    ],
)
def test_the_numbers_of_the_model_file_are_recovered(model, peak, travel, in_file):
    rig = Rig(model)
    plane = rig.aircraft
    assert rig.peak_lift_deg == pytest.approx(math.degrees(peak), abs=0.05)
    stops = math.radians(plane.elevator_min_deg), math.radians(plane.elevator_max_deg)
    assert stops == pytest.approx(travel, abs=1e-3)
    assert plane.n_states == 4
    assert {key: getattr(plane, key) for key in in_file} == pytest.approx(in_file, rel=0.03)


def test_the_identified_aircraft_trims_where_jsbsim_does():
    fdm = jsbsim.FGFDMExec(None)
    fdm.load_model("A4")  # which has no input or output
    start = {"ic/lat-geod-deg": 45, "ic/h-sl-ft": 8000, "ic/vc-kts": 200, "gear/gear-cmd-norm": 0}
    for name, value in start.items():
        fdm[name] = value
    fdm.run_ic()
    fdm["propulsion/set-running"] = -1
    fdm.do_trim(1)

    plane = Rig("A4", altitude_ft=8000, speed_kt=200).aircraft
    x, u = plane.trim()
    assert plane.speed_m_s == pytest.approx(0.3048 * fdm["velocities/vt-fps"], rel=1e-4)
    assert x[3] == pytest.approx(fdm["aero/alpha-rad"], abs=5e-4)
    assert u[0] == pytest.approx(fdm["fcs/elevator-pos-rad"], abs=5e-4)


def test_a_slow_elevator_becomes_a_fifth_state():
    plane = Rig("f15").aircraft  # its file gives 0.6 s for the whole stick, and 26 deg for half
    assert plane.n_states == 5
    assert plane.elevator_rate_deg_s == pytest.approx(26.0 / 0.3, rel=0.01)


def test_what_a_model_expects_from_flightgear_is_supplied_and_reported():
    assert "/sim/model/pushback/position-norm" in Rig("fokker100").zeroed_properties


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        ("f16", {}, "fly-by-wire"),
        ("ball", {}, "not an aeroplane"),
        ("ah1s", {}, "not an aeroplane: it has a rotor"),
        ("ZLT-NT", {}, "not an aeroplane: it is lighter than air"),
        ("sgs233", {}, "no engine"),
        ("T38", {}, "no elevator that the filter can drive"),
        ("f104", {}, "give an alpha limit"),
        ("XB-70", {}, "cannot hold its nose down"),
        ("blank", {}, "JSBSim cannot run blank"),
        ("A4", {"speed_kt": 90}, "does not trim at 90 kt.*needs an alpha over"),
        ("c172p", {"speed_kt": 200}, "does not trim at 200 kt.*too little thrust"),
    ],
)
def test_an_unsuitable_model_is_refused_with_the_reason(model, options, reason):
    with pytest.raises(UnsuitableModelError, match=reason):
        Rig(model, **options)
