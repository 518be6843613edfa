from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import load_results, read_trace
from pinch_env import Motion, Scenario, evaluate

pytestmark = pytest.mark.usefixtures("no_figures")

TRACKING = "pinch_env:PinchingUplinkTracking-v0"
MOTION = Motion(episode_slots=20)
FLAGS = [
    "--tracking",
    "--trace=t.csv",
    "--columns=time,id,x,y,_,_",
    "--origin",
    "-5",
    "1",
    "--num-devices=2",
]


def write(path, speed_after=0.5, header=""):
    """Person 7 walks at 0.5 m/s, so that x tells the time; 8 is away from 4 s to 7 s."""
    rows = []
    for t in np.arange(0, 20.1, 0.4):
        rows.append(
            f"{t:.1f},7,{-5 + 0.5 * min(t, 1.2) + speed_after * max(0, t - 1.2):.3f},1,0.5,0"
        )
        rows += [f"{t:.1f},8,3,{t / 10:.2f},0.1,1.57"] * (not 4.1 < t < 7)
    Path(path).write_text(header + "\n".join(rows))
    return read_trace(path, columns=None if header else "time,id,x,y", origin=(-5, 1))


def test_episodes_are_interpolated_complete_and_apart_in_time(tmp_path):
    trace = write(tmp_path / "t.csv", header="t (s),person,x,y,speed,angle\n")
    train, test = (trace.episodes(Scenario(2), MOTION, split) for split in ("train", "test"))
    times = [2 * walks[:, :, 0, 0] for walks in (train, test)]
    np.testing.assert_allclose(times[0][:, 0], [0, 2, 7.2])
    np.testing.assert_allclose(times[1].ravel(), 10 + np.arange(100) / 10)
    np.testing.assert_allclose(test[:, :, 1, 1], times[1] / 10 - 1, atol=1e-9)
    longer = trace.episodes(Scenario(1), Motion(episode_slots=100))
    assert 2 * longer[..., 0].max() < times[1].min()


def test_observations_use_the_past_only(tmp_path):
    runs = []
    for speed in (0.5, 1.2):
        walks = write(tmp_path / "t.csv", speed).episodes(Scenario(2), MOTION)[:1]
        env = gym.make(TRACKING, num_devices=2, motion=MOTION, walks=walks)
        runs.append([env.reset(seed=0)[0], *(env.step(np.zeros(2))[0] for _ in range(20))])
    np.testing.assert_array_equal(runs[0][:13], runs[1][:13])
    assert (runs[0][13] != runs[1][13]).any()
    assert (runs[1][19][-2] + 1) * 0.75 == pytest.approx(1.2, abs=1e-3)


def test_the_commands_benchmark_and_train_on_a_trace(quick_validation, pinch):
    walks = write("t.csv").episodes(Scenario(2), MOTION, "test")
    words = [*FLAGS, "--episode-slots=20"]
    status, _, err = pinch("benchmark", *words, "--methods=stay-put", "--jobs=1", "--out=r")
    assert status == 0 and "8 episodes of 2 people" in err
    expected = evaluate(Scenario(2), walks, np.sort(walks[:, :1, :, 0] + [0, 0])).min_rate
    parked = abs(walks[:, 0, 0, 0] - 8) > 0.01
    np.testing.assert_allclose(load_results("r")["min_rate"][parked], expected.mean(axis=1)[parked])
    tiny = ["--steps=64", "--num-envs=4", "--network=mlp", "--validations=1", "--out=run"]
    assert pinch("train", *words, *tiny)[0] == 0
    assert "drops was a trace" in pinch("train", "--out=run", "--resume", "--steps=999")[2]


def test_a_task_that_no_episode_fits_is_refused_with_its_flags(pinch):
    write("t.csv")
    words = ["benchmark", *FLAGS, "--methods=stay-put", "--jobs=1"]
    for flag in ("--episode-slots=500", "--num-devices=3"):
        assert "lower --num-devices or --episode-slots" in pinch(*words, flag)[2]
    assert "needs the tracking task" in pinch("benchmark", *FLAGS[1:])[2]
