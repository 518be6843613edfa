"""Policies under objectives and power control."""

import gymnasium as gym
import numpy as np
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
