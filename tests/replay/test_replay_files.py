"""A log gives the clean result or a message that names the cause, and is never misread."""

import re

import numpy as np
import pytest

from pbcbf_fast.cli import main
from pbcbf_fast.errors import InvalidValueError
from pbcbf_fast.replay import replay
from pbcbf_fast.scenarios import stall

KNOT = 1852.0 / 3600.0
MAPPING = {
    "t": "stamp:us",
    "alpha": "AoA:deg",
    "airspeed": "TAS:kt",
    "Q": "gyro y:deg/s",
    "theta": "pitch:deg",
    "elevator": "-20*stick:deg",
    "throttle": "lever:fraction",
}


@pytest.fixture(scope="module")
def scenario():
    return stall()


@pytest.fixture(scope="module")
def run(scenario):
    return scenario.simulate(5.6, filtered=False)


@pytest.fixture(scope="module")
def clean(scenario, run, tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "clean.csv"
    run.save_csv(path)
    return path.read_text(), replay(scenario, path)


@pytest.fixture
def recorded(run):
    """As a flight recorder has it."""
    return {
        "stamp": 1.7e15 + np.arange(len(run.t)) * 1e4,
        "TAS": np.hypot(run.x[:, 0], run.x[:, 1]) / KNOT,
        "AoA": np.degrees(np.arctan2(run.x[:, 1], run.x[:, 0])),
        "pitch": np.degrees(run.x[:, 3]) % 360.0,
        "gyro y": np.degrees(run.x[:, 2]),
        "stick": np.degrees(run.u[:, 0]) / -20.0,
        "lever": run.u[:, 1] / 100.0,
    }


def assert_same(report, expected):
    assert (report.ticks, report.statuses) == (expected.ticks, expected.statuses)
    assert report.intervention_ticks == expected.intervention_ticks > 0
    assert report.min_h_p == pytest.approx(expected.min_h_p, abs=1e-9)
    assert max(report.disturbance) < 1e-5


def with_commas(text, separator=";"):
    header, _, rows = text.partition("\n")
    return header.replace(",", separator) + "\n" + rows.replace(",", separator).replace(".", ",")


def edited(text, line, cell, value):
    rows = [row.split(",") for row in text.splitlines()]
    rows[line - 1][cell : cell + 1] = [] if value is None else [value]
    return "\n".join(map(",".join, rows))


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"Vol d'essai n° 3, été\n{text}".encode("cp1252"),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "decimal comma": with_commas,
    "quoted decimal comma": lambda t: re.sub(r"[^;\n]+", r'"\g<0>"', with_commas(t)).replace(
        ";", ","
    ),
    "spaces": lambda text: text.replace(",", "   "),
    "padding": lambda text: text.replace(",", " | "),
    "title": lambda text: f'sep=,\n"Flight 7, t, x.U\n\n,,,\n{text}',
    "empty rows": lambda text: text.replace("\nnone,1.", "\n\n,,,,\n# note\nnone,1."),
    "commented header": lambda text: f"# {text}",
    "capitals": str.upper,
    "header repeated": lambda text: text.replace("none,3.0,", text.split("\n")[0] + "\nnone,3.0,"),
    "trailing cells": lambda text: text.replace("\n", ",,\n"),
    "no trailing cell": lambda text: text.replace(",\n", "\n"),
    "typographic minus": lambda text: text.replace(",-", ",\u2212"),
    "clock": lambda text: re.sub(r"none,(\d)", r"none,2026-01-05 12:00:0\1", text),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_give_the_clean_result(scenario, clean, tmp_path, replayed, form):
    content = FORMS[form](clean[0])
    assert content != clean[0]
    (tmp_path / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    report, said = replayed(scenario, tmp_path / "log.csv")
    assert_same(report, clean[1])
    assert not said


FAULTS = {
    "is empty": lambda text: "\n\n",
    "has no rows of values": lambda text: text.split("\n")[0],
    "no two ticks in a row": lambda text: re.sub(r"none,([\d.]+)", r"none,\1e-3", text),
    "line 562: this row is the only one": lambda text: text + "Total" + ",99" * 13 + ",",
    "is a workbook": lambda text: "PK\x03\x04" + text,
    "line 1: no column is found for x.theta": lambda text: text.replace("x.theta", "x.pitch"),
    "line 1: x.Q could be column 5": lambda text: text.replace("h.alpha_max", "x.Q"),
    "line 9: cannot read '8O.1' in column 'x.U'": lambda text: edited(text, 9, 2, "8O.1"),
    "line 9: cannot read '1_0'": lambda text: edited(text, 9, 2, "1_0"),
    "line 9: cannot read '84,1'": lambda text: edited(text, 9, 2, '"84,1"'),
    "line 9: '84,100' in column 'x.U' could have": lambda text: edited(text, 9, 2, '"84,100"'),
    "line 9: it has 13 cells": lambda text: edited(edited(text, 9, 2, None), 9, 2, None),
    "line 9: it has 14 cells": lambda text: edited(text.replace(",\n", ",PASSED\n"), 9, 2, None),
    "line 9: it has 16 cells": lambda text: edited(text, 9, 2, "84,1"),
    "line 2: it has 26 cells": lambda text: with_commas(text, ","),
    "line 9: a quotation mark": lambda text: edited(text, 9, 11, '"'),
    "line 9: the time is 0.01 s, after 0.06": lambda text: edited(text, 9, 1, "0.01"),
    "line 9: the time is 0.06 s, as on the row before": lambda text: edited(text, 9, 1, "0.06"),
    "rows are 10 s apart": lambda text: re.sub(r"none,([\d.]+)", r"none,\1e3", text),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_with_its_line(clean, tmp_path, monkeypatch, capsys, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(FAULTS[message](clean[0]))
    assert main(["replay", "stall", "log.csv"]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, [path.name for path in tmp_path.iterdir()]) == ("", ["log.csv"])


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda text: edited(text, 9, 3, ""), "1 row(s) that lack a value; the first is line 9"),
        (lambda text: edited(text, 9, 3, "NaN"), "line 9, in 'x.W'"),
        (lambda text: text + "none,5.6,84.1,2", "skipped the last row, line 562"),
    ],
)
def test_a_row_that_is_skipped_is_named(scenario, clean, tmp_path, replayed, change, note):
    (tmp_path / "log.csv").write_text(change(clean[0]))
    report, said = replayed(scenario, tmp_path / "log.csv")
    assert (report.ticks, report.statuses) == (560, clean[1].statuses)
    assert note in said


def test_a_flight_recorders_columns_are_mapped_with_their_units(scenario, clean, recorded, write):
    assert np.ptp(recorded["pitch"]) > 350.0  # it wraps
    report = replay(scenario, write(recorded), MAPPING)
    assert_same(report, clean[1])
    assert report.first_intervention_s - 1.7e9 == pytest.approx(clean[1].first_intervention_s)


@pytest.mark.parametrize(
    "header",
    [
        "time_us,airspeed_kt,alpha_deg,theta_deg,q_deg_s,stick,throttle_norm",
        "Time (µs),Airspeed (kts),Alpha (°),Theta [deg],Q [°/s],stick,Throttle (fraction)",
        "TIME [US],AIRSPEED [KT],ALPHA [DEG],THETA [DEG],Q [DEG/S],STICK,THROTTLE [NORM]",
        "t,airspeed,alpha,theta,Q,stick,throttle\nus,kt,deg,deg,deg/s,-,1",
    ],
)
def test_units_in_the_header_are_used(scenario, clean, recorded, write, header):
    path = write(recorded)
    path.write_text(f"{header}\n" + path.read_text().partition("\n")[2], "cp1252")
    assert_same(replay(scenario, path, {"elevator": MAPPING["elevator"]}), clean[1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"theta": "pitch"}, "'pitch' has no unit. Give it, as in --column 'theta=pitch:rad'"),
        ({"throttle": "0.6"}, "'0.6' has no unit"),
        ({"theta": "pitch:kt"}, "x.theta is in rad, and 'pitch' in kt"),
        ({"airspeed": "TAS:kias"}, "unknown unit 'kias'"),
        ({"theta": "ptich:deg"}, "x.theta (mapped to 'ptich:deg'). The columns are 'stamp', 'TAS'"),
        ({"phi": "pitch:deg"}, "nothing named 'phi'"),
        ({"U": "TAS:kt", "W": "0"}, "either U and W, or alpha and airspeed"),
        ({"t": "stamp:ms"}, "rows are 10 s apart"),
    ],
)
def test_a_mapping_that_leaves_doubt_is_refused(scenario, recorded, write, change, message):
    with pytest.raises(InvalidValueError, match=re.escape(message)):
        replay(scenario, write(recorded), MAPPING | change)


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"throttle": "lever:%"}, "throttle never passes 1%"),
        ({"elevator": "-20*stick:rad"}, "elevator runs from -20 to 10, far beyond its limits"),
        ({"elevator": "20*stick:deg"}, "with the sign of elevator reversed"),
        ({"Q": "gyro y:rad/s"}, "is far larger than the recorded motion"),
    ],
)
def test_a_wrong_unit_or_sign_gets_a_warning(scenario, recorded, write, replayed, change, note):
    assert note in replayed(scenario, write(recorded), MAPPING | change)[1]


def test_a_mark_that_the_numbers_do_not_show_must_be_given(scenario, tmp_path, replayed):
    log = tmp_path / "log.csv"
    log.write_text("t [ms];x.U;x.W;x.Q;x.theta\n0;84,078;14,622;0;0\n10;84,078;14,622;0;0\n")
    constants = {"elevator": "0", "throttle": "30%"}
    with pytest.raises(InvalidValueError, match=r"line 2: '84,078' .* with --decimal"):
        replay(scenario, log, constants)
    for mark, speed in [(",", 84.078), (".", 84078.0)]:
        report, _ = replayed(scenario, log, constants, decimal=mark)
        assert report.columns["x.U"]["range"] == [speed, speed]
        assert report.columns["nominal.throttle"]["range"] == [30.0, 30.0]


def test_the_command_shows_how_each_column_was_read(recorded, write, capsys):
    words = [f"--column={name}={source}" for name, source in MAPPING.items()]
    assert main(["replay", "stall", str(write(recorded)), *words, "--no-plot"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    speeds = [f"{speed:.6g}" for speed in (recorded["TAS"].min(), recorded["TAS"].max())]
    assert ["airspeed", "TAS", "kt", *speeds] in rows
