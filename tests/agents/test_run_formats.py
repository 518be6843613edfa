"""What a run folder knows of its user's rule, sampler and drops."""

import json
import shutil

import gymnasium as gym
import numpy as np
import oracle
import pytest
from stable_baselines3 import PPO

from agents.benchmark import benchmark
from agents.networks.equivariant import EquivariantPolicy
from agents.networks.wave import WavePolicy
from agents.policy import load
from agents.runs.folder import find_run, shipped_names
from agents.runs.models import read_parameters
from agents.training import Training, train
from pinch_env import Scenario, sample_drops

pytestmark = pytest.mark.usefixtures("no_figures")

TINY = Training(network="mlp", plain=True, width=4, steps=64, num_envs=8, validations=1)
LONGER = Training(plain=True, steps=128, validations=1)
DROPS = sample_drops(Scenario(2), 6)  # those of run_v3
QUIET = {"jobs": 1, "progress": False}


def scenario_with(share=0.5, cap=np.inf):
    def shared(channel):
        return np.minimum(cap, share * np.log2(1 + abs(channel[:, 0]) ** 2))

    return Scenario(2, access=shared)


def sampler_within(length):
    return lambda rng, count: rng.uniform((0, -5), (length, 5), (count, 2, 2))


def as_version_2(run):
    config = json.loads((run / "config.json").read_text())
    del config["behaviour"], config["drop_keys"]
    (run / "config.json").write_text(json.dumps(config | {"format_version": 2}))


def contents(run):
    return {path.name: path.read_bytes() for path in run.glob("[!.]*")}


def steps_of(run):
    return int((run / "curve.csv").read_text().splitlines()[-1].split(",")[0])


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(oracle.DATA / "run_v3", tmp_path / "run")


def test_a_run_of_version_3_places_as_it_did(run):
    expected = json.loads((run / "expected.json").read_text())
    np.testing.assert_allclose(load(run).place(expected["devices"]), expected["positions"], 1e-5)


@pytest.mark.parametrize(("version", "policy_class"), [(1, EquivariantPolicy), (2, WavePolicy)])
def test_sb3_opens_an_older_model_when_it_is_told_the_class(version, policy_class):
    path = oracle.DATA / f"run_v{version}" / "model.zip"
    model = PPO.load(path, custom_objects={"policy_class": policy_class})
    for name, tensor in read_parameters(path)["policy"].items():
        assert model.policy.state_dict()[name].cpu().equal(tensor)


def test_sb3_opens_every_shipped_model():
    for name in shipped_names():
        assert PPO.load(find_run(name) / "model.zip").num_timesteps > 0


@pytest.mark.parametrize("version", [2, 3])
def test_a_run_resumes_under_its_own_rule_alone(run, version):
    others = [scenario_with(share=0.6)]
    if version == 2:
        as_version_2(run)
    else:  # which no rate of this model reaches yet
        others.append(scenario_with(cap=7))
    before, options = contents(run), {"drops": DROPS, "resume": True, "progress": False}
    for other in others:
        with pytest.raises(ValueError, match=r"cannot resume.*access scheme"):
            train(run, other, LONGER, **options)
    assert contents(run) == before
    train(run, scenario_with(), LONGER, **options)
    assert steps_of(run) == 128


def test_an_old_run_without_validations_says_that_it_cannot_tell(run, capsys):
    as_version_2(run)
    (run / "checkpoint.zip").unlink()
    train(run, scenario_with(0.6), LONGER, drops=DROPS, resume=True)
    err = capsys.readouterr().err
    assert "Cannot tell" in err and "benchmark(scenario, [" in err and "--policy" not in err


@pytest.mark.parametrize("version", [2, 3])
def test_a_run_resumes_under_its_own_sampler_alone(tmp_path, version):
    train(tmp_path, Scenario(2), TINY, drops=sampler_within(30), progress=False)
    if version == 2:
        as_version_2(tmp_path)
    with pytest.raises(ValueError, match=r"cannot resume.*sampler"):
        train(tmp_path, None, LONGER, drops=sampler_within(20), resume=True)
    train(tmp_path, None, LONGER, drops=sampler_within(30), resume=True, progress=False)
    assert steps_of(tmp_path) == 128


def test_a_sampler_with_its_own_generator_resumes_with_a_note(tmp_path, capsys):
    own = np.random.default_rng(0)
    options = {"drops": lambda rng, count: sampler_within(30)(own, count), "progress": False}
    train(tmp_path, Scenario(2), TINY, **options)
    train(tmp_path, None, LONGER, resume=True, **options)
    assert "does not follow its rng" in capsys.readouterr().err and steps_of(tmp_path) == 128


@pytest.mark.parametrize("damage", [{"behaviour": {"access rule": 1}}, {"drop_keys": "?"}])
def test_damaged_evidence_is_named(run, damage):
    config = json.loads((run / "config.json").read_text())
    (run / "config.json").write_text(json.dumps(config | damage))
    with pytest.raises(ValueError, match=r"config\.json is damaged"):
        load(run)


def test_a_test_on_training_drops_is_refused(run):
    def refusal(entry, drops):
        try:
            benchmark(Scenario(2), {"mine": entry}, drops=drops, seeds=iter([0]), **QUIET)
        except ValueError as error:
            return str(error)
        return ""

    unseen = sample_drops(Scenario(2), 3, seed=1)
    live = PPO("MlpPolicy", gym.make("pinch_env:PinchingUplink-v0", num_devices=2, drops=DROPS))
    for entry in (run, f"{run}+search", [run], load(run, Scenario(2)), live, live.predict):
        assert "was trained on all of these 6 drops" in refusal(entry, DROPS)
        assert not refusal(entry, unseen)
    assert "at least 2 of these 5" in refusal(run, [*unseen, *DROPS[:2, ::-1].round(6)])
    assert "at least 6 of these 10" in refusal(run, 10)  # the array was of the test split
    as_version_2(run)
    assert "all of these 6" in refusal(run, DROPS) and not refusal(run, unseen)


def test_a_test_on_the_drops_that_a_sampler_picks_from_is_refused(quick_validation, tmp_path):
    settings = Training(plain=True, width=4, steps=8, num_envs=1, validations=1)
    train(tmp_path, Scenario(2), settings, drops=lambda rng, count: rng.choice(DROPS, count))
    with pytest.raises(ValueError, match="trained on all of these 6"):
        benchmark(Scenario(2), [tmp_path], drops=DROPS, **QUIET)


def test_many_training_drops_are_all_known_and_chance_is_no_overlap():
    scenario = Scenario(1, area_length=2.0, area_width=2.0)
    own, fresh = sample_drops(scenario, 100_000, split="train"), sample_drops(scenario, 200)
    assert set(map(bytes, own.round(3))) & set(map(bytes, fresh.round(3)))
    live = PPO("MlpPolicy", gym.make("pinch_env:PinchingUplink-v0", scenario=scenario, drops=own))
    assert len(benchmark(scenario, [live], drops=fresh, **QUIET)) == 200
    with pytest.raises(ValueError, match="all of these 20"):
        benchmark(scenario, [live], drops=own[:20], **QUIET)


def test_the_commands_tell_a_training_file_from_a_test_file(pinch):
    np.save("seen.npy", DROPS)
    np.save("unseen.npy", sample_drops(Scenario(2), 3, seed=1))
    tiny = ["--plain", "--width=4", "--steps=64", "--num-envs=8", "--validations=1"]
    advice = pinch("train", "seen.npy", "--out=r", *tiny)[2]
    assert "on the drops that it trained on" in advice and "held-out" not in advice
    for file in ("seen.npy", "unseen.npy"):
        words = advice.splitlines()[-1].replace("OTHER_FILE", file).split()[1:]
        status, _, err = pinch(*words, "--methods=uniform", "--jobs=1")
        assert (status == 2) == ("r was trained on all" in err) == (file == "seen.npy")
