"""Channels at their own rates and times as people write them, against a flight in closed form."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from plants import push, wall

from pbcbf_fast.errors import FileError
from pbcbf_fast.replay import _log, replay
from pbcbf_fast.scenarios import Scenario, stall

T = np.arange(301) * 0.01


@pytest.fixture(scope="module")
def scenario():
    return Scenario(wall(), push, [3.0, 0.0], 4.0)


def falling(t):
    """Full thrust toward the wall, so that h_P = 9.5 - t^2."""
    return {"t": t, "x0": 9.5 - t * t / 2.0, "x1": -t, "u0": np.full_like(t, -1.0)}


def thinned(columns, **kept):
    """With only those rows of each named column."""
    for name, rows in kept.items():
        values, columns[name] = columns[name], np.full(len(columns[name]), np.nan)
        columns[name][rows] = values[rows]
    return columns


def one_channel_a_row(lags, interval):
    rows = [
        {"t": t, name: falling(t)[name]}
        for name, lag in lags.items()
        for t in np.arange(0.0, 3.001, interval) + lag
    ]
    rows.sort(key=lambda row: row["t"])
    return {name: [row.get(name, np.nan) for row in rows] for name in ("t", *lags)}


def assert_exact(report, ticks):
    [run] = report.runs.values()
    assert (report.ticks, run["gap_count"]) == (ticks, 0)
    assert max(report.disturbance) < 1e-6


SPARSE = {
    "slow input": (lambda: thinned(falling(T), u0=np.s_[::100]), 301),
    "input logged once": (lambda: thinned(falling(T), u0=[0]), 301),
    "slow position": (lambda: thinned(falling(T), x0=np.s_[::50]), 301),
    "all at their own rates": (lambda: thinned(falling(T), x0=np.s_[::20], x1=np.s_[::3]), 301),
    "by turns": (lambda: thinned(falling(T), x0=np.s_[::2], x1=np.s_[1::2]), 299),
    "same stamps": (lambda: one_channel_a_row({"u0": 0.0, "x0": 0.0, "x1": 0.0}, 0.01), 301),
    "in bursts": (lambda: one_channel_a_row({"u0": 0.0, "x0": 1e-4, "x1": 2e-4}, 0.04), 301),
}


@pytest.mark.parametrize("block", [7, 2048])
@pytest.mark.parametrize("kind", SPARSE)
def test_sparse_channels_give_the_whole_flight(scenario, write, replayed, monkeypatch, kind, block):
    monkeypatch.setattr(_log, "BLOCK_ROWS", block)
    columns, ticks = SPARSE[kind]
    path = write(columns())
    path.write_text(path.read_text().replace("nan", ""))
    report, said = replayed(scenario, path)
    assert_exact(report, ticks)
    end = report.runs["log"]["to_s"]
    assert report.min_h_p == pytest.approx(9.5 - end**2, abs=1e-7)
    assert ("filled in" in said) == (kind != "same stamps")
    assert "repeat" not in said


def test_an_input_counts_from_its_own_row(scenario, write, replayed):
    t = np.arange(101) * 0.02
    after = np.maximum(t - 1.005, 0.0)  # the thrust is reversed between two samples of the state
    log = {"t": t, "x0": 9.5 - t * t / 2.0 + after**2, "x1": 2.0 * after - t, "u0": t * np.nan}
    log["u0"][0] = -1.0
    change = {"t": 1.005, "x0": np.nan, "x1": np.nan, "u0": 1.0}
    report, _ = replayed(scenario, write({k: np.insert(log[k], 51, change[k]) for k in log}))
    assert report.disturbance[1] < 1e-6
    assert report.min_h_p == pytest.approx(9.5 - 1.005**2, abs=1e-7)


@pytest.mark.parametrize("block", [7, 2048])
def test_a_state_that_falls_silent_is_a_gap(scenario, write, replayed, monkeypatch, block):
    monkeypatch.setattr(_log, "BLOCK_ROWS", block)
    path = write(thinned(falling(T), x0=np.r_[0:161:10, 250:301:10]))
    report, said = replayed(scenario, path)
    assert (report.ticks, max(report.disturbance) < 1e-6) == (161 + 51, True)
    assert "skipped 89 row(s) that lack a value; the first is line 163, in 'x0'" in said
    assert "from 1.6 to 2.5 s" in said
    assert_exact(replayed(scenario, path, longest_gap=1.0)[0], 301)


def test_a_channel_with_no_sample_is_named(scenario, write):
    with pytest.raises(FileError, match=r"no rows of values.* line 2, in 'x1'"):
        replay(scenario, write(thinned(falling(T), x1=[])))


def test_air_data_at_two_rates_follows_the_aircraft(write, replayed):
    scenario = stall()
    run = scenario.simulate(5.61, filtered=False)
    log = {
        "t": run.t,
        "airspeed (m/s)": np.hypot(run.x[:, 0], run.x[:, 1]),
        "alpha (rad)": np.arctan2(run.x[:, 1], run.x[:, 0]),
        "Q (rad/s)": run.x[:, 2],
        "theta (deg)": np.degrees(run.x[:, 3]) % 360.0,
        "elevator (rad)": run.u[:, 0],
        "throttle (%)": run.u[:, 1],
    }
    whole = replay(scenario, write(log))
    slow = {"airspeed (m/s)": np.s_[::20], "alpha (rad)": np.s_[::4], "theta (deg)": np.s_[::5]}
    report, _ = replayed(scenario, write(thinned(log, **slow)))
    assert (report.ticks, report.statuses) == (561, whole.statuses)
    assert report.min_h_p == pytest.approx(whole.min_h_p, abs=1e-7)
    assert max(report.disturbance) < 1e-5


def dated(layout, start=datetime(2026, 3, 4, 23, 59, 58, 500_000)):
    """Each of these logs passes midnight."""
    return lambda t: (start + timedelta(seconds=t)).strftime(layout)


NEW_YEAR = datetime(2026, 12, 31, 23, 59, 59)
TIMES = {
    **{
        layout: dated(layout)
        for layout in (
            "%Y/%m/%d %H:%M:%S.%f",
            "%d-%b-%Y %H:%M:%S.%f",
            "%d.%m.%Y %H:%M:%S,%f",
            "%d/%m/%Y %H:%M:%S.%f",
            "%m/%d/%Y %I:%M:%S.%f %p",
            "%m/%d/%y %H:%M:%S.%f",
            "%B %d, %Y %H:%M:%S.%f",
            "%Y-%m-%d %H:%M:%S.%f UTC",
            "%Y-%m-%dT%H:%M:%S.%f+01:00",
            "%Y-%jT%H:%M:%S.%fZ",
            "%j:%H:%M:%S.%f",
            "%H:%M:%S.%f",
            "%M:%S.%f",
        )
    },
    "IRIG at new year": dated("%j:%H:%M:%S.%f", NEW_YEAR),
    "a date at new year": dated("%d/%m/%Y %H:%M:%S.%f", NEW_YEAR),
    "milliseconds after a colon": lambda t: dated("%H:%M:%S:%f")(t)[:-3],
    "summer time": lambda t: (
        f"29/03/2026 01:59:{59 + t:.2f}+01:00" if t < 1 else f"29/03/2026 03:00:{t - 1:05.2f}+02:00"
    ),
    "MATLAB": lambda t: f"{t:g} sec",
    "units that change": lambda t: f"{t:g} s" if t >= 1 else f"{1000 * t:g}ms",
    "pandas": lambda t: f"0 days 00:00:{t:09.6f}".removesuffix(".000000"),
    "pandas before zero": lambda t: (
        f"-1 days +23:59:{59 + t:.2f}" if t < 1 else f"0 days 00:00:{t - 1:05.2f}"
    ),
    "timedelta": lambda t: str(timedelta(seconds=86399 + t)),
    "seconds of the day": lambda t: f"{(86399 + t) % 86400:.2f}",
}


def stamped(path, times, heading="t", t=T):
    rows = [f"{time};{9.5 - at * at / 2.0};{-at};-1" for time, at in zip(times, t, strict=True)]
    path.write_text("\n".join([f"{heading};x0;x1;u0", *rows]))
    return path


@pytest.mark.parametrize("form", TIMES)
def test_a_time_is_read_as_it_was_written(scenario, tmp_path, replayed, monkeypatch, form):
    monkeypatch.setattr(_log, "BLOCK_ROWS", 50)
    times = [TIMES[form](round(t, 2)) for t in T.tolist()]
    report, said = replayed(scenario, stamped(tmp_path / "log.csv", times, "Time (UTC)"))
    assert_exact(report, 301)
    assert (report.min_h_p, said) == (pytest.approx(0.5), "")


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["03/04/2026 10:15:00", "05/07/2026 10:15:01"], "line 3: .* which field is the month"),
        (["13/04/2026 10:15:00", "04/14/2026 10:15:01"], "line 3: .* no date like those before"),
        (["31/31/2026 10:15:00", "31/31/2026 10:15:01"], "line 2: .*'31/31/2026' is no date"),
        (["10:15", "10:16"], "line 2: .* minutes and seconds, or hours and minutes"),
        (["02:59:59.99 CEST", "02:00:00.00 CET"], "line 3: .* the zone was CEST"),
        (["10:15:00.01", "10:15:00.00"], "line 3: the time is 36900 s, after"),
        (["10:15:00.01", "soon"], "line 3: cannot read 'soon' as a time"),
        (["0.01 sec", "0.02 kg"], re.escape("line 3: cannot read '0.02 kg'")),
    ],
)
def test_times_whose_differences_are_in_doubt_are_refused(scenario, tmp_path, times, message):
    with pytest.raises(FileError, match=message):
        replay(scenario, stamped(tmp_path / "log.csv", times, t=T[:2]))


@pytest.mark.parametrize(
    ("heading", "columns", "seconds"),
    [("t (mm:ss)", {}, 1), ("t", {"t": "t:s"}, 1), ("t [hh:mm]", {}, 60)],
)
def test_a_unit_says_what_two_fields_are(scenario, tmp_path, heading, columns, seconds):
    with pytest.raises(FileError, match=f"rows are {seconds} s apart"):
        replay(scenario, stamped(tmp_path / "a.csv", ["10:15", "10:16"], heading, T[:2]), columns)
