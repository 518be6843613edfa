import functools

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecMonitor, VecNormalize

from agents.benchmark import benchmark
from agents.runs.folder import find_run
from agents.sb3_env import SB3VecEnv
from baselines import Agent, sweep
from pinch_env import Motion, Scenario, sample_drops
from pinch_env.model.geometry.drops import derive_seed
from pinch_env.wrappers import Passes, PhaseAware, PhaseAwareVector

UPLINK, TRACKING = "pinch_env:PinchingUplink-v0", "pinch_env:PinchingUplinkTracking-v0"
PASSES = Passes(1.0, (1.0,), choices=5)
QUIET = {"drops": 3, "jobs": 1, "progress": False}


def trained(env):
    return PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(32)


def own_rollout(model, env, index, remembers=True):
    options = {"devices": sample_drops(Scenario(), 3)[index]}
    observation, _ = env.reset(seed=derive_seed("test", 0, index), options=options)
    rates, ended, normalizer = [], False, model.get_vec_normalize_env()
    state = None
    while not ended:
        seen = normalizer.normalize_obs(observation) if normalizer else observation
        action, state = model.predict(seen, state if remembers else None, deterministic=True)
        observation, _, *ends, info = env.step(action)
        rates += [info["min_rate"]] if info else []
        ended = any(ends)
    return np.mean(rates)


@pytest.mark.parametrize("tracking", [False, True])
@pytest.mark.parametrize("kind", ["plain", "phase", "native"])
@pytest.mark.slow
def test_a_live_model_scores_as_its_own_rollout(kind, tracking):
    env_id, fields = (TRACKING, {"episode_slots": 3}) if tracking else (UPLINK, {})

    def make():
        env = gym.make(env_id, **fields)
        return env if kind == "plain" else PhaseAware(env, PASSES)

    if kind == "native":
        native = PhaseAwareVector(gym.make_vec(env_id, 2, **fields), PASSES)
        model = trained(VecNormalize(VecMonitor(SB3VecEnv(native))))
    else:
        model = trained(make() if kind == "plain" else VecNormalize(make_vec_env(make, 2)))
    options = QUIET | {
        "jobs": 1 + (kind == "phase"),
        "motion": Motion(**fields) if tracking else None,
    }
    table = benchmark(Scenario(), {"mine": model}, **options)
    np.testing.assert_allclose(table["min_rate"], [own_rollout(model, make(), i) for i in range(3)])


@pytest.mark.parametrize("tracking", [False, True])
def test_a_recurrent_model_keeps_its_state_for_one_episode(tracking):
    env_id, fields = (TRACKING, {"episode_slots": 3}) if tracking else (UPLINK, {})
    wrapper = functools.partial(PhaseAware, passes=Passes(1.0, (1.0, 1.0)))
    env = wrapper(gym.make(env_id, **fields))
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}, seed=0)
    model.policy.action_net.weight.data *= 100  # untrained actions are all near zero
    own, forgetful = ([own_rollout(model, env, i, keep) for i in range(3)] for keep in (1, 0))
    assert not np.allclose(own, forgetful, rtol=1e-3)
    methods = {"model": model, "bare": model.predict, "agent": Agent(model.predict, wrapper)}
    table = benchmark(methods=methods, motion=Motion(**fields) if tracking else None, **QUIET)
    np.testing.assert_allclose(table["min_rate"], own * 3)


def test_predict_acts_deterministically_or_is_refused_with_advice():
    model = trained(gym.make(UPLINK))
    own = [own_rollout(model, gym.make(UPLINK), i) for i in range(3)]
    partial = functools.partial(model.predict, deterministic=True)
    methods = {"agent": Agent(model.predict), "policy": model.policy.predict, "partial": partial}
    np.testing.assert_allclose(benchmark(methods=methods, **QUIET)["min_rate"], own * 3)
    table = sweep(methods=Agent(lambda o: model.predict(o)), **QUIET)
    assert table["message"].str.contains("write Agent(model.predict)", regex=False).all()
    with pytest.raises(ValueError, match="VecNormalize"):
        Agent(PPO("MlpPolicy", VecNormalize(make_vec_env(UPLINK))).predict)


@pytest.mark.slow
def test_wrappers_are_read_from_other_processes_and_a_shipped_model_is_its_policy():
    wrapping = {"wrapper_class": PhaseAware, "wrapper_kwargs": {"passes": Passes(choices=33)}}
    envs = make_vec_env(UPLINK, 1, vec_env_cls=SubprocVecEnv, **wrapping)
    model = PPO.load(find_run("m3n3") / "model.zip", env=envs)
    live, shipped = benchmark(methods=[model, "m3n3"], **QUIET)["min_rate"].to_numpy().reshape(2, 3)
    envs.close()
    np.testing.assert_allclose(live, shipped, rtol=1e-3)


def test_further_training_gives_new_rows_and_an_unchanged_model_resumes(tmp_path):
    model = trained(gym.make(UPLINK))
    first = benchmark(methods=[model], out=tmp_path, **QUIET)
    assert benchmark(methods=[model], out=tmp_path, **QUIET).equals(first)
    model.learn(32)
    rates = benchmark(methods=[model], out=tmp_path, **QUIET)["min_rate"]
    np.testing.assert_allclose(rates, [own_rollout(model, gym.make(UPLINK), i) for i in range(3)])
    assert (rates != first["min_rate"]).all()


def test_unknown_wrappers_and_bare_files_are_refused(pinch):
    path = find_run("m3n3") / "model.zip"
    for model in (
        PPO.load(path),
        PPO("MlpPolicy", VecFrameStack(make_vec_env(UPLINK), 2)),
        PPO("MlpPolicy", gym.wrappers.NormalizeObservation(gym.make(UPLINK))),
    ):
        with pytest.raises(ValueError, match="Agent"):
            benchmark(methods=[model])
    with pytest.raises(ValueError, match="this scenario and task have"):
        benchmark(Scenario(4), [PPO("MlpPolicy", gym.make(UPLINK))])
    for flag in ("--policy", "--methods"):
        status, _, err = pinch("benchmark", flag, path)
        assert status == 2 and "PPO.load" in err


def test_a_model_is_scored_only_with_the_statistics_that_it_was_trained_behind(tmp_path):
    model = trained(normalizer := VecNormalize(make_vec_env(UPLINK, 2)))
    model.save(path := tmp_path / "m")
    normalizer.save(tmp_path / "n")
    for env in (gym.make(UPLINK), VecNormalize(make_vec_env(UPLINK))):
        with pytest.raises(ValueError, match=r"VecNormalize\.load"):
            benchmark(methods=[PPO.load(path, env=env)], **QUIET)
    for predict in (PPO.load(path).predict, functools.partial(PPO.load(path).predict)):
        with pytest.raises(ValueError, match="VecNormalize"):
            Agent(predict)
    whole = PPO.load(path, env=VecNormalize.load(tmp_path / "n", make_vec_env(UPLINK)))
    own = [own_rollout(model, gym.make(UPLINK), i) for i in range(3)]
    np.testing.assert_allclose(benchmark(methods=[whole], **QUIET)["min_rate"], own)


def test_an_off_policy_model_is_refused_only_if_it_saw_normalised_observations(tmp_path):
    for name, wrap in (("plain", VecMonitor), ("normalised", VecNormalize)):
        envs = wrap(SB3VecEnv(gym.make_vec(UPLINK, 2)))
        SAC("MlpPolicy", envs, buffer_size=32, seed=0).learn(32).save(tmp_path / name)
    methods = [SAC.load(tmp_path / "plain", env=gym.make(UPLINK))]
    methods.append(Agent(SAC.load(tmp_path / "plain").predict))
    assert benchmark(methods=methods, **QUIET)["value"].notna().all()
    with pytest.raises(ValueError, match="VecNormalize"):
        Agent(SAC.load(tmp_path / "normalised").predict)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_weights_that_were_set_have_no_count(algorithm):
    def fresh():
        options = {"n_steps": 16, "batch_size": 16} if algorithm is PPO else {"learning_starts": 0}
        return algorithm("MlpPolicy", gym.make("pinch_env:PinchingSite-v0"), **options)

    first, second = fresh().learn(32), fresh()
    second.set_parameters(first.get_parameters())
    table = benchmark(first.env.get_attr("scenario")[0], {"a": first, "b": second}, **QUIET)
    np.testing.assert_equal(table["learned_from"].unique(), [32, np.nan])
