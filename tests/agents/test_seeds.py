"""From `pinch train --seeds` to a table."""

import contextlib
import shutil
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats

import pinch_cli
from agents.benchmark import benchmark
from agents.policy import load
from pinch_env import Scenario, sample_drops

pytestmark = pytest.mark.usefixtures("quick_validation", "no_figures")

TINY = ["--plain", "--steps=256", "--num-envs=16", "--validations=2", "--out=mine"]
TABLE = ["--drops=5", "--jobs=1"]
RUNS = [f"mine/seed{seed}" for seed in range(3)]
LISTED = "mine=" + ",".join(RUNS)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Two seeds, and a third that `--resume` has added."""
    folder = tmp_path_factory.mktemp("seeds")
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr("agents.runs.history._DROPS", 32)
        assert pinch_cli.main(["train", "--seeds=0,1", *TINY]) == 0
        assert pinch_cli.main(["train", "--seeds=2", "--out=mine", "--resume"]) == 0
    return folder / "mine"


@pytest.fixture
def mine(trained, pinch):
    """A copy of those runs, in the folder in which `pinch` runs."""
    shutil.copytree(trained, "mine")


def rates_by_run():
    drops = sample_drops(Scenario(), 5)
    return np.array([oracle.min_rate(Scenario(), drops, load(run).place(drops)) for run in RUNS])


def test_training_prints_the_folder_and_the_command_that_tests_it(pinch, mine):
    status, out, err = pinch("train", "--seeds=0", "--out=mine", "--resume")
    assert (status, out) == (0, "mine\n") and "pinch benchmark --policy mine\n" in err


def test_a_further_seed_needs_resume(pinch, mine):
    assert "not empty" in pinch("train", "--seeds=3", *TINY)[2]


def test_a_further_seed_needs_the_same_settings(pinch, mine):
    assert "width was 64" in pinch("train", "--seeds=3", "--out=mine", "--resume", "--width=8")[2]


def test_the_curve_is_the_mean_over_seeds_with_students_interval(mine):
    curves = np.array([pd.read_csv(f"{run}/curve.csv")["validation"] for run in RUNS])
    band = pd.read_csv("mine/curve.csv")
    np.testing.assert_allclose(band["validation"], curves.mean(axis=0))
    np.testing.assert_allclose(band["validation_ci"], stats.t.ppf(0.975, 2) * stats.sem(curves))


def test_the_curve_embeds_no_type_3_font(mine):
    assert b"/Type3" not in Path("mine/curve.pdf").read_bytes()


def test_a_folder_of_seeds_gives_the_rows_of_each_run(mine):
    table = benchmark(methods="mine", drops=5, jobs=1)
    np.testing.assert_allclose(table["value"], rates_by_run().ravel())


@pytest.mark.parametrize(
    "words",
    [
        ["benchmark", "--policy", "mine", "--methods", "align"],
        ["sweep", "--policy", "mine", "--methods", "align"],
        ["sweep", "--methods", LISTED, "align", "--reference=mine"],
    ],
)
def test_the_commands_summarise_seeds_as_one_method(pinch, mine, words):
    assert pinch(*words, *TABLE, "--outage=2.5", "--out=r")[0] == 0
    row, rates = pd.read_csv("r/summary.csv").iloc[0], rates_by_run()
    assert (row["method"], row["runs"]) == ("mine", 3)
    assert [row["mean"], row["outage"]] == pytest.approx([rates.mean(), (rates < 2.5).mean()])


def test_the_suite_takes_a_folder_of_seeds(pinch, mine):
    words = ["--suite", "PinchingError-v0", "--policy=mine", "--drops=2", "--jobs=1"]
    out = pinch("benchmark", *words)[1]
    assert ", 3 runs" in out and "PinchingUplink-v0" not in out


def test_solve_asks_for_one_of_the_seeds(pinch, mine):
    devices = oracle.DATA / "../../examples/devices.csv"
    assert "name one, such as" in pinch("solve", devices, "--method=mine")[2]


def test_a_list_of_unlike_runs_gets_one_note(pinch, mine):
    _, out, err = pinch(
        "sweep", "--methods", "m=mine/seed0,m3n3", "m=mine/seed0,m3n3+search", *TABLE
    )
    assert "m+search" in out and err.count("differ in more than seed") == 1


def test_a_copy_of_a_run_is_no_further_seed(pinch, mine):
    shutil.copytree(RUNS[0], "copy")
    assert "one run twice" in pinch("sweep", "--methods", LISTED + ",copy")[2]


def test_a_folder_of_seeds_with_a_foreign_run_is_refused(pinch, mine):
    shutil.copytree(oracle.DATA / "run_v2", "mine/seed9")
    assert "but differ" in pinch("benchmark", "--policy=mine")[2]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--seeds=0,1", "--seed=3"], "give one of them"),
        (["--seeds=1,1"], "different numbers"),
        (["--seeds=0,-1"], "seed must be"),
    ],
)
def test_bad_seeds_are_refused_before_any_training(pinch, words, cause):
    assert cause in pinch("train", *words, *TINY)[2] and not Path("mine").exists()
