import warnings

import gymnasium as gym
import numpy as np
import oracle
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from pinch_env import Scenario
from pinch_env.wrappers import Passes, PhaseAware, PhaseAwareVector

UPLINK, TRACKING = "pinch_env:PinchingUplink-v0", "pinch_env:PinchingUplinkTracking-v0"
DEVICES = np.array([[22.5, 2.5], [7.5, -1.25]])
WAVELENGTH = Scenario().wavelength


@pytest.mark.parametrize("env_id", [UPLINK, TRACKING])
@pytest.mark.parametrize("passes", [Passes(), Passes(choices=5, start="cluster")])
def test_checker_accepts_the_wrapper(env_id, passes):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(PhaseAware(gym.make(env_id, num_antennas=2), passes), skip_render_check=True)


def test_features_hold_the_relative_phase_and_direction():
    env = PhaseAware(gym.make(UPLINK, num_devices=2))
    pairs = env.reset(options={"devices": DEVICES})[0][:40].reshape(2, 2, 10)
    x, devices = np.array([[7.5], [22.5]]), DEVICES[::-1]
    r = np.sqrt((x - devices[:, 0]) ** 2 + devices[:, 1] ** 2 + 9)
    phase = 2 * np.pi / WAVELENGTH * (r - 1.4 * x)
    relative = pairs[..., 0] + 1j * pairs[..., 1]
    np.testing.assert_allclose(relative, np.exp(1j * (phase - phase[::-1])), atol=1e-4)
    np.testing.assert_allclose(pairs[..., 4], (x - devices[:, 0]) / r, atol=1e-6)


def test_moves_add_up_and_rewards_sum_to_the_rate_less_a_constant():
    env = PhaseAware(gym.make(UPLINK, num_devices=2), Passes(2.0, (1.0, 0.5)))
    baselines = []
    for actions in np.random.default_rng(0).uniform(-1, 1, (3, 3, 2)):
        env.reset(options={"devices": DEVICES})
        steps = [env.step(action) for action in actions]
        assert [step[2] for step in steps] == [False, False, True]
        positions = [7.5, 22.5] + np.array([2, WAVELENGTH, WAVELENGTH / 2]) @ actions
        np.testing.assert_allclose(steps[-1][4]["positions"], positions, atol=1e-9)
        rate = oracle.min_rate(Scenario(2), DEVICES, positions)
        baselines.append(rate - sum(step[1] for step in steps))
    assert np.ptp(baselines) < 1e-6


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "fields"), [(UPLINK, {}), (TRACKING, {"episode_slots": 2})])
def test_vector_wrapper_equals_the_single_one(env_id, fields, mode):
    passes = Passes(1.0, (1.0,), choices=9)
    env = PhaseAware(gym.make(env_id, **fields), passes)
    envs = PhaseAwareVector(gym.make_vec(env_id, 1, autoreset_mode=mode, **fields), passes)
    np.testing.assert_array_equal(env.reset(seed=0)[0], envs.reset(seed=0)[0][0])
    for actions in np.random.default_rng(0).integers(9, size=(12, 1, 3)):
        observation, reward, terminated, truncated, _ = env.step(actions[0])
        observations, rewards, _, _, info = envs.step(actions)
        assert reward == rewards[0]
        np.testing.assert_array_equal(observation, info.get("final_obs", observations)[0])
        if terminated or truncated:
            if mode is not AutoresetMode.SAME_STEP:
                next_step = mode is AutoresetMode.NEXT_STEP
                observations = (envs.step(actions) if next_step else envs.reset())[0]
            np.testing.assert_array_equal(env.reset()[0], observations[0])


def test_bad_use():
    with pytest.raises(ValueError, match="number of passes"):
        Passes(reach_wavelengths=[1] * 16)
    env = PhaseAware(gym.make(UPLINK), Passes(choices=5))
    env.reset()
    with pytest.raises(ValueError, match="from 0 to 4"):
        env.step([0, 1, 5])
    with pytest.raises(ValueError, match="native"):
        PhaseAwareVector(gym.make_vec(UPLINK, 2, "sync"))
