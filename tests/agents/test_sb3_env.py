import warnings

import gymnasium as gym
import numpy as np
import oracle
import pytest
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

from agents.sb3_env import SB3VecEnv
from pinch_env import Scenario, sample_drops
from pinch_env.envs.factory import standard_ids
from pinch_env.wrappers import PhaseAware, PhaseAwareVector

UPLINK, TRACKING = "pinch_env:PinchingUplink-v0", "pinch_env:PinchingUplinkTracking-v0"


@pytest.mark.parametrize("env_id", standard_ids())
def test_sb3_checker_passes_without_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, render_mode="rgb_array"), skip_render_check=False)
        check_env(PhaseAware(gym.make(env_id)))


@pytest.mark.slow
def test_spawned_workers_equal_local_envs():
    rewards = []
    for cls, options in ((SubprocVecEnv, {"start_method": "spawn"}), (DummyVecEnv, {})):
        envs = make_vec_env(UPLINK, 2, seed=0, vec_env_cls=cls, vec_env_kwargs=options)
        envs.reset()
        rewards.append(envs.step(np.float32([[-0.5, 0, 0.5]] * 2))[1])
        envs.close()
    np.testing.assert_allclose(*rewards, rtol=1e-6)


def test_the_adapter_reports_ends_as_sb3_expects():
    for env_id, fields in ((UPLINK, {}), (TRACKING, {"episode_slots": 1})):
        envs = SB3VecEnv(gym.make_vec(env_id, 4, **fields))
        envs.seed(0)
        before = envs.reset()
        after, _, dones, infos = envs.step(np.zeros((4, 3)))
        assert dones.all() and infos[2]["TimeLimit.truncated"] == (env_id == TRACKING)
        np.testing.assert_allclose(infos[2]["terminal_observation"][:6], before[2, :6], atol=0.04)
        assert abs(after - before).max() > 0.1


def test_neighbouring_seeds_share_no_drops():
    envs, seen = SB3VecEnv(gym.make_vec(UPLINK, 16)), []
    for seed in (0, 1, 0):
        envs.seed(seed)
        seen.append(envs.reset())
    assert not np.intersect1d(seen[0], seen[1]).size and (seen[0] == seen[2]).all()


def test_options_and_infos_are_each_envs_own():
    envs = SB3VecEnv(gym.make_vec(UPLINK, 3))
    drops = sample_drops(Scenario(), 2)
    envs.set_options([{"devices": drops[0]}, {}, {"devices": drops[1]}])
    envs.seed(0)
    envs.reset()
    first = np.array([info["devices"] for info in envs.reset_infos])
    np.testing.assert_array_equal(first[::2], drops)
    assert not np.isin(first[1], drops).any()
    observations, rewards, _, infos = envs.step(np.tile([-0.5, 0, 0.5], (3, 1)))
    expected = oracle.min_rate(Scenario(), first, [7.5, 15, 22.5])
    np.testing.assert_allclose(
        [[info["min_rate"] for info in infos], rewards], [expected] * 2, 1e-6
    )
    assert envs.reset_infos[1]["devices"][0, 0] == pytest.approx(15 * (observations[1, 0] + 1))


def test_a_monitor_logs_the_real_rate_behind_the_wrapper():
    wrapped = PhaseAwareVector(gym.make_vec(UPLINK, 2))
    envs = VecMonitor(SB3VecEnv(wrapped), info_keywords=("min_rate",))
    envs.reset()
    for _ in range(8):
        info = envs.step(np.zeros((2, 3)))[3][1]
    expected = oracle.min_rate(Scenario(), info["devices"], info["positions"])
    assert info["episode"]["min_rate"] == pytest.approx(expected)


@pytest.mark.parametrize("wrapper", [lambda envs: envs, gym.wrappers.vector.ClipAction])
def test_the_curriculum_recipe_changes_the_rewards_from_the_next_episode_on(wrapper):
    envs = VecMonitor(SB3VecEnv(wrapper(gym.make_vec(UPLINK, 2))))
    envs.seed(0)
    envs.reset()
    louder = Scenario(tx_power_dbm=30)
    assert envs.env_method("set_wrapper_attr", "scenario", louder) == [True, True]
    assert envs.env_method("get_wrapper_attr", "scenario") == [louder, louder]
    for scenario in (Scenario(), louder):
        _, rewards, _, infos = envs.step(np.tile([-0.5, 0, 0.5], (2, 1)))
        devices = np.array([info["devices"] for info in infos])
        np.testing.assert_allclose(
            rewards, oracle.min_rate(scenario, devices, [7.5, 15, 22.5]), 1e-6
        )
    assert envs.env_method("set_wrapper_attr", "scenari", louder, force=False) == [False, False]
    with pytest.raises(ValueError, match="indices"):
        envs.env_method("set_wrapper_attr", "scenario", louder, indices=0)


class Curriculum(gym.vector.VectorRewardWrapper):
    level = 1.0

    def rewards(self, rewards):
        return self.level * rewards

    def advance(self, by):
        self.level += by
        return self.level


def test_attributes_and_methods_reach_a_wrapper_beneath_another():
    envs = SB3VecEnv(gym.wrappers.vector.ClipAction(Curriculum(gym.make_vec(UPLINK, 2))))
    envs.set_attr("level", 3.0)
    assert envs.env_method("advance", 2) == envs.get_attr("level") == [5, 5]
    envs.set_attr("scenario", louder := Scenario(tx_power_dbm=30))
    envs.reset()
    devices = np.array([info["devices"] for info in envs.reset_infos])
    rewards = envs.step(np.tile([-0.5, 0, 0.5], (2, 1)))[1]
    np.testing.assert_allclose(rewards, 5 * oracle.min_rate(louder, devices, [7.5, 15, 22.5]), 1e-6)
    assert envs.env_is_wrapped(Curriculum) == [True, True]
    assert envs.env_is_wrapped(PhaseAwareVector) == [False, False]
