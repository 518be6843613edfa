import os
import signal
import subprocess
import sys
import threading
import time
import types

import numpy as np
import oracle
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import stats

from baselines import load_results, plot_sweep, solve, summarize, sweep
from baselines.solvers import sca
from pinch_env import Motion, Scenario, sample_drops
from pinch_env._support import timing


def quiet(methods, **options):
    return sweep(methods=methods, **{"jobs": 1, "progress": False} | options)


def assert_same(first, second):
    results = (table.drop(columns=["seconds", "seconds_alone"]) for table in (first, second))
    pd.testing.assert_frame_equal(*results, check_exact=True)


def wait_for_lines(path, count):
    deadline = time.monotonic() + 200
    while not (path.exists() and path.read_bytes().count(b"\n") >= count):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_rows_are_those_of_solve_and_sca_is_shared(monkeypatch):
    real, calls = sca._iterate, []
    monkeypatch.setattr(sca, "_iterate", lambda *a: calls.append(1) or real(*a))
    methods = ["sca:epsilons=0.2", "sca-equal:epsilons=0.2", "search"]
    over = {"tx_power_dbm": np.array([0, 20]), "num_devices": [2, 3]}
    table = quiet(methods, over=over, drops=2, seeds=[4, 1])
    assert len(table) == 48 and len(calls) <= 8 + 4  # a solve for each drop, and the warm-ups
    for row in table.itertuples():
        scenario = Scenario(row.num_devices, tx_power_dbm=row.tx_power_dbm)
        drop = sample_drops(scenario, 2, row.seed)[row.drop]
        assert row.min_rate == solve(scenario, drop, row.method, seed=row.seed).min_rate
    assert [len(axes.containers) for axes in plot_sweep(table).axes] == [3, 3]


@pytest.mark.slow
def test_serial_processes_and_dask_agree_when_a_worker_is_killed(tmp_path):
    def slow(devices):
        time.sleep(0.01)
        return devices[:, 0]

    options = {"methods": [slow, "random", "sca:iterations=1:epsilons=0.3"], "drops": 60}
    serial = quiet(**options)
    assert_same(serial, quiet(**options, jobs=2))
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        victim, lines_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for_lines(tmp_path / "rows.jsonl", 3)
            os.kill(victim, signal.SIGKILL)
            lines_at_kill.append((tmp_path / "rows.jsonl").read_bytes().count(b"\n"))

        killer = threading.Thread(target=kill)
        killer.start()
        assert_same(serial, quiet(**options, scheduler=cluster.scheduler_address, out=tmp_path))
        killer.join()
    assert lines_at_kill[0] < (tmp_path / "rows.jsonl").read_bytes().count(b"\n")


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_result(pinch, tmp_path, no_figures):
    words = ["sweep", "--methods", "pso:iterations=100", "--drops=120", "--jobs=1", "--out=r"]
    process = subprocess.Popen([sys.executable, "-m", "pinch_cli", *words])
    wait_for_lines(tmp_path / "r/rows.jsonl", 2)
    process.kill()
    process.wait()
    with (tmp_path / "r/rows.jsonl").open("ab") as file:
        file.write(b'{"unit": "torn')
    before = load_results("r")
    assert 0 < len(before) < 120
    assert pinch(*words)[0] == 0
    assert_same(load_results("r"), quiet("pso:iterations=100", drops=120))
    pd.testing.assert_frame_equal(load_results("r")[: len(before)], before)
    status, _, err = pinch(*words, "--height=4")
    assert status == 2 and "height was 3.0, now 4.0" in err


def test_a_failing_drop_is_recorded_and_counted():
    drops = sample_drops(Scenario(), 6)

    def picky(devices):
        if (devices == drops[2]).all():
            raise ZeroDivisionError("no luck")
        return [5, 5, 40] if (devices == drops[3]).all() else devices[:, 0]

    table = quiet([picky, "above-devices"], drops=6)
    assert table["status"][:6].tolist() == ["ok", "ok", "failed", "projected", "ok", "ok"]
    assert "ZeroDivisionError: no luck" in table["message"][2]
    row = summarize(table, "above-devices").iloc[0]
    assert (row["drops"], row["failed"], row["flagged"]) == (6, 1, 1)
    assert row[["mean", "p5", "ratio", "difference"]].isna().all()
    assert summarize(table, outage=1e-9)["outage"].tolist() == [1 / 6, 0]


def test_intervals_match_scipy():
    table = quiet(["uniform", "above-devices", "bound"], drops=300)
    own, other, bound = table["min_rate"].to_numpy().reshape(3, -1)
    row = summarize(table, "above-devices").iloc[0]
    low, high = stats.ttest_1samp(own, 0).confidence_interval()
    assert (row["mean"] - row["mean_ci"], row["mean"] + row["mean_ci"]) == pytest.approx(
        (low, high)
    )
    paired = stats.ttest_rel(own, other).confidence_interval()
    assert row["difference"] + row["difference_ci"] == pytest.approx(paired.high)
    picks = np.random.default_rng(0).integers(300, size=(4000, 300))
    spread = 1.96 * (own[picks].mean(axis=1) / other[picks].mean(axis=1)).std()
    assert row["ratio_ci"] == pytest.approx(spread, rel=0.06)
    assert row["p5"] == pytest.approx(np.percentile(own, 5))
    assert row["bound_share"] == pytest.approx(own.mean() / bound.mean())


def test_seeds_do_not_narrow_the_interval_on_given_drops():
    drops = sample_drops(Scenario(), 10)
    once, thrice = (summarize(quiet("uniform", drops=drops, seeds=s)) for s in ([0], [0, 1, 2]))
    assert thrice["drops"].item() == 10
    assert thrice["mean_ci"].item() == pytest.approx(once["mean_ci"].item())


def test_tracking_controllers_meet_the_same_episodes():
    methods = {name: name for name in ("stay-put", "follow-devices", "search")}
    methods |= {"idle": lambda observation: np.zeros(3), "sca": "sca:epsilons=0.1,0.3"}
    means = summarize(quiet(methods, drops=3, motion=Motion(episode_slots=10)))
    means = means.set_index("method")["mean"]
    assert means["idle"] == means["stay-put"]
    assert means["search"] > means["sca"] > means["follow-devices"]


def test_a_version_1_folder_opens():
    table = load_results(oracle.DATA / "sweep_v1")
    assert table["height"].tolist() == [3] * 4 + [4] * 4
    drop = sample_drops(Scenario(), 1)[0]
    assert table["min_rate"][0] == pytest.approx(oracle.min_rate(Scenario(), drop, [5, 15, 25]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"over": {"hieght": [3]}}, "did you mean 'height'"),
        ({"over": {"height": 3}}, "list of values"),
        ({"over": {"height": [3, -1]}}, "height must be between"),
        ({"seeds": [1, 1]}, "repeats"),
        ({"drops": 0}, "drops"),
        ({"drops": np.ones((2, 3, 2)), "over": {"num_devices": [2]}}, "given drops set it"),
        ({"over": {"height": [{1: 2}]}}, "cannot take"),
        ({"motion": Motion()}, "unknown tracking method"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_sweeps(options, cause):
    with pytest.raises(ValueError, match=cause):
        quiet("uniform", **options)


def test_foreign_newer_and_damaged_folders_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="holds no sweep"):
        quiet("uniform", out=tmp_path)
    quiet("uniform", drops=2, out=tmp_path / "r")
    (tmp_path / "r/rows.jsonl").write_text("junk\n")
    with pytest.raises(ValueError, match="line 1 is damaged"):
        load_results(tmp_path / "r")
    (tmp_path / "r/sweep.json").write_text('{"format": "pinch-env sweep", "format_version": 9}')
    with pytest.raises(ValueError, match="upgrade"):
        load_results(tmp_path / "r")


def test_the_printed_table_keeps_the_digits_of_small_rates(pinch):
    status, out, _ = pinch("sweep", "--methods=uniform", "--over=tx_power_dbm=-60", "--jobs=1")
    printed = float(out.splitlines()[1].split()[3])
    table = quiet("uniform", scenario=Scenario(tx_power_dbm=-60), drops=200)
    assert status == 0 and printed == pytest.approx(table["min_rate"].mean(), rel=0.01)


def test_a_swept_objective_keeps_its_labels(pinch):
    words = ["--methods=uniform", "--over=objective=min-rate,sum-rate", "--drops=3", "--jobs=1"]
    status, out, _ = pinch("sweep", *words)
    assert status == 0
    for line, objective in zip(out.splitlines()[1:3], ("min-rate", "sum-rate"), strict=True):
        mean = quiet("uniform", scenario=Scenario(objective=objective), drops=3)["value"].mean()
        assert line.split()[:4] == [objective, "uniform", "no", f"{mean:.3f}"]


def test_the_default_methods_take_every_point(pinch):
    status, _, err = pinch("sweep", "--over=num_waveguides=1,2", "--drops=1", "--jobs=1", "--out=r")
    assert status == 0 and "Left out sca" in err
    table = load_results("r")
    assert table["method"].tolist() == ["align", "search"] * 2 and table["value"].notna().all()
    assert_same(table, quiet(None, over={"num_waveguides": [1, 2]}, drops=1))


def test_the_default_methods_have_sca_in_the_papers_system():
    assert quiet(None, drops=1)["method"].tolist() == ["sca", "search"]


def test_a_method_that_was_named_is_never_left_out():
    with pytest.raises(ValueError, match="sca"):
        quiet(["sca", "search"], over={"num_waveguides": [1, 2]})


def test_the_compiling_of_our_kernels_is_left_out_of_a_slots_time(monkeypatch):
    now = [time.perf_counter()]
    monkeypatch.setattr(timing, "time", types.SimpleNamespace(perf_counter=lambda: now[0]))

    def compiling(observation):
        with timing.compilation:
            now[0] += 30
        now[0] += 0.5
        return np.zeros(3)

    table = quiet(compiling, drops=1, motion=Motion(episode_slots=2))
    assert table["seconds"].item() == pytest.approx(0.5)


def test_methods_can_be_added_to_a_folder_but_not_taken_away(tmp_path):
    first = quiet("uniform", drops=3, out=tmp_path)
    both = quiet(["random", "uniform"], drops=3, out=tmp_path)
    assert both[3:].reset_index(drop=True).equals(first)
    with pytest.raises(ValueError, match="another configuration"):
        quiet("random", drops=3, out=tmp_path)
