"""Files of format 1, as the first release wrote them, open whole."""

import csv
import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from pbcbf_fast.aircraft import Aircraft
from pbcbf_fast.scenarios import stall

STORED = Path(__file__).parent / "data" / "format1"


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def test_an_aircraft_opens_from_its_file_and_its_pickle():
    expected = dataclasses.replace(Aircraft.load("navion"), elevator_rate_deg_s=40.0)
    assert Aircraft.load(STORED / "aircraft.toml") == unpickled("aircraft") == expected


@pytest.mark.parametrize(("name", "settles"), [("stall", False), ("room", True)])
def test_a_pickled_filter_has_its_parameters_and_history(name, settles):
    then, flt = json.loads((STORED / "filters.json").read_text())[name], unpickled(name)
    assert (flt.status.name, flt.counts) == (then["status"], then["counts"])
    assert [flt.h.tolist(), flt.h_p.tolist()] == [then["h"], then["h_p"]]
    assert flt.params.tolist() == flt.replace().params.tolist() == then["params"]
    again = pickle.loads(pickle.dumps(flt))
    assert again.step([np.nan] * 4, then["nominal"]).tolist() == then["held"]
    assert flt.step(then["x"], then["nominal"]) == pytest.approx(then["next"], rel=1e-3)
    assert flt.h_p == pytest.approx(
        then["next_h_p"], abs=2.0 * 0.04**2 / 8
    )  # a held brake's last step
    assert flt.settled is settles


def test_a_run_log_has_the_same_columns_and_values(tmp_path):
    stall().simulate(0.05).save_csv(tmp_path / "run.csv")
    then, now = (
        np.array(list(csv.reader((folder / "run.csv").read_text().splitlines())))
        for folder in (STORED, tmp_path)
    )
    assert (now[0] == then[0]).all()
    assert (now[:, [0, -1]] == then[:, [0, -1]]).all()
    assert now[1:, 1:-1].astype(float) == pytest.approx(then[1:, 1:-1].astype(float), abs=1e-5)
