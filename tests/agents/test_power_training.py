"""Policies under objectives and power control."""

import json
import shutil

import gymnasium as gym
import numpy as np
import oracle
import pytest

from agents.benchmark import benchmark
from agents.policy import load
from agents.training import Training, train
from baselines import solve
from pinch_env import Motion, Objective, Scenario, sample_drops

FAIR = Scenario(objective="energy-efficiency:circuit_watts=0.1:fair=True", power_control=True)
QUICK = {"steps": 64, "num_envs": 8, "validations": 1}

pytestmark = pytest.mark.usefixtures("quick_validation")


def trained(folder, scenario, motion=None, **settings):
    training = Training(**QUICK | settings)
    return train(folder, scenario, training, motion=motion, resume=True, progress=False)


@pytest.mark.slow
def test_default_training_learns_the_powers(tmp_path):
    strong = FAIR.replace(tx_power_dbm=40, num_devices=2)  # an action of zero is 15 dB too much
    policy = trained(tmp_path, strong, steps=6144, num_envs=128)
    table = benchmark(strong, [policy, "align+power"], drops=20, jobs=1, progress=False)
    mine, rule = table.groupby("method", sort=False)["value"].mean()
    assert mine > 0.8 * rule and not table["full_power"].any()


@pytest.mark.parametrize("settings", [{}, {"plain": True}, {"algorithm": "sac"}, {"choices": 5}])
def test_a_policy_acts_as_it_solves(tmp_path, settings):
    trained(tmp_path, FAIR, **settings)
    policy, env = load(tmp_path), gym.make("PinchingUplink-v0", scenario=FAIR)
    observation, start = env.reset(seed=0)
    info = env.step(policy.act(observation))[-1]
    found = solve(FAIR, start["devices"], policy)
    np.testing.assert_allclose(info["powers_dbm"], found.powers_dbm, atol=1e-3)
    with pytest.raises(ValueError, match="trained for power_control=True"):
        policy.transfer(Scenario())


def test_a_tracking_policy_sets_powers_and_a_shipped_one_takes_the_rule(tmp_path):
    motion = Motion(episode_slots=2)
    methods = [trained(tmp_path, FAIR, motion), "tracking", "tracking+power"]
    table = benchmark(FAIR, methods, motion=motion, drops=1, jobs=1, progress=False)
    assert table["full_power"].tolist() == [False, True, False] and table["value"].notna().all()


def test_a_shipped_policy_places_as_before_at_full_power():
    drops, policy = sample_drops(FAIR, 2), load("any", FAIR)
    np.testing.assert_array_equal(policy.place(drops), load("any", Scenario()).place(drops))
    assert policy.act(np.zeros(6))[3:].tolist() == [1, 1, 1]


def test_a_network_that_only_places_is_refused(tmp_path):
    with pytest.raises(ValueError, match="power_control needs the network mlp"):
        trained(tmp_path, FAIR, network="wave")


@pytest.mark.parametrize("power_control", [False, True])
def test_a_run_resumes_only_under_the_same_objective(tmp_path, power_control):
    def priced(price):
        objective = Objective(lambda r, w: r.sum(1) - price * w.sum(1), "profit", "€", "min-rate")
        return Scenario(objective=objective, power_control=power_control)

    placed = trained(tmp_path, priced(1)).place(drops := sample_drops(FAIR, 2))
    with pytest.raises(ValueError, match="its objective gave other results"):
        trained(tmp_path, priced(2), steps=128)
    stored = load(tmp_path)
    np.testing.assert_array_equal(stored.place(drops), placed)
    with pytest.raises(ValueError, match="'own:profit', whose code no folder holds"):
        benchmark(stored.scenario, [stored])
    trained(tmp_path, priced(1), steps=128)


def test_training_widens_the_range_to_the_powers_that_search_picks(tmp_path):
    scenario = Scenario(2, objective="least-power:rate=1", power_control=True, tx_power_dbm=40)
    lowest = min(solve(scenario, drop).powers_dbm.min() for drop in sample_drops(scenario, 20))
    policy = trained(tmp_path, scenario)
    config = json.loads((tmp_path / "config.json").read_text())
    assert 40 - config["power_range_db"] < lowest < 0
    env = gym.make("PinchingUplink-v0", scenario=scenario, power_range_db=config["power_range_db"])
    observation, start = env.reset(seed=0)
    acted = env.step(load(tmp_path, env.unwrapped.scenario).act(observation))[-1]["powers_dbm"]
    np.testing.assert_allclose(solve(scenario, start["devices"], policy).powers_dbm, acted, 1e-4)


@pytest.mark.slow
def test_default_training_tells_weighted_devices_apart(tmp_path):
    scenario = Scenario(2, 1, objective="weighted-sum:weights=[1,0]", access="tdma")
    policy = trained(tmp_path, scenario, steps=12_288, num_envs=128)
    left, right = policy.place([[[5, 0], [25, 0]], [[25, 0], [5, 0]]])[:, 0]
    assert left < right - 3
    with pytest.raises(ValueError, match="could not tell them apart"):
        trained(tmp_path / "wave", scenario, network="wave")


def test_a_run_of_version_5_places_as_it_did_and_resumes(tmp_path):
    run = shutil.copytree(oracle.DATA / "run_v5", tmp_path / "run")
    expected, policy = json.loads((run / "expected.json").read_text()), load(run)
    found = solve(policy.scenario, expected["devices"], policy)
    np.testing.assert_allclose(found.positions, expected["positions"], 1e-5)
    np.testing.assert_allclose(found.powers_dbm, expected["powers_dbm"], atol=1e-3)
    train(run, training=Training(steps=128, validations=1), resume=True, progress=False)
    assert int((run / "curve.csv").read_text().splitlines()[-1].split(",")[0]) >= 128
