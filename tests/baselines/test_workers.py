"""Workers give the caller's results, or it is said that they do not."""

import importlib
import os
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from distributed import LocalCluster

import pinch_env
from baselines import Agent, solve_batch, sweep
from baselines.experiments.runner import workers
from baselines.experiments.runner.workers import files_stamp
from pinch_env import Scenario, sample_drops

SOURCE = """
import os, threading
import numpy as np
SHIFT, LOCK = 0.0, threading.Lock()

def shift():
    return SHIFT + {edit}

def place(devices):
    return np.array([1.0, 2, 3]) + shift()

def rule(channel):
    return np.full((len(channel), 3), 1 + shift())

def locked(devices):
    with LOCK:
        return place(devices)

def by_process(caller):
    return lambda channel: np.full((len(channel), 3), 1.0 + (os.getpid() != caller))
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A user's module, which workers can import too."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "lab.py").write_text(SOURCE.format(edit=0))
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setattr(sys, "dont_write_bytecode", True)
        yield importlib.import_module("lab")
    del sys.modules["lab"]


@pytest.fixture(scope="module")
def dask(lab):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, **options) as cluster:
        yield {"scheduler": cluster.scheduler_address}


def quiet(method, rule="orthogonal", **options):
    return sweep(Scenario(access=rule), {"mine": method}, drops=12, progress=False, **options)


def batch_values(rule):
    scenario = Scenario(access=rule)
    return {s.value for s in solve_batch(scenario, sample_drops(scenario, 4), "uniform", jobs=2)}


@pytest.mark.slow
def test_workers_follow_a_changed_global_and_a_reloaded_module(lab, dask, capsys):
    def check(shift):
        for where in ({"jobs": 2}, dask):
            table = quiet(lab.place, lab.rule, **where)
            assert set(table["value"]) == {1 + shift}
            assert {positions[0] for positions in table["positions"]} == {1 + shift}
        assert batch_values(lab.rule) == {1 + shift}
        assert not capsys.readouterr().err  # so the workers did it

    stamp = files_stamp()
    Path(lab.__file__).write_text(SOURCE.format(edit=2))
    os.utime(lab.__file__, (1, 1))  # a coarse clock might give it the same time
    assert files_stamp() != stamp  # which restarts local workers
    check(0)  # not reloaded yet
    lab.SHIFT = 0.5
    check(0.5)
    importlib.reload(lab)
    check(2)


def test_code_that_goes_by_name_is_checked(lab, dask, monkeypatch, capsys):
    monkeypatch.setattr(lab, "SHIFT", 7.0)
    positions = quiet(lab.locked, jobs=2)["positions"].tolist()
    assert positions == [lab.place(None).tolist()] * 12
    assert "mine runs in this process" in capsys.readouterr().err
    with pytest.raises(ValueError, match="mine cannot run on these Dask workers: on one drop"):
        quiet(lab.locked, **dask)


def test_a_rule_that_differs_on_workers_is_never_scored_there(lab, dask, tmp_path, capsys):
    rule = lab.by_process(os.getpid())
    assert batch_values(rule) == {1}
    assert "they give (2, 2, 2), and this process (1, 1, 1)" in capsys.readouterr().err
    assert set(quiet("uniform", rule, jobs=2)["value"]) == {1}
    with pytest.raises(ValueError, match="cannot run on these Dask workers"):
        quiet("uniform", rule, out=tmp_path, **dask)
    assert not (tmp_path / "rows.jsonl").read_text()


def test_a_slight_difference_on_a_cluster_is_noted(dask, capsys):
    caller = os.getpid()
    quiet(lambda devices: [1, 2, 3 + 1e-7 * (os.getpid() != caller)], **dask)
    assert "mine differs slightly on some Dask workers" in capsys.readouterr().err


def test_a_random_method_runs_with_a_note(dask, capsys):
    table = quiet(lambda devices: np.random.default_rng().uniform(0, 30, 3), **dask)
    assert table["value"].notna().all() and "cannot be checked" in capsys.readouterr().err


def test_a_worker_of_another_release_declines(monkeypatch):
    payload = workers.Job("mine", abs, lambda: [[1.0]], may_vary=False).payload
    assert workers.run_on_worker(payload, -3, 0).content == 3
    monkeypatch.setattr(pinch_env, "__version__", "9.0")
    reply = workers.run_on_worker(payload._replace(job_id="another"), -3, 0)
    assert not reply.done and "release 9.0" in reply.difference.cause


def test_an_agents_reset_reaches_its_state_on_workers(capsys):
    calls = 0

    def act(observation):
        nonlocal calls
        calls += 1
        return np.full(3, calls / 20)

    def reset():
        nonlocal calls
        calls = 0

    agent = Agent(act, reset=reset)
    assert quiet(agent, jobs=2)["value"].equals(quiet(agent, jobs=1)["value"])
    assert not capsys.readouterr().err


def test_a_state_that_only_workers_keep_is_found(dask):
    caller, calls = os.getpid(), []

    def drifting(devices):
        calls.append(os.getpid() != caller)
        return [1, 2, 3 + sum(calls[:-1])]

    with pytest.raises(ValueError, match="cannot run on these Dask workers"):
        quiet(drifting, **dask)


def test_a_module_that_is_imported_late_goes_along(lab, dask, monkeypatch, capsys):
    probed = sample_drops(Scenario(), 2)[:, 0, 0]

    def late(devices):
        import lab

        return [1, 2, 3] if devices[0, 0] in probed else lab.place(devices)

    monkeypatch.setattr(lab, "SHIFT", 7.0)
    monkeypatch.setattr(lab, "LOCK", None)
    expected = quiet(late, jobs=1)["positions"].tolist()
    assert expected[:2] == [[1, 2, 3]] * 2 and expected[2][0] >= 8
    for where in ({"jobs": 2}, dask):
        assert quiet(late, **where)["positions"].tolist() == expected
    assert not capsys.readouterr().err


def test_a_state_from_the_drop_before_is_named(dask, capsys):
    last = [0.0]

    def warm_started(devices):
        before, last[0] = last[0], devices[0, 0]
        return [before, 2, 3]

    quiet(warm_started, **dask)
    assert "gives other results each time" in capsys.readouterr().err


@pytest.mark.parametrize("config", [{"backend": "multiprocessing"}, {"prefer": "processes"}])
def test_a_callers_joblib_config_changes_no_result(config):
    def values(jobs):
        table = sweep(methods=["uniform"], drops=4, jobs=jobs, progress=False)
        drops = sample_drops(Scenario(), 4)
        batches = (solve_batch(Scenario(), drops, m, jobs=jobs) for m in ("uniform", "search"))
        return [*table["value"], *(solution.min_rate for batch in batches for solution in batch)]

    with joblib.parallel_config(**config):
        assert values(2) == values(1)
