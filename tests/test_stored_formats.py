"""Every version of every stored format still opens."""

import json
import shutil

import numpy as np
import oracle
import pytest

from agents.policy import load
from agents.training import Training, train
from baselines import load_results
from pinch_env import Scenario, evaluate, sample_drops


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_places_as_it_did_and_trains_further(tmp_path, version):
    run = shutil.copytree(oracle.DATA / f"run_v{version}", tmp_path / "run")
    expected = json.loads((run / "expected.json").read_text())
    np.testing.assert_allclose(load(run).place(expected["devices"]), expected["positions"])
    train(run, training=Training(steps=4700, validations=2), resume=True, progress=False)
    assert int((run / "curve.csv").read_text().splitlines()[-1].split(",")[0]) >= 4700


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_sweep_opens(version):
    table = load_results(oracle.DATA / f"sweep_v{version}")
    assert table["seconds_alone"].notna().tolist() == [version >= 3] * 2
    assert table["built_in"].tolist() == ["uniform"] * 2
    scenario = Scenario(num_waveguides=2, access="mmse", objective="sum-rate")
    link = evaluate(scenario, sample_drops(scenario, 2), table["positions"].tolist())
    np.testing.assert_allclose(table[["value", "min_rate"]].T, [link.sum_rate, link.min_rate])


def test_a_sweep_of_version_5_opens():
    table = load_results(oracle.DATA / "sweep_v5")
    scenario = Scenario(objective="sum-rate", constraints="min-rate:rate=2.8")
    link = evaluate(scenario, sample_drops(scenario, 3), table["positions"].tolist())
    np.testing.assert_allclose(table["value"], link.value)
    assert table["met"].tolist() == [True, True, False]


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_solve_still_writes_every_key(pinch, version):
    devices = oracle.DATA.parent.parent / "examples/devices.csv"
    records = json.loads(pinch("solve", devices, "--method=uniform", "--json")[1])
    stored = json.loads((oracle.DATA / f"solve_v{version}.json").read_text())
    for old, new in zip(stored, records, strict=True):
        assert old.pop("format_version") == version
        for key, value in old.items():
            assert new[key] == value or np.allclose(new[key], value), key
