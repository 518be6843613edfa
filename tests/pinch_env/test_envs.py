import pickle
import warnings

import gymnasium as gym
import numpy as np
import oracle
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from matplotlib import pyplot

from pinch_env import Scenario, evaluate
from pinch_env.envs.factory import standard_ids

UPLINK, TRACKING = "pinch_env:PinchingUplink-v0", "pinch_env:PinchingUplinkTracking-v0"
BOTH = pytest.mark.parametrize("env_id", [UPLINK, TRACKING])


@pytest.mark.parametrize("env_id", standard_ids())
@pytest.mark.parametrize("fields", [{}, {"num_antennas": 1, "position_error_std": 0.5}])
def test_gymnasium_checker_passes_without_warning(env_id, fields):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **fields).unwrapped)


def test_one_episode_by_the_book():
    env = gym.make(UPLINK, num_devices=2)
    devices = [[7.5, -5], [30, 2.5]]
    observation, info = env.reset(options={"devices": devices})
    assert observation.dtype == np.float32 and observation.tolist() == [-0.5, -1, 1, 0.5]
    assert info["devices"].tolist() == devices
    _, reward, terminated, truncated, info = env.step(np.float32([7, -0.5]))
    assert info["positions"].tolist() == [30, 7.5]
    assert reward == pytest.approx(oracle.min_rate(Scenario(2), devices, [30, 7.5]))
    assert terminated is True and truncated is False
    assert set(info) == {
        "devices",
        "true_devices",
        "positions",
        "min_rate",
        "rates",
        "shares",
        "snr",
    }


@pytest.mark.parametrize("mode", AutoresetMode)
def test_vector_env_equals_the_single_env_drop_for_drop(mode):
    fields = {"num_devices": 4, "num_antennas": 3, "min_spacing": 4.0}
    envs, env = gym.make_vec(UPLINK, 70, autoreset_mode=mode, **fields), gym.make(UPLINK, **fields)
    assert envs.metadata["autoreset_mode"] is mode
    observations, _ = envs.reset(seed=3)
    env.unwrapped.np_random = np.random.default_rng(3)
    for actions in np.random.default_rng(0).uniform(-1.1, 1.1, (3, 70, 3)):
        following, rewards, terminated, truncated, infos = envs.step(actions)
        assert terminated.all() and not truncated.any()
        final = following
        if mode is AutoresetMode.SAME_STEP:
            final, infos = infos["final_obs"], infos["final_info"]
        elif mode is AutoresetMode.NEXT_STEP:
            following, idle, terminated, _, _ = envs.step(actions)
            assert not idle.any() and not terminated.any()
        else:
            with pytest.raises(ResetNeeded):
                envs.step(actions)
            following, _ = envs.reset(options={"reset_mask": terminated})
        for row in range(70):
            np.testing.assert_array_equal(env.reset()[0], observations[row])
            observation, reward, _, _, info = env.step(actions[row])
            np.testing.assert_array_equal(observation, final[row])
            assert reward == rewards[row]
            for key, value in info.items():
                np.testing.assert_array_equal(value, infos[key][row])
        observations = following


@pytest.mark.slow
def test_async_vectorisation_with_spawn_equals_sync():
    rewards = []
    for mode, options in (("async", {"context": "spawn"}), ("sync", {})):
        envs = gym.make_vec(UPLINK, 2, mode, vector_kwargs=options)
        envs.reset(seed=0)
        rewards.append(envs.step(np.float32([[-0.5, 0, 0.5]] * 2))[1])
        envs.close()
    np.testing.assert_array_equal(*rewards)


@BOTH
def test_a_pickled_env_carries_on_alike(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    env.render()
    twin, action = pickle.loads(pickle.dumps(env)), np.float32([0.1, 0.5, -0.3])
    assert twin.step(action)[1] == env.step(action)[1]
    np.testing.assert_array_equal(twin.reset()[0], env.reset()[0])


def test_the_agent_sees_the_error_and_the_reward_does_not():
    envs = gym.make_vec(UPLINK, 4000, num_devices=2, position_error_std=0.05)
    devices = np.array([[10.0, 2.0], [20.0, 0.0]])
    observations, _ = envs.reset(seed=0, options={"devices": devices})
    errors = observations.reshape(-1, 2, 2) * (15, 5) + (15, 0) - devices
    np.testing.assert_allclose(errors.std(axis=0), 0.05, rtol=0.05)
    rewards = envs.step(np.tile([-0.5, 0.5], (4000, 1)))[1]
    assert (rewards == evaluate(Scenario(2), devices, [7.5, 22.5]).min_rate).all()


def test_positions_keep_to_the_step():
    env = gym.make(UPLINK, position_step=2.0)
    env.reset(seed=0)
    assert env.step(np.array([0.05, 0.05, -0.9]))[4]["positions"].tolist() == [14, 16, 2]


@BOTH
def test_frames_show_the_antennas_moving(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    columns = []
    for move in (-1, 1):
        env.step(np.float32([move] * 3))
        frame = env.render()
        assert frame.dtype == np.uint8 and frame.shape == (368, 800, 3)
        columns.append(np.nonzero((frame[60:] == (0xD5, 0x5E, 0)).all(axis=2))[1].mean())
    assert columns[0] < columns[1]


@BOTH
def test_human_mode_draws_each_step_and_closes_its_window(env_id):
    pyplot.switch_backend("agg")
    env = gym.make(env_id, render_mode="human")
    env.reset(seed=0)
    reward = env.step(np.float32([-1, 0, 1]))[1]
    window = pyplot.gcf()
    assert f"{reward:.2f}" in window.axes[0].get_title("left")
    env.close()
    assert not pyplot.fignum_exists(window.number)


@BOTH
def test_bad_use_names_the_cause(env_id):
    env, envs = gym.make(env_id).unwrapped, gym.make_vec(env_id, 2)
    for fresh, action in ((env, np.zeros(3)), (envs, np.zeros((2, 3)))):
        with pytest.raises(ResetNeeded):
            fresh.step(action)
        fresh.reset()
        for bad, cause in ((action + np.nan, "NaN"), (action[1:], "shape"), (None, "numbers")):
            with pytest.raises(ValueError, match=cause):
                fresh.step(bad)
        for options, cause in (
            ({"devices": [[40, 0]] * 3}, "outside the room"),
            ({"devices": [[1, 0]] * 2}, "shape"),
            ({"device": [[1, 0]] * 3}, "did you mean 'devices'"),
        ):
            with pytest.raises(ValueError, match=cause):
                fresh.reset(options=options)
    with pytest.raises(ValueError, match="num_envs"):
        gym.make_vec(env_id, 10**9)
