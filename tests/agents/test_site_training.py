import json
import shutil

import gymnasium as gym
import numpy as np
import oracle
import pandas as pd
import pytest
from stable_baselines3 import PPO, SAC

from agents.benchmark import benchmark, fitting_policies
from agents.policy import load
from agents.runs import history
from agents.sb3_env import SB3VecEnv
from agents.training import Training, train
from baselines import Agent, AutoAlign, AutoAlignVector, summarize
from pinch_env import Motion, Scenario, evaluate, sample_drops, sample_site
from pinch_env.model.truth import Truth

STANDARD = gym.make("PinchingSite-v0").scenario
SMALL = Scenario(area_length=12.0, site={"pillars": [(3, 2, 1), (6, -2, 1), (9, 2, 1)]})
QUIET = {"jobs": 1, "progress": False}


def test_the_shipped_policy_leads_the_rule_by_far():
    table = benchmark(STANDARD, ["site", "above-devices+align"], drops=200, **QUIET)
    assert summarize(table, "above-devices+align")["ratio"][0] > 1.15


def test_it_is_offered_only_among_its_own_pillars():
    assert fitting_policies([STANDARD], None)[0] == "site"
    assert "site" not in fitting_policies([Scenario(site=sample_site())], None)
    with pytest.raises(ValueError, match="area_length"):
        load("site", SMALL)


@pytest.mark.slow
def test_default_training_in_a_site_learns_a_map_that_beats_the_rule(tmp_path):
    policy = train(tmp_path, SMALL, Training(steps=3000, validations=1), progress=False)
    table = benchmark(SMALL, {"mine": policy, "rule": "above-devices+align"}, drops=100, **QUIET)
    lead = summarize(table, "rule").iloc[0]
    assert lead["difference"] > lead["difference_ci"] and policy._training.network == "map"


@pytest.mark.parametrize(
    "settings", [{}, {"network": "wave", "coarse_m": 1, "reach_wavelengths": 1}, {"plain": True}]
)
def test_every_placement_that_the_site_scored_is_counted(tmp_path, monkeypatch, settings):
    scored, score = [], Truth.score

    def counted(truth, scenario, positions, *more, **named):
        scored.append(len(positions) * bool(scenario.as_built.pillars))
        return score(truth, scenario, positions, *more, **named)

    monkeypatch.setattr(Truth, "score", counted)
    for steps in (128, 256):
        training = Training(steps=steps, num_envs=8, validations=2, width=4, **settings)
        train(tmp_path, SMALL, training, resume=True, progress=False)
    total = sum(scored)
    assert pd.read_csv(tmp_path / "curve.csv")["placements"].iloc[-1] == total
    assert benchmark(SMALL, [tmp_path], drops=1, **QUIET)["learned_from"][0] == total


def test_a_run_of_version_4_places_as_it_did_and_resumes(tmp_path):
    run = shutil.copytree(oracle.DATA / "run_v4", tmp_path / "run")
    expected = json.loads((run / "expected.json").read_text())
    np.testing.assert_allclose(load(run).place(expected["devices"]), expected["positions"], 1e-5)
    shared = shutil.copytree(run, tmp_path / "shared", ignore=shutil.ignore_patterns("*.zip"))
    np.testing.assert_allclose(load(shared).place(expected["devices"]), expected["positions"], 1e-5)
    before = load(run)._learned_from
    assert (
        train(run, None, Training(steps=64, validations=1), resume=True)._learned_from > before > 0
    )


def test_a_policy_acts_as_it_places():
    env, policy = gym.make("PinchingSite-v0"), load("site")
    observation, info = env.reset(seed=0)
    placed = evaluate(STANDARD, info["devices"], policy.place(info["devices"])).value
    assert env.step(policy.act(observation))[1] == pytest.approx(placed, abs=1e-3)


@pytest.mark.parametrize("vector", [False, True])
def test_a_live_model_is_scored_behind_its_own_auto_align(vector):
    single = AutoAlign(gym.make("PinchingSite-v0"), 3.0, 7)
    envs = SB3VecEnv(AutoAlignVector(gym.make_vec("PinchingSite-v0", 2), 3.0, 7))
    model = PPO("MlpPolicy", envs if vector else single, n_steps=4, batch_size=4, seed=0).learn(8)
    [row] = benchmark(STANDARD, [model], drops=1, **QUIET).itertuples()
    observation, _ = single.reset(options={"devices": sample_drops(STANDARD, 1)[0]})
    reward = single.step(model.predict(observation, deterministic=True)[0])[1]
    assert (row.value, row.learned_from) == (pytest.approx(reward), 8)


@pytest.mark.parametrize(
    "settings", [{"start": "cluster"}, {"reach_wavelengths": 2}, {"choices": 0}, {"coarse_m": 0}]
)
def test_settings_that_the_map_cannot_honour_are_refused(settings):
    with pytest.raises(ValueError, match=r"map network|passes"):
        Training(network="map", **settings)


def test_the_map_refuses_tracking(tmp_path):
    with pytest.raises(ValueError, match="cannot go with tracking"):
        train(tmp_path, SMALL, Training(network="map"), motion=Motion())


def test_a_live_model_counts_every_call_of_learn():
    envs = SB3VecEnv(gym.make_vec("PinchingSite-v0", 2))
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=8, n_epochs=1, seed=0).learn(16).learn(8)
    assert benchmark(STANDARD, [model], drops=1, **QUIET)["learned_from"][0] == 24


def test_a_map_refuses_a_plan_with_other_pillars():
    with pytest.raises(ValueError, match="pillars"):
        load("site", STANDARD.as_built)


def test_the_seeded_drop_and_its_shipped_placement_stay():
    devices = gym.make("PinchingSite-v0").reset(seed=0)[1]["devices"]
    np.testing.assert_allclose(
        devices, [[29.602285, -1.704227], [1.229206, -4.834724], [24.398107, 4.127556]], atol=1e-6
    )
    np.testing.assert_allclose(
        load("site").place(devices), [1.267433, 27.904883, 28.464403], atol=1e-5
    )


def site_envs(count=2, env_id="PinchingSite-v0"):
    return SB3VecEnv(gym.make_vec(env_id, count))


def learned_from(method, scenario=STANDARD):
    return benchmark(scenario, [method], drops=1, **QUIET)["learned_from"][0]


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [(PPO, {"n_steps": 4, "batch_size": 8, "n_epochs": 2}), (SAC, {"learning_starts": 4})],
)
def test_a_loaded_model_has_its_whole_count_or_none(tmp_path, algorithm, options):
    def loaded(envs):
        return algorithm.load(tmp_path / "m", env=envs)

    model = algorithm("MlpPolicy", site_envs(), policy_kwargs={"net_arch": [4]}, **options)
    model.learn(32).save(tmp_path / "m")
    assert learned_from(loaded(site_envs(1))) == 32
    assert learned_from(loaded(site_envs()).learn(8, reset_num_timesteps=False)) == 40
    assert np.isnan(learned_from(loaded(site_envs()).learn(8)))
    assert np.isnan(learned_from(loaded(site_envs(env_id="PinchingUplink-v0"))))
    model.learn(16).save(tmp_path / "m")
    assert learned_from(model) == 48 and np.isnan(learned_from(loaded(site_envs(1))))
    model.set_env(site_envs())
    assert np.isnan(learned_from(model.learn(8)))


def test_steps_on_the_plan_are_not_counted():
    envs = site_envs(env_id="PinchingUplink-v0")
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=8, n_epochs=1).learn(16)
    assert learned_from(model) == 0
    envs.set_attr("scenario", STANDARD)
    envs.reset()
    assert learned_from(model.learn(8, reset_num_timesteps=False)) == 8


def test_a_kill_just_after_a_checkpoint_loses_none_of_the_count(tmp_path, monkeypatch):
    scored, score, replacing = [], Truth.score, history.replacing

    def counted(truth, scenario, positions, *more, **named):
        scored.append(len(positions) * bool(scenario.as_built.pillars))
        return score(truth, scenario, positions, *more, **named)

    def killed(path):
        if path.name != "checkpoint.zip" and sum(scored) > 64:
            raise SystemExit
        return replacing(path)

    monkeypatch.setattr(Truth, "score", counted)
    monkeypatch.setattr(history, "replacing", killed)
    with pytest.raises(SystemExit):
        train(tmp_path, SMALL, Training(steps=128, num_envs=8, validations=2, width=4))
    assert load(tmp_path)._learned_from == sum(scored)
    monkeypatch.setattr(history, "replacing", replacing)
    config = json.loads((tmp_path / "config.json").read_text())
    (tmp_path / "config.json").write_text(json.dumps(config | {"learned_from": 16}))  # as in 0.4.0
    assert train(tmp_path, resume=True)._learned_from == sum(scored)


def test_a_table_of_another_hall_refuses_what_has_learnt_a_site():
    other = Scenario(site=sample_site(seed=1))
    live = PPO("MlpPolicy", site_envs(), n_steps=4, batch_size=8).learn(8)
    for method in ("site", "site+search", load("site", other), live):
        for where in ({"scenario": other}, {}, {"over": {"site": [STANDARD.site, other.site]}}):
            with pytest.raises(ValueError, match=r"another hall.*pillars.*Agent"):
                benchmark(methods=[method], drops=2, **where, **QUIET)
    table = benchmark(other, [Agent(load("site", other).act)], drops=2, **QUIET)
    placed = load("site", other).place(sample_drops(other, 2))
    np.testing.assert_allclose(table["positions"].tolist(), placed, atol=1e-4)


def test_its_own_hall_may_have_another_link_or_a_swept_error():
    reordered = Scenario(tx_power_dbm=0, site={"pillars": STANDARD.site["pillars"][::-1]})
    assert learned_from("site", reordered) == learned_from("site") > 0
    hall = Scenario(site={"height": 3.01})
    live = PPO("MlpPolicy", gym.make("PinchingUplink-v0", scenario=hall))
    assert len(benchmark(hall, [live], over={"site.height": [3, 3.02]}, drops=1, **QUIET)) == 2
    with pytest.raises(ValueError, match=r"height was 3\.01, now 3\.02"):
        learned_from(live, Scenario(site={"height": 3.02}))
