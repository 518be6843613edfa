"""Policies in sweeps and batches: their stored rows, and both of their times."""

import json
import os
import shutil
import time
import types
from pathlib import Path

import gymnasium as gym
import numpy as np
import oracle
import pandas as pd
import pytest
from stable_baselines3 import PPO

from agents.benchmark import benchmark, fitting_policies
from agents.policy import Policy, load
from agents.runs.folder import find_run
from agents.suite import to_text
from baselines import Agent, load_results, plot_sweep, solve_batch, summarize, sweep
from baselines.experiments.report.text import format_summary
from pinch_env import Scenario, evaluate, sample_drops
from pinch_env._support import timing

QUIET = {"jobs": 1, "progress": False}


@pytest.fixture
def batches(monkeypatch):
    """The size of each call of a policy, which takes 9 ms and 1 ms a drop on a made-up clock."""
    sizes, real, start = [], Policy._place_all, time.perf_counter()
    monkeypatch.setattr(Policy, "_place_all", lambda p, d: sizes.append(len(d)) or real(p, d))
    clock = types.SimpleNamespace(perf_counter=lambda: start + (9 * len(sizes) + sum(sizes)) / 1e3)
    monkeypatch.setattr(timing, "time", clock)
    return sizes


def test_a_label_that_loses_its_search_loses_its_rows(tmp_path, capsys):
    refined = benchmark(methods={"mine": "m3n3+search"}, drops=4, out=tmp_path, **QUIET)
    plain = benchmark(methods={"mine": "m3n3"}, drops=4, out=tmp_path, **QUIET)
    assert "mine has changed" in capsys.readouterr().err
    drops = sample_drops(Scenario(), 4)
    truth = evaluate(Scenario(), drops, load("m3n3").place(drops)).min_rate
    np.testing.assert_allclose(plain["value"], truth)
    assert refined["value"].mean() > truth.mean() and not plain["uses_search"].any()


def test_policy_rows_of_the_first_release_are_kept(tmp_path):
    folder = shutil.copytree(oracle.DATA / "sweep_v1_policy", tmp_path / "old")
    before = load_results(folder).drop(columns="seconds_alone")
    after = benchmark(methods=["m3n3", "uniform"], drops=2, out=folder, **QUIET)
    assert after[before.columns].equals(before) and after["seconds_alone"].notna().all()
    assert not (folder / "superseded.jsonl").exists()


def test_a_superseded_policy_is_in_a_default_table_only_to_resume_its_folder(
    pinch, quick_sca, no_figures
):
    assert "m3n3" not in set(benchmark(drops=2, **QUIET)["method"])
    folder = shutil.copytree(oracle.DATA / "sweep_v1_policy", "old")
    before = load_results(folder).query("method == 'm3n3'")["value"].tolist()
    assert pinch("benchmark", "--drops=2", "--jobs=1", "--out=old")[0] == 0
    after = benchmark(drops=2, out=folder, **QUIET)
    assert after.query("method == 'm3n3'")["value"].tolist() == before
    assert "any" in set(after["method"]) and not os.path.exists("old/superseded.jsonl")


def test_both_times_are_reported(batches):
    table = benchmark(methods=["m3n3", "uniform"], drops=18, **QUIET)
    summary = summarize(table)
    assert summary.loc[0, ["seconds_alone", "seconds"]].tolist() == pytest.approx([0.01, 0.0015])
    assert table["seconds_alone"].notna().tolist() == [True] * 5 + [False] * 13 + [True] * 18


def test_tables_print_both_times(batches):
    summary = summarize(benchmark(methods=["m3n3", "uniform"], drops=18, **QUIET))
    header, line = format_summary(summary).splitlines()[:2]
    assert header.split()[-5:] == ["ms", "alone", "ms", "in", "batch"]
    assert line.split()[-2:] == ["10.000", "1.500"]
    leads = {f"over_{rival}{ci}": 0 for rival in ("rule", "classical") for ci in ("", "_ci")}
    roles = ["classical", "rule", "policy", "bound"]
    assert "10 ms (1.5 ms)" in to_text(summary.iloc[[0] * 4].assign(env="a", role=roles, **leads))


def test_figures_mark_both_times(batches):
    table = benchmark(methods=["m3n3"], drops=18, **QUIET)
    marks = [mark for mark in plot_sweep(table).axes[1].lines if mark.get_marker() == "o"]
    drawn = {mark.get_mfc() == "white": mark.get_xdata()[0] for mark in marks}
    assert drawn == pytest.approx({False: 10, True: 1.5})


def test_a_table_may_lack_the_time_alone():
    table = benchmark(methods=["uniform"], drops=2, **QUIET)
    assert pd.isna(summarize(table.drop(columns="seconds_alone"))["seconds_alone"]).all()


def test_solve_batch_places_with_a_policy_at_once(batches):
    scenario, policy = Scenario(height=4), load("m3n3")
    drops = sample_drops(scenario, 6)
    solutions = solve_batch(scenario, drops, policy)
    assert batches == [6]
    expected = policy.transfer(scenario).place(drops)
    np.testing.assert_array_equal([solution.positions for solution in solutions], expected)
    with pytest.raises(ValueError, match="effort"):
        solve_batch(scenario, drops, policy, effort=2)


def test_pinch_solve_batches_the_drops_of_each_size(pinch, batches):
    drops = [sample_drops(Scenario(size), 1, seed)[0] for seed, size in enumerate((3, 2, 3, 2, 3))]
    lines = [f"{label},{x},{y}" for label, drop in enumerate(drops) for x, y in drop]
    Path("d.csv").write_text("\n".join(["drop,x,y", *lines]))
    records = json.loads(pinch("solve", "d.csv", "--method=any", "--json")[1])
    assert batches == [3, 2]
    for drop, record in zip(drops, records, strict=True):
        alone = load("any", Scenario(len(drop))).place(drop)
        np.testing.assert_allclose(record["positions"], alone, atol=1e-4)


def test_a_bare_predict_is_an_agent():
    model = PPO("MlpPolicy", gym.make("pinch_env:PinchingUplink-v0"), seed=0, device="cpu")
    table = sweep(methods={"bare": model.predict, "agent": Agent(model.predict)}, drops=2, **QUIET)
    assert table["value"].notna().all()
    assert table["positions"][:2].tolist() == table["positions"][2:].tolist()


def test_the_result_line_sets_a_policy_beside_align_and_no_other_hardware(pinch):
    words = ["--drops=4", "--jobs=1", "--waveguide-loss-db-per-m=0.5", "--policy=any"]
    out = pinch("benchmark", *words, "--methods", "align", "centred")[1]
    assert "`align`" in out.splitlines()[-1] and "centred" not in out.splitlines()[-1]


@pytest.mark.parametrize("run", ["any", "any/seed0"])
def test_a_name_that_is_shipped_and_a_run_folder_is_refused(pinch, run):
    words = ["--methods=uniform", "--drops=2", "--jobs=1", "--out=r"]
    Path("any").mkdir()
    assert load("any").passes.count == 13  # a folder that holds no run is no rival
    shutil.copytree(find_run("m2n2"), run, dirs_exist_ok=True)
    status, _, err = pinch("benchmark", "--policy=any", *words)
    assert status == 2 and "write ./any" in err
    with pytest.raises(ValueError, match="both"):
        load("any")
    assert pinch("benchmark", "--policy=./any", *words)[0] == 0
    assert len(load_results("r")["positions"][0]) == 2
    assert fitting_policies([Scenario()], None)


def test_a_run_folder_with_the_name_of_a_solver_is_not_replaced_by_it(pinch):
    shutil.copytree(find_run("m3n3"), "robust")
    for policies in (["robust"], ["m3n3", "robust"], ["mine=m3n3,robust"]):
        status, _, err = pinch("benchmark", "--methods=uniform", "--policy", *policies)
        assert status == 2 and "write ./robust" in err
