import json
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import oracle
import pandas as pd
import pytest

import agents.benchmark
from agents import training
from agents.policy import load
from agents.runs.folder import find_run, read_config
from agents.runs.history import History
from agents.runs.models import build_model, read_parameters
from agents.training import Training, train
from pinch_env import Motion, Scenario, evaluate, sample_drops

TINY = {"steps": 1200, "num_envs": 16, "width": 8, "validations": 2}


@pytest.mark.draws_curves
@pytest.mark.slow
def test_ppo_learns_phase_and_keeps_the_best_model(tmp_path):
    scenario = Scenario(2, 3)
    policy = train(
        tmp_path,
        scenario,
        Training(network="equivariant", steps=50_000, validations=2),
        progress=False,
    )
    curve = pd.read_csv(tmp_path / "curve.csv")["validation"]
    assert curve.max() > curve[0] + 0.4
    drops = sample_drops(scenario, 2000)
    tested = evaluate(scenario, drops, policy.place(drops)).min_rate.mean()
    assert tested == pytest.approx(curve.max(), abs=0.05)
    assert (tmp_path / "curve.png").exists()


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("algorithm", ["ppo", "sac", "td3"])
def test_a_loaded_policy_is_the_trained_sb3_model(tmp_path, algorithm, plain):
    import stable_baselines3

    scenario = Scenario(3, 2)
    policy = train(tmp_path, scenario, Training(algorithm, plain=plain, **TINY), progress=False)
    oracle.assert_feasible(scenario, policy.place(sample_drops(scenario, 20)))
    model = getattr(stable_baselines3, algorithm.upper()).load(tmp_path / "model.zip")
    if policy._training.network == "wave":  # it acts in one kernel, which test_actors.py checks
        for name, weight in policy._network.items():
            assert (model.policy.mlp_extractor.state_dict()[name].numpy() == weight).all()
        return
    observations = np.float32([model.observation_space.sample() for _ in range(5)])
    expected = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(policy._predict(observations), expected, atol=1e-6)


def test_a_seed_repeats_a_run(quick_validation, tmp_path):
    weights = []
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        train(tmp_path / name, training=Training(seed=seed, **TINY), progress=False)
        weights.append(read_parameters(tmp_path / name / "checkpoint.zip")["policy"])
    same = [all((weights[0][key] == other[key]).all() for key in other) for other in weights[1:]]
    assert same == [True, False]


def test_the_command_trains_tracking_logs_and_never_overwrites(quick_validation, pinch, tmp_path):
    words = ["train", "--tracking", "--episode-slots=3", "--steps=500", "--num-envs=8", "--out=r"]
    assert pinch(*words, "--validations=1", "--tensorboard")[:2] == (0, "r\n")
    assert load("r").motion == Motion(episode_slots=3)
    assert any((tmp_path / "r/tensorboard").iterdir())
    assert json.loads((tmp_path / "r/config.json").read_text())["format_version"] == 5
    model = (tmp_path / "r/model.zip").read_bytes()
    assert "is not empty" in pinch(*words)[2]
    assert "seed was 0, now 1" in pinch(*words, "--resume", "--seed=1")[2]
    assert (tmp_path / "r/model.zip").read_bytes() == model
    assert "ms/slot" in pinch("benchmark", "--policy=r", "--methods=stay-put", "--jobs=1")[1]


def test_ctrl_c_keeps_the_best_model(pinch, monkeypatch):
    def interrupt(callback):
        if callback.num_timesteps > 700:
            raise KeyboardInterrupt
        return True

    monkeypatch.setattr(training._Progress, "_on_step", interrupt)
    status, _, err = pinch("train", "--num-envs=16", "--network=mlp", "--out=r")
    assert status == 130 and "best model so far is in r" in err
    assert pd.read_csv("r/curve.csv")["steps"].tolist() == [0, 704]
    oracle.assert_feasible(Scenario(), load("r").place(np.ones((3, 2))))


def test_sac_resumes_with_its_temperature(tmp_path):
    train(tmp_path, training=Training("sac", **TINY), progress=False)
    config = read_config(tmp_path)
    model = build_model(config, 0)
    History(tmp_path, config).restore(model)
    assert model.log_ent_coef.item() < 0 and model.num_timesteps == TINY["steps"]


@pytest.mark.slow
def test_a_killed_run_resumes_from_its_checkpoint(pinch, tmp_path):
    words = ["--steps=16384", "--num-envs=128", "--width=8", "--validations=8", "--out=r"]
    words.append("--network=equivariant")
    process = subprocess.Popen([sys.executable, "-m", "agents.train", *words])
    curve = tmp_path / "r/curve.csv"
    while not (curve.exists() and len(pd.read_csv(curve)) >= 3):
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.wait()
    before = pd.read_csv(curve)
    assert before["steps"].max() < 16384
    assert pinch("train", "--out=r", "--resume")[0] == 0
    after = pd.read_csv(curve)
    pd.testing.assert_frame_equal(after[: len(before)], before)
    assert after["steps"].tolist() == list(range(0, 16385, 2048))
    optimiser = read_parameters(tmp_path / "r/checkpoint.zip")["policy.optimizer"]
    assert max(state["step"] for state in optimiser["state"].values()) == 16384 / 512 * 2


@pytest.mark.parametrize("curve", [True, False])
def test_a_shared_run_is_trained_further_and_never_made_worse(pinch, tmp_path, curve):
    run = shutil.copytree(find_run("m3n3"), tmp_path / "my run")
    if not curve:
        (run / "curve.csv").unlink()
    model = (run / "model.zip").read_bytes()
    status, _, err = pinch("train", "--out=my run", "--resume")
    assert status == 0 and "Nothing to do" in err and (run / "model.zip").read_bytes() == model
    before = float(re.search(r"validation rate: ([\d.]+)", err)[1])
    status, _, err = pinch("train", "--out=my run", "--resume", "--steps", "4.01e6")
    assert status == 0 and "pinch benchmark --policy 'my run'" in err
    assert float(re.search(r"validation rate: ([\d.]+)", err)[1]) >= before > 3.5
    rows = pd.read_csv(run / "curve.csv")
    assert rows["steps"].iloc[-1] >= 4_010_000 and rows["validation"].iloc[-1] > 3.45


def test_a_worse_checkpoint_does_not_replace_the_model(tmp_path):
    train(tmp_path / "r", training=Training(network="mlp", steps=64, num_envs=8), progress=False)
    good = (find_run("m3n3") / "model.zip").read_bytes()
    (tmp_path / "r/model.zip").write_bytes(good)
    train(tmp_path / "r", training=Training(steps=128), resume=True, progress=False)
    assert (tmp_path / "r/model.zip").read_bytes() == good


def test_training_and_validation_use_own_drops(tmp_path):
    drop = [[1.0, 0.0], [2.0, 0.0], [3.0, 0.0]]
    policy = train(tmp_path, training=Training(**TINY), drops=[drop], progress=False)
    rate = evaluate(Scenario(), drop, policy.place(drop)).min_rate
    assert pd.read_csv(tmp_path / "curve.csv")["validation"].max() == pytest.approx(rate, abs=0.02)
    with pytest.raises(ValueError, match="drops was an array"):
        train(tmp_path, resume=True)


def test_the_call_that_training_on_a_frame_proposes_runs(quick_validation, tmp_path, capsys):
    trace = pd.DataFrame([(t / 2, 1, 2 + t / 2, t / 8) for t in range(5)])
    scenario, motion = Scenario(1, 1), Motion(0.5, 2)
    settings = Training(plain=True, steps=16, num_envs=2, width=4, validations=1)
    train(tmp_path, scenario, settings, motion=motion, trace=trace)
    call = capsys.readouterr().err.splitlines()[-1].strip()
    names = {"agents": agents, "scenario": scenario, "motion": motion, "trace": trace}
    assert len(eval(call.removesuffix(")") + ", jobs=1)", names)) == 1


@pytest.mark.parametrize(
    "settings", [{}, {"device_range": (2, 3)}, {"algorithm": "sac", "plain": True}], ids=str
)
def test_a_short_run_learns_and_so_does_its_short_sequel(quick_validation, tmp_path, settings):
    def weights():
        tensors = read_parameters(tmp_path / "checkpoint.zip")["policy"].values()
        return np.concatenate([tensor.ravel() for tensor in tensors])

    seen, record = [], History.record

    def recorded(history, model):
        value = record(history, model)
        seen.append(weights())
        return value

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(History, "record", recorded)
        for steps in (40, 60 if "algorithm" in settings else 200):  # PPO has one rollout in each
            short = Training(steps=steps, num_envs=8, width=4, validations=1, **settings)
            train(tmp_path, training=short, resume=True, progress=False)
            assert abs(seen[-1] - seen[-2]).max() > 1e-4


@pytest.mark.parametrize(
    ("flags", "line"),
    [
        ("", "wave network with PPO."),
        ("--choices=32", "equivariant network with PPO, because .* odd .* not --choices 32."),
        ("--choices=32 --network=equivariant", "equivariant network with PPO."),
        ("--start=cluster", "equivariant network with PPO, because .* --start cluster."),
        ("--reach-wavelengths=200", "equivariant network with PPO, because .* wavelengths."),
        ("--algorithm=sac", "mlp network with SAC, because the other networks need PPO."),
        ("--plain", "mlp network with PPO, because --plain takes no other."),
        ("--power-control", "mlp network behind AutoAlign with PPO, because .* no powers."),
        ("--objective=weighted-sum:weights=[2,1,1]", "mlp .*, because .* unequal weights."),
        ("--env=PinchingSite-v0", "map network behind AutoAlign with PPO, because .* site.*"),
    ],
)
def test_a_run_says_which_network_it_takes_and_why(
    quick_validation, pinch, monkeypatch, flags, line
):
    def learn(*_):
        raise ValueError("started")

    monkeypatch.setattr(training, "_learn", learn)
    *_, told, stopped = pinch("train", *flags.split())[2].splitlines()
    assert re.fullmatch(f"Training the {line}", told) and stopped.endswith("started")
