"""By default a comparison has a fitting reference, strong rivals and no stale row."""

import json
import shutil

import numpy as np
import oracle
import pandas as pd
import pytest

from baselines import Agent, load_results, solve, solve_batch, summarize, sweep
from baselines.experiments.adapters.own import as_method
from baselines.registry import with_suffixes
from pinch_env import Scenario, evaluate, sample_drops, sample_site

QUIET = {"jobs": 1, "progress": False}
DROP = sample_drops(Scenario(), 1)[0]


@pytest.mark.parametrize(
    ("fields", "method"),
    [
        ({}, "sca"),
        ({"access": "tdma", "objective": "sum-rate"}, "search"),
        ({"num_waveguides": 2}, "search"),
        ({"rician_k_db": 10.0}, "robust"),
    ],
)
def test_the_default_method_and_reference_fit_the_scenario(quick_sca, fields, method):
    scenario = Scenario(**fields)
    assert solve(scenario, DROP).method == method
    assert solve_batch(scenario, [DROP])[0].method == method.replace("sca", "search")
    table = sweep(scenario, dict.fromkeys(["uniform", "search", method]).keys(), drops=2, **QUIET)
    assert set(summarize(table)["reference"]) == {method}


def test_align_moves_antennas_on_a_step_longer_than_a_wavelength():
    methods = ["above-devices", "above-devices+align"]
    table = sweep(Scenario(position_step=0.05), methods, drops=30, **QUIET)
    assert summarize(table, "above-devices")["ratio"][1] > 1.1


def test_a_step_does_not_stretch_the_fixed_array():
    free, stepped = (solve(Scenario(position_step=step), DROP, "centred") for step in (None, 3))
    np.testing.assert_array_equal(stepped.positions, free.positions)
    assert stepped.value == free.value and np.ptp(free.positions) < 0.02


def test_a_suffix_keeps_what_a_learner_knows():
    site = Scenario(site={"pillars": [(15, 2, 1)]})
    learner = Agent(lambda observation: np.array([-0.9, 0.0, 0.9]), learned_from=100)
    refined = with_suffixes(as_method(learner, "mine", False), "+search")
    moved = solve(site, DROP, refined).positions - np.array([1.5, 15, 28.5])
    assert 0 < abs(moved).max() < 3.01 * site.wavelength
    moved = solve(site, DROP, "shifted+search").positions - solve(site, DROP, "shifted").positions
    assert abs(moved).max() < 3.01 * site.wavelength
    with pytest.raises(ValueError, match="would undo"):
        solve(site, DROP, "survey+search")


@pytest.mark.parametrize(
    ("rival", "drops", "seen"), [("shifted", 4000, 0), ("free-floor", 20, 1e4)]
)
@pytest.mark.slow
def test_the_rivals_in_a_site_beat_the_plain_rule_and_say_what_they_saw(rival, drops, seen):
    hall = Scenario(site=sample_site(Scenario(), 0))
    table = sweep(hall, ["above-devices+align", rival], drops=drops, **QUIET)
    row = summarize(table, "above-devices+align").iloc[1]
    assert row["difference"] > row["difference_ci"] and row["learned_from"] == seen
    assert table["is_reference"].any() == (rival == "free-floor")


def test_a_finished_folder_replays_every_row_of_a_users_code(tmp_path):
    drops = sample_drops(Scenario(), 40)
    placements = {drop.tobytes(): [5.0, 15.0, 25.0] for drop in drops}
    np.save(tmp_path / "placements.npy", list(placements.values()))
    order, calls, methods = list(placements), [], []

    def from_file(devices):
        calls.append(devices.tobytes())
        return np.load(tmp_path / "placements.npy")[order.index(devices.tobytes())]

    def run(**options):
        calls.clear()
        return sweep(
            Scenario(), [from_file, *methods], drops=40, out=tmp_path / "r", **QUIET, **options
        )

    run()
    run(trust_stored=True)
    assert len(set(calls)) < 10
    # as if a second method had been added, and the sweep cut off
    manifest = json.loads((tmp_path / "r/sweep.json").read_text())
    manifest["methods"].append("uniform")
    (tmp_path / "r/sweep.json").write_text(json.dumps(manifest))
    methods.append("uniform")
    corrected = np.load(tmp_path / "placements.npy")
    corrected[17] = drops[17, :, 0]
    np.save(tmp_path / "placements.npy", corrected)
    np.testing.assert_allclose(run()["value"][:40], evaluate(Scenario(), drops, corrected).value)


def test_a_stored_site_still_replaces_the_planned_pillars(tmp_path, capsys):
    folder = shutil.copytree(oracle.DATA / "sweep_v4_site", tmp_path / "old")
    planned, built = (10, 2, 1), (20, -2, 1)
    with pytest.raises(ValueError, match="missing_pillars"):
        sweep(Scenario(pillars=[planned], site={"pillars": [built]}), ["uniform"], out=folder)
    scenario = Scenario(pillars=[planned], site={"pillars": [built], "missing_pillars": [planned]})
    stored = load_results(folder)
    assert sweep(scenario, ["uniform"], drops=6, out=folder, **QUIET)["value"].equals(
        stored["value"]
    )
    assert "again" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "name"),
    [("--out", "mine.csv"), ("--out", "mine.json"), ("--out", "mine.mat"), ("--plot", "mine.png")],
)
def test_solve_replaces_only_its_own_files(pinch, tmp_path, flag, name):
    np.save("drop.npy", DROP)
    words = "solve", "drop.npy", "--method=uniform", flag, name
    (tmp_path / name).write_text("x,y\n1,2\n")
    status, _, err = pinch(*words)
    assert status == 2 and name in err and (tmp_path / name).read_text() == "x,y\n1,2\n"
    (tmp_path / name).unlink()
    assert pinch(*words)[0] == pinch(*words)[0] == 0


def test_solve_leaves_an_annotated_copy_of_its_output_alone(pinch):
    np.save("drop.npy", DROP)
    words = "solve", "drop.npy", "--method=uniform", "--out=mine.csv"
    pinch(*words)
    pd.read_csv("mine.csv").assign(notes="measured").to_csv("mine.csv", index=False)
    assert pinch(*words)[0] == 2 and "notes" in pd.read_csv("mine.csv")


def test_solve_refuses_a_policy_of_another_hall(pinch):
    np.save("drop.npy", [[5, 0], [15, 0], [25, 0]])
    assert "another hall" in pinch("solve", "drop.npy", "--method=site")[2]
    assert pinch("solve", "drop.npy", "--method=site", "--env=PinchingSite-v0")[0] == 0


def test_reproduce_leaves_a_folder_of_other_files_alone(pinch, tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper/README.md").write_text("mine")
    (tmp_path / "paper/fig2.pdf").write_text("mine")
    status, _, err = pinch("reproduce", "--out=paper", "--drops=1")
    assert status == 2 and "paper" in err
    assert [path.read_text() for path in (tmp_path / "paper").iterdir()] == ["mine"] * 2


def test_a_progress_bar_does_not_flood_a_log(capsys, monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("tqdm.std.time", lambda: next(ticks) / 10)
    sweep(Scenario(), ["search"], drops=2, seeds=range(30), jobs=1)
    assert 1 <= capsys.readouterr().err.count("\r") <= 3
