"""From `pinch train --seeds` to a table."""

import shutil
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats

from agents.benchmark import benchmark
from agents.policy import load
from pinch_env import Scenario, sample_drops

pytestmark = pytest.mark.usefixtures("quick_validation")

TINY = ["--plain", "--steps=256", "--num-envs=16", "--validations=2", "--out=mine"]
TABLE = ["--drops=5", "--jobs=1"]


def test_seeds_are_trained_drawn_and_benchmarked_as_one_method(pinch):
    status, out, err = pinch("train", "--seeds", 0, 1, *TINY)
    assert (status, out) == (0, "mine\n") and "pinch benchmark --policy mine\n" in err
    assert "not empty" in pinch("train", "--seeds", 2, *TINY)[2]
    assert "width was 64" in pinch("train", "--seeds=2", "--out=mine", "--resume", "--width=8")[2]
    assert pinch("train", "--seeds=2", "--out=mine", "--resume")[0] == 0
    runs = [f"mine/seed{seed}" for seed in range(3)]
    curves = np.array([pd.read_csv(f"{run}/curve.csv")["validation"] for run in runs])
    band = pd.read_csv("mine/curve.csv")
    np.testing.assert_allclose(band["validation"], curves.mean(axis=0))
    np.testing.assert_allclose(band["validation_ci"], stats.t.ppf(0.975, 2) * stats.sem(curves))
    assert b"/Type3" not in Path("mine/curve.pdf").read_bytes()

    drops = sample_drops(Scenario(), 5)
    rates = np.array([oracle.min_rate(Scenario(), drops, load(run).place(drops)) for run in runs])
    np.testing.assert_allclose(benchmark(methods="mine", drops=5, jobs=1)["value"], rates.ravel())
    listed = "mine=" + ",".join(runs)
    for out, words in {
        "a": ["benchmark", "--policy", "mine", "--methods", "align"],
        "b": ["sweep", "--methods", listed, "align", "--reference=mine"],
    }.items():
        assert pinch(*words, *TABLE, "--outage=2.5", "--out", out)[0] == 0
        row = pd.read_csv(f"{out}/summary.csv").iloc[0]
        assert (row["method"], row["runs"]) == ("mine", 3) and Path(out, "cdf.pdf").exists()
        assert [row["mean"], row["outage"]] == pytest.approx([rates.mean(), (rates < 2.5).mean()])
    out = pinch(
        "benchmark", "--suite", "PinchingError-v0", "--policy=mine", "--drops=2", "--jobs=1"
    )
    assert ", 3 runs" in out[1] and "PinchingUplink-v0" not in out[1]

    assert (
        "name one, such as"
        in pinch("solve", oracle.DATA / "../../examples/devices.csv", "--method=mine")[2]
    )
    mixed = pinch("sweep", "--methods=m=mine/seed0+search,m3n3+search", *TABLE)
    assert "m+search" in mixed[1] and "differ in more than seed" in mixed[2]
    shutil.copytree(runs[0], "copy")
    assert "one run twice" in pinch("sweep", "--methods", listed + ",copy")[2]
    shutil.copytree(oracle.DATA / "run_v2", "mine/seed9")
    assert "but differ" in pinch("benchmark", "--policy=mine")[2]


def test_bad_seeds_are_refused_before_any_training(pinch):
    assert "give one of them" in pinch("train", "--seeds=0,1", "--seed=3", *TINY)[2]
    assert "different numbers" in pinch("train", "--seeds=1,1", *TINY)[2]
    assert "seed" in pinch("train", "--seeds=0,-1", *TINY)[2]
    assert not Path("mine").exists()


def test_the_benchmark_prints_the_best_first_and_ends_with_its_result(pinch):
    methods = ["uniform", "search", "above-devices", "bound"]
    out = pinch("benchmark", "--policy=any", "--methods", *methods, *TABLE, "--out=r")[1]
    summary = pd.read_csv("r/summary.csv").set_index("method")["mean"]
    assert summary.index.tolist() == ["any", *methods]
    lines = out.splitlines()
    assert [line.split()[0] for line in lines[1:6]] == summary.sort_values().index[::-1].tolist()
    rule = summary[["uniform", "above-devices"]].idxmax()
    lead = 100 * (summary["any"] / summary[rule] - 1)
    assert lines[-1].startswith(
        f"Result: any reaches {summary['any']:.3f} bit/s/Hz, {lead:.1f}% above {rule}, "
    )
    renamed = pinch("benchmark", "--methods", "best=search", "plan=any", *TABLE)[1].splitlines()
    assert renamed[-1].startswith("Result: plan reaches") and renamed[-1].endswith(" best.")
