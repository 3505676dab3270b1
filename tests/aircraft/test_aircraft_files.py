import dataclasses
import os
import re
import tomllib
from importlib.resources import files

import pytest

from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.errors import FileError

CLEAN = (files("pbcbf_fast.aircraft") / "data" / "navion.toml").read_text(encoding="utf-8")
NAVION = Aircraft.load("navion")


def edited(key, line):
    """The Navion's file, with the line of ``key`` replaced."""
    text, count = re.subn(rf"(?m)^{re.escape(key)}( =.*)?$", lambda _: line, CLEAN)
    assert count == 1
    return text


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "plane.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Aircraft.load(path)

    return load


@pytest.mark.parametrize(
    ("field", "line", "expected"),
    [
        ("mass_kg", "mass_lb = 2750", 1247.379),
        ("mass_kg", "weight_lbf = 2750", 1247.379),
        ("mass_kg", "weight_n = 12000", 1223.659),
        ("mass_kg", "mass_slug = 100", 1459.390),
        ("iyy_kg_m2", "iyy_slug_ft2 = 3000", 4067.454),
        ("wing_area_m2", "wing_area_ft2 = 184", 17.09416),
        ("chord_m", "chord_ft = 5.7", 1.73736),
        ("max_thrust_n", "max_thrust_lbf = 1000", 4448.222),
        ("speed_m_s", "speed_kt = 100", 51.44444),
        ("speed_m_s", "speed_ft_s = 176", 53.6448),
        ("density_kg_m3", "density_slug_ft3 = 0.002", 1.030758),
        ("alpha_max_deg", "alpha_max_rad = 0.2", 11.45916),
    ],
)
def test_the_unit_in_a_key_is_converted(load, field, line, expected):
    assert getattr(load(edited(field, line)), field) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("line", "density"),
    [
        ("altitude_m = 0", 1.225),
        ("altitude_m = -1000", 1.3470),
        ("altitude_ft = 10000", 0.90464),
        ("altitude_m = 11000", 0.36392),
        ("altitude_m = 20000", 0.088035),
        ("altitude_m = 32000", 0.013225),
        ("altitude_m = 47000", 0.0014275),
    ],
)
def test_an_altitude_gives_the_standard_density(load, line, density):
    speed = f"speed_m_s = {59.4 / density**0.5}"
    plane = load(edited("density_kg_m3", line).replace("speed_m_s = 53.64", speed))
    assert plane.density_kg_m3 == pytest.approx(density, rel=1e-4)


ACCENTED = edited("name", 'name = "Caudron Aiglon, été"  # ±5°')
SAME = {
    **{
        encoding: ACCENTED.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "big-endian mark": ("\ufeff" + ACCENTED).encode("utf-16-be"),
    "comment in another code page": "# Самолёт\n".encode("cp1251") + ACCENTED.encode(),
    "CRLF": ACCENTED.replace("\n", "\r\n"),
    "CR": ACCENTED.replace("\n", "\r"),
    "upper case": re.sub(r"(?m)^\[?\w+", lambda word: word[0].upper(), ACCENTED),
    "lower case": re.sub(r"(?m)^\[?\w+", lambda word: word[0].lower(), ACCENTED),
    "pasted from a PDF": ACCENTED.replace("= -", "= \u2212").replace(" ", "\u00a0"),
    "decomposed accents": ACCENTED.replace("é", "e\u0301"),
    "format 1": "format = 1\n" + ACCENTED,
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_how_a_file_was_saved_makes_no_difference(load, content):
    assert load(content) == dataclasses.replace(NAVION, name="Caudron Aiglon, été")


LINE_FAULTS = [
    ("CL_q", "CL_qq = 3.8", r"CL_qq = 3.8 .*did you mean CL_q\?"),
    ("Cm_alphadot", "Cm_adot = -4.36", r"did you mean Cm_alphadot\?"),
    ("Cm_alpha", "Cma = -0.683", r"did you mean Cm_alpha\?"),
    ("CL_de", "CL_delta_e = 0.355", r"did you mean CL_de\?"),
    ("CL0", "CLO = 0.41", r"did you mean CL0\?"),
    ("mass_kg", "mass = 1247.4", r"did you mean mass_.*mass_slug"),
    ("speed_m_s", "speed_kts = 104", r"did you mean speed_kt\?"),
    ("CL_q", "wingspan_of_the_thing = 10", r"unknown key"),
    ("[aero]", "[aerodynamics]", r"\[aerodynamics\] .*did you mean \[aero\]\?"),
    ("[limits]", "[limts]", r"did you mean \[limits\]\?"),
    ("[aero]", "[[aero]]", r"aero must be one section"),
    ("[flight]", "", r"speed_m_s = 53.64 is under \[airframe\].*under \[flight\]"),
    ("CL_q", "elevator_lag_s = 0.1", r"elevator_lag_s = 0.1 is under \[aero\].*under \[limits\]"),
    ("name", "CL_u = 0.1", r"CL_u = 0.1 is above the first section.*under \[aero\]"),
    ("mass_kg", "mass_kg = 1247\nmass_lb = 2750", r"mass_kg = 1247 and mass_lb = 2750 .*twice"),
    ("CL_q", "CL_q = 3.8\nCL_q = 3.9", r"line \d+, 'CL_q = 3.9', is given twice"),
    ("CL_q", "CL_q = 3.8\ncl_q = 3.9", r"CL_q = 3.8 and cl_q = 3.9 .*twice"),
    ("density_kg_m3", "density_kg_m3 = 1.2\naltitude_ft = 0", r"altitude_ft = 0 .*twice"),
    ("chord_m", "", r"missing: add chord_m or chord_ft under \[airframe\]"),
    ("Cm_q", "", r"missing: add Cm_q under \[aero\]"),
    (
        "alpha_min_deg",
        "alpha_min_deg = 20",
        r"alpha_min_deg = 20 and alpha_max_deg = 12 .*reversed",
    ),
    ("elevator_min_deg", "elevator_min_deg = 25", r"elevator_min_deg = 25 .*no room"),
    ("alpha_max_deg", "alpha_max_deg = 120", r"alpha_max_deg = 120 .*between -90 and 90"),
    ("chord_m", "chord_m = 1,74", r"'chord_m = 1,74'.*decimal point, not a comma"),
    ("CD0", "CD0 = .05", r"'CD0 = .05'.*digit on each side"),
    ("chord_m", "chord_m = 1.74 m", r"'chord_m = 1.74 m'.*unit belongs in the key"),
    ("chord_m", "chord_m =", r"give it a value"),
    ("name", "name = Navion", r"straight quotes"),
    ("name", "name = 747", r"name = 747 must be text"),
    ("CL_q", "CL_q = nan", r"CL_q = nan must be a finite"),
    ("mass_kg", "mass_kg = inf", r"mass_kg = inf must be a finite"),
    ("speed_m_s", "speed_m_s = 1e300", r"speed_m_s = 1e\+300 must be a finite"),
    ("mass_kg", "mass_kg = " + "9" * 400, r"mass_kg = inf must be a finite"),
    ("mass_kg", "mass_kg = " + "9" * 5000, r"too long"),
    ("mass_kg", "mass_kg = 0x" + "f" * 5000, r"too long"),
    ("mass_kg", "mass_kg = " + "[" * 5000, r"too deeply nested"),
    ("mass_kg", "mass_kg = 0", r"mass_kg = 0 must be positive"),
    ("chord_m", "chord_ft = -5.7", r"must be positive.*the file has chord_ft = -5.7"),
    ("[limits]", "[limits]\nelevator_lag_s = 0", r"elevator_lag_s = 0 must be .*leave it out"),
    ("[limits]", "[limits]\nelevator_rate_deg_s = inf", r"leave it out for no limit"),
    ("CL_q", "CL_q = true", r"CL_q = true is not a number"),
    ("CL_q", 'CL_q = "3.8"', r"CL_q = '3.8' is not a number.*without quotes"),
    ("CL_q", "CL_q = [3.8]", r"CL_q = \[3.8\] is not a number"),
    ("density_kg_m3", "altitude_m = 90000", r"altitude_m = 90000.*standard atmosphere"),
    ("CL_alpha", "CL_alpha = 0.0775", r"CL_alpha = 0.0775 .*per degree.*4.44"),
    ("Cm_de", "Cm_de = -0.0161", r"Cm_de = -0.0161 .*per degree"),
    ("CL_alpha", "CL_alpha = -4.44", r"CL_alpha = -4.44 must be positive"),
    ("CL_alpha", "CL_alpha = 254", r"CL_alpha = 254 is too steep"),
    ("Cm_de", "Cm_de = 0.923", r"Cm_de = 0.923 must be negative.*negate"),
    ("Cm_de", "Cm_de = 0", r"Cm_de = 0 .*no effect"),
    ("CL_q", "CL_alphadot = -200", r"CL_alphadot = -200 cancels"),
    ("speed_m_s", "speed_kt = 40", r"cannot trim.*alpha_max_deg = 12.*speed_kt = 40"),
    ("Cm0", "Cm0 = 0.5", r"cannot trim.*elevator_max_deg = 25"),
    ("max_thrust_n", "max_thrust_n = 1000", r"cannot trim.*% throttle with max_thrust_n = 1000"),
    ("CD0", "CD0 = -0.05", r"cannot trim.*drag is negative.*CD0 = -0.05"),
    ("mass_kg", "mass_kg = 1e9", r"cannot trim.*no alpha gives"),
    ("name", "format = 3\nflaps = 1", r"format = 3 is newer.*upgrade"),
    ("name", "format = true", r"not a known version"),
]


@pytest.mark.parametrize(("key", "line", "message"), LINE_FAULTS, ids=lambda text: text[:24])
def test_a_faulty_line_is_named_with_its_remedy(load, key, line, message):
    with pytest.raises(FileError, match=rf"plane\.toml: .*{message}"):
        load(edited(key, line))


FILE_FAULTS = {
    "it is empty": "# nothing\n",
    "over the limit of 256 KiB": CLEAN + "#" * 300_000,
    "not text": bytes(range(256)) * 4,
    "cut short": CLEAN.encode("utf-16")[:-1],
    "line 4 is in a code page": edited("name", 'name = "Як-52"').encode("cp1251"),
    "look like radians": CLEAN.replace("25.0", "0.436"),
}


@pytest.mark.parametrize("message", FILE_FAULTS)
def test_a_faulty_file_is_named_with_its_cause(load, message):
    with pytest.raises(FileError, match=rf"plane\.toml: .*{message}"):
        load(FILE_FAULTS[message])


def test_paths_that_hold_no_file_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    for path, message in [
        (tmp_path, "is a directory"),
        (tmp_path / "pipe", "not a regular file"),
        (tmp_path / "loop", "cannot read it"),
        (tmp_path / ("x" * 5000), "cannot read it"),
        ("f105", "no such file or bundled aircraft.*b747, f104, navion"),
        ("", "not the path"),
        ("a\0b", "not the path"),
        (None, "not the path"),
    ]:
        with pytest.raises(FileError, match=message):
            Aircraft.load(path)


def test_a_bundled_name_is_not_shadowed_by_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f104").write_text(edited("name", ""))
    assert Aircraft.load("f104") == Aircraft.load("F-104")
    assert Aircraft.load("./f104") == dataclasses.replace(NAVION, name="f104")


@pytest.mark.parametrize(
    "name",
    ["", 'a"\n[aero]\nCL_u = 9 # \\', "\r\n\0\x7f\t'''", "Як 🛩\u00a0\u2212", "e\u0301", "\n\u0301"],
)
def test_saving_round_trips_every_digit_and_any_name(tmp_path, name):
    plane = dataclasses.replace(
        NAVION, name=name, CD_u=1e-300, CL_u=0.1 + 0.2, elevator_lag_s=1 / 3
    )
    path = tmp_path / "saved.toml"
    plane.save(path)
    assert Aircraft.load(path) == plane
    assert tomllib.loads(path.read_text(encoding="utf-8"))["name"] == name


def test_saving_to_a_missing_folder_is_a_file_error(tmp_path):
    with pytest.raises(FileError, match="cannot write"):
        NAVION.save(tmp_path / "absent" / "plane.toml")
