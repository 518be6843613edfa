import io
import json
import os
import shutil
import zipfile

import numpy as np
import oracle
import pandas as pd
import pytest
import torch

from agents.benchmark import benchmark
from agents.policy import load
from baselines import summarize
from pinch_env import Motion, Scenario, evaluate, sample_drops


@pytest.mark.parametrize(("size", "target"), [(2, 0.99), (3, 0.965), (4, 0.93)])
@pytest.mark.slow
def test_shipped_policies_near_search(size, target):
    table = benchmark(Scenario(size), [f"m{size}n{size}", "search"], drops=1000, jobs=1)
    row = summarize(table, "search").iloc[0]
    assert target <= row["ratio"] < 1 and not row["uses_search"] and not row["failed"]


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_policy_makes_eight_passes(size):
    policy, calls = load(f"m{size}n{size}"), []
    actor = policy._actor
    policy._actor = lambda observations: calls.append(1) or actor(observations)
    positions = policy.place(sample_drops(Scenario(size), 6).reshape(2, 3, size, 2))
    assert len(calls) == 8 and positions.shape == (2, 3, size)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_order_of_devices_does_not_matter_and_hard_drops_are_feasible(size):
    name = f"m{size}n{size}"
    policy, drops = load(name), sample_drops(Scenario(size), 200)
    drops[0], drops[1], drops[2, :, 0] = (30, 5), (0, 0), 12
    positions = policy.place(drops)
    oracle.assert_feasible(policy.scenario, positions)
    np.testing.assert_array_equal(policy.place(np.roll(drops, 1, axis=1)), positions)
    stepped = Scenario(size, position_step=0.5)
    oracle.assert_feasible(stepped, load(name, stepped).place(drops))


def test_the_policy_trained_under_error_beats_search():
    scenario = Scenario(position_error_std=0.05)
    row = summarize(benchmark(scenario, ["m3n3-error", "search"], drops=300, jobs=1), "search")
    assert row["difference"][0] > row["difference_ci"][0]


def test_the_tracking_policy_beats_the_simple_controllers():
    methods = ["m3n3-tracking", "stay-put", "follow-devices"]
    table = benchmark(methods=methods, motion=Motion(), drops=6, jobs=1)
    for reference in methods[1:]:
        row = summarize(table, reference).iloc[0]
        assert row["difference"] > row["difference_ci"]


def test_the_main_command(pinch, tmp_path):
    status, out, _ = pinch("benchmark", "--drops=4", "--out=r", "--jobs=1", "--mat")
    summary = pd.read_csv("r/summary.csv").set_index("method")
    assert status == 0 and "÷ sca" in out and "÷ bound" in out
    assert summary["ratio"]["any"] > 1 and not summary["failed"].any()
    assert summary["uses_search"][["any+search", "above-devices+search"]].all()
    rows = pd.read_csv("r/results.csv").query("method == 'any'")
    positions = [json.loads(cell) for cell in rows["positions"]]
    expected = evaluate(Scenario(), sample_drops(Scenario(), 4), positions).min_rate
    np.testing.assert_allclose(rows["min_rate"], expected)
    assert (tmp_path / "r/plot.png").exists() and (tmp_path / "r/results.mat").exists()


def test_the_wrong_policy_is_refused_by_name(pinch):
    with pytest.raises(ValueError, match="'m3n3' was trained for num_devices=3"):
        load("m3n3", Scenario(4))
    with pytest.raises(ValueError, match="phase_convention"):
        load("m3n3", Scenario(phase_convention="sum"))
    with pytest.raises(ValueError, match="m2n2, m3n3"):
        load("m9n9")
    assert "'m2n2' was trained for" in pinch("benchmark", "--policy=m2n2", "--num-antennas=3")[2]


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(oracle.DATA / "run_v1", tmp_path / "run")


@pytest.mark.parametrize(
    ("name", "edit", "cause"),
    [
        ("config.json", None, "has no config.json"),
        ("config.json", lambda old: old[:50], "not JSON"),
        ("config.json", lambda old: old.replace(b'version": 1', b'version": 9'), "upgrade"),
        ("config.json", lambda old: old.replace(b'"training"', b'"other"'), "no 'training'"),
        ("config.json", lambda old: old.replace(b'"width": 8', b'"width": 9'), "does not match"),
        ("model.zip", None, "has no actor.npz and no model.zip"),
        ("model.zip", lambda old: old[:999], "model.zip is damaged"),
    ],
)
def test_a_damaged_run_folder(run, name, edit, cause):
    if edit:
        (run / name).write_bytes(edit((run / name).read_bytes()))
    else:
        (run / name).unlink()
    with pytest.raises(ValueError, match=cause):
        load(run)


def test_loading_runs_no_pickled_code(run, tmp_path):
    import base64
    import pickle

    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    def rewrite(name, content):
        with zipfile.ZipFile(run / "model.zip") as archive:
            members = {member: archive.read(member) for member in archive.namelist()}
        with zipfile.ZipFile(run / "model.zip", "w") as archive:
            for member, data in (members | {name: content}).items():
                archive.writestr(member, data)

    pickled = base64.b64encode(pickle.dumps(Marker())).decode()
    rewrite("data", json.dumps({"policy_class": {":serialized:": pickled}}))
    load(run)
    tensors = io.BytesIO()
    torch.save(Marker(), tensors)
    rewrite("policy.pth", tensors.getvalue())
    with pytest.raises(ValueError, match="plain tensors"):
        load(run)
    assert not (tmp_path / "ran").exists()
