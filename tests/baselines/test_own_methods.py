import errno
import json
import shutil
import subprocess
import sys
import threading
import time

import gymnasium as gym
import numpy as np
import oracle
import psutil
import pytest

from baselines import Agent, load_results, sweep
from pinch_env import Motion, Scenario, sample_drops

SHIFTS = [0.0]
EDGE = 31.0


def quiet(methods, **options):
    return sweep(methods=methods, **{"jobs": 1, "progress": False, "drops": 30} | options)


def test_an_agent_is_scored_by_the_env_whatever_its_wrappers_pay():
    def wrapper(env):
        scaled = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(30))
        return gym.wrappers.TransformReward(scaled, lambda reward: 99.0)

    agent = Agent(lambda observation: np.float32([5, 15, 25]), wrapper)
    table = quiet({"mine": agent, "uniform": "uniform"}, scenario=Scenario(position_error_std=0.01))
    np.testing.assert_allclose(*table["min_rate"].to_numpy().reshape(2, -1), rtol=5e-3)
    idle = Agent(lambda observation: np.float32([15, 15, 15]), wrapper)
    table = quiet([idle, "stay-put"], motion=Motion(episode_slots=5), drops=2, jobs=2)
    np.testing.assert_allclose(*table["min_rate"].to_numpy().reshape(2, -1), rtol=1e-4)


def test_an_agent_sees_the_reported_drop():
    seen = []
    agent = Agent(lambda observation: seen.append(observation) or np.zeros(3))
    quiet(agent, scenario=Scenario(position_error_std=1.0), drops=1)
    devices = seen[0].reshape(3, 2) * (15, 5) + (15, 0)
    np.testing.assert_allclose(devices, sample_drops(Scenario(), 1)[0], atol=1e-5)


def test_a_function_gets_the_swept_scenario():
    table = quiet(lambda devices, scenario: [1, 2, scenario.height], over={"height": [4, 5]})
    assert [positions[2] for positions in table["positions"]] == table["height"].tolist()


class Locked:
    def __init__(self):
        self.lock, self.state = threading.Lock(), {"shift": 0.0}

    def __call__(self, devices):
        return devices[:, 0] + self.state["shift"]


def test_no_change_brings_back_old_rows(tmp_path, monkeypatch, capsys):
    held = Locked()
    farthest = np.sort(sample_drops(Scenario(), 30)[..., 0].ravel())[-2]
    cases = [
        (lambda d: [x + SHIFTS[0] for x in d[:, 0]], globals(), "SHIFTS", [0.5]),
        (held, held.state, "shift", 0.5),
        (lambda d: held(d), held.state, "shift", 0.25),
        (lambda d: [min(x, EDGE) for x in d[:, 0]], globals(), "EDGE", float(farthest)),
    ]
    for index, (function, where, name, value) in enumerate(cases):
        out, methods = tmp_path / str(index), {"mine": function, "uniform": "uniform"}
        first = quiet(methods, out=out)
        assert quiet(methods, out=out).equals(first) and not capsys.readouterr().err
        monkeypatch.setitem(where, name, value)
        second = quiet(methods, out=out)
        assert "computing its rows again" in capsys.readouterr().err
        assert second["min_rate"].equals(quiet(methods)["min_rate"])
        assert not second["min_rate"].equals(first["min_rate"])
        assert second[30:].equals(first[30:]) and load_results(out).equals(second)
        assert len((out / "superseded.jsonl").read_text().splitlines()) == 3


def test_a_fault_of_the_machine_stops_the_sweep_and_failures_are_tried_again(tmp_path):
    faults = [OSError(errno.ENOSPC, "No space left"), RuntimeError("busy")]

    def flaky(devices):
        if faults:
            raise faults.pop(0)
        return devices[:, 0]

    with pytest.raises(OSError, match="No space"):
        quiet(flaky, out=tmp_path)
    assert load_results(tmp_path).empty
    assert (quiet(flaky, out=tmp_path)["status"] == "failed").sum() == 1
    assert (quiet(flaky, out=tmp_path)["status"] == "ok").all()


def test_a_version_1_folder_resumes(tmp_path):
    folder = shutil.copytree(oracle.DATA / "sweep_v1", tmp_path / "old")
    before = load_results(folder)
    after = quiet(["uniform", "above-devices"], over={"height": [3, 4]}, drops=2, out=folder)
    assert after["seconds_alone"].equals(before.pop("seconds_alone").fillna(before["seconds"]))
    assert after[before.columns].equals(before) and after["value"].equals(after["min_rate"])
    assert json.loads((folder / "sweep.json").read_text())["format_version"] == 5


@pytest.mark.slow
def test_workers_end_with_a_killed_sweep(tmp_path):
    words = ["sweep", "--methods=pso", "--drops=100000", "--jobs=2", f"--out={tmp_path}"]
    parent = subprocess.Popen(
        [sys.executable, "-m", "pinch_cli", *words], stderr=subprocess.DEVNULL
    )
    while not ((rows := tmp_path / "rows.jsonl").exists() and rows.stat().st_size):
        assert parent.poll() is None
        time.sleep(0.05)
    children = psutil.Process(parent.pid).children(recursive=True)
    parent.kill()
    parent.wait()
    alive = children
    for _ in range(100):
        alive = [c for c in psutil.wait_procs(alive, 0.2)[1] if c.status() != psutil.STATUS_ZOMBIE]
    assert len(children) >= 2 and not alive
