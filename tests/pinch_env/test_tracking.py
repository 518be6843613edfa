import gymnasium as gym
import numpy as np
import oracle
import pytest
from gymnasium.vector import AutoresetMode

from pinch_env import Scenario

ENV_ID = "pinch_env:PinchingUplinkTracking-v0"


@pytest.mark.parametrize(
    "fields",
    [{}, {"area_length": 1.0, "min_spacing": 0.2}, {"area_length": 2.0, "position_step": 0.07}],
)
def test_speed_order_and_spacing_hold_at_every_step(fields):
    scenario = Scenario(2, 5, **fields)
    envs = gym.make_vec(ENV_ID, 50, scenario=scenario, episode_slots=1000)
    _, before = envs.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(200):
        observations, _, _, _, info = envs.step(rng.uniform(-2, 2, (50, 5)) + rng.normal())
        assert observations in envs.observation_space
        assert (abs(info["positions"] - before["positions"]) <= 0.2 + 1e-12).all()
        assert (np.diff(info["positions"]) >= scenario.min_spacing).all()
        oracle.assert_feasible(scenario, info["positions"])
        assert (np.linalg.norm(info["devices"] - before["devices"], axis=2) <= 0.15 + 1e-12).all()
        before = info


def test_the_reward_is_the_observed_slots_rate_less_the_cost():
    env = gym.make(ENV_ID, move_cost=0.5)
    devices = [[5, 1], [15, -2], [25, 0]]
    env.reset(seed=0, options={"devices": devices})
    reward = env.step(np.array([1, -0.5, 0]))[1]
    rate = oracle.min_rate(Scenario(), devices, [5.2, 14.9, 25])
    assert reward == pytest.approx(rate - 0.5 * 0.3)


def test_the_observation_predicts_the_next_positions():
    env = gym.make(ENV_ID, num_devices=1, area_length=4.0, area_width=4.0)
    observation, arrivals = env.reset(seed=1)[0], 0
    for _ in range(90):
        device, waypoint = observation[:2] * 2, observation[3:5] * 2
        stride, distance = (observation[5] + 1) * 0.075, np.linalg.norm(waypoint - device)
        arrivals += distance <= stride
        observation = env.step(np.zeros(1))[0]
        expected = device + (waypoint - device) * min(1, stride / distance)
        np.testing.assert_allclose(observation[:2] * 2, expected, atol=1e-5)
    assert arrivals >= 2


def test_a_reset_in_mid_episode_gives_a_full_episode():
    env = gym.make(ENV_ID, episode_slots=5)
    env.reset(seed=0)
    env.step(np.zeros(3))
    env.reset()
    ends = [env.step(np.zeros(3))[2:4] for _ in range(5)]
    assert ends == [(False, False)] * 4 + [(False, True)]


@pytest.mark.parametrize("mode", AutoresetMode)
def test_returns_match_sums_done_step_by_step(mode):
    """Also when a partial reset has put the envs out of step."""
    envs = gym.make_vec(ENV_ID, 3, autoreset_mode=mode, episode_slots=4, move_cost=0.3)
    positions = envs.reset(seed=0)[1]["positions"]
    returns, sums, lengths, finished = np.zeros(3), np.zeros(3), np.zeros(3), 0
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (22, 3, 3))):
        _, rewards, terminated, truncated, info = envs.step(actions)
        returns += rewards
        for row in range(3):
            slot = info["final_info"] if "final_info" in info and truncated[row] else info
            if "rates" in slot and slot["_rates"][row]:
                rate = oracle.min_rate(Scenario(), slot["devices"][row], slot["positions"][row])
                sums[row] += rate - 0.3 * abs(slot["positions"][row] - positions[row]).sum()
                lengths[row] += 1
        positions = info["positions"]
        assert not terminated.any() and (lengths[truncated] == 4).all()
        np.testing.assert_allclose(returns, sums, rtol=1e-7)
        finished += truncated.sum()
        lengths[truncated] = 0
        restart = truncated & (mode is AutoresetMode.DISABLED) | [step == 1, False, False]
        if restart.any():
            positions = envs.reset(options={"reset_mask": restart})[1]["positions"]
            lengths[restart] = 0
    assert finished >= 12


def test_the_vector_env_equals_the_single_env():
    env, envs = gym.make(ENV_ID), gym.make_vec(ENV_ID, 1)
    np.testing.assert_array_equal(env.reset(seed=4)[0], envs.reset(seed=4)[0][0])
    for action in np.random.default_rng(0).uniform(-1, 1, (100, 3)):
        assert env.step(action)[1] == envs.step(action[None])[1][0]


def test_a_step_beyond_reach_is_refused():
    with pytest.raises(ValueError, match="position_step"):
        gym.make(ENV_ID, position_step=1.0)
