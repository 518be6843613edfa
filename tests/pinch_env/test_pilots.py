import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from pinch_env import Motion, Scenario, evaluate
from pinch_env.passes.wave.layout import Pair, split
from pinch_env.wrappers import Passes, PhaseAware, PhaseAwareVector

PILOTS, TRACKING = "pinch_env:PinchingPilots-v0", "pinch_env:PinchingUplinkTracking-v0"
MEASURED = Passes(0, (1,), 3, "clusters", "wave", measured=True)


def decoded(scenario, observations):
    """As docs/environments.md says."""
    guides, devices = scenario.num_waveguides, scenario.num_devices
    parts = observations[:, -2 * guides * devices :].astype(float).reshape(-1, guides, devices, 2)
    z = parts[..., 0] + 1j * parts[..., 1]
    power = 10 ** ((np.asarray(scenario.tx_power_dbm) - scenario.noise_dbm) / 10)
    peak = (
        np.sqrt(scenario.num_antennas * power) * scenario.wavelength / (4 * np.pi * scenario.height)
    )
    return (1 + peak) * z / (1 - abs(z))


@pytest.mark.parametrize("power", [-60, 10, 75])
def test_the_measurement_is_the_channel_with_unit_noise_and_a_random_phase(power):
    scenario = Scenario(2, 2, num_waveguides=3, tx_power_dbm=power)
    envs = gym.make_vec(TRACKING, 20_000, scenario=scenario, pilots=True)
    assert not decoded(scenario, envs.reset(seed=0)[0]).any()
    observations, *_, info = envs.step(envs.action_space.sample())
    assert abs(observations).max() <= 1
    measured = decoded(scenario, observations)
    channel = evaluate(scenario, info["devices"], info["positions"]).channel
    match = (measured * channel.conj()).sum(axis=1, keepdims=True)
    # Across the channel's own direction, two of three dimensions hold the noise alone.
    across = measured - channel * match / (abs(channel) ** 2).sum(axis=1, keepdims=True)
    assert (abs(across) ** 2).sum(axis=1).mean() == pytest.approx(2, rel=0.015)
    if power > 0:
        along = abs(match) / np.linalg.norm(channel, axis=1, keepdims=True)
        excess = along - np.linalg.norm(channel, axis=1, keepdims=True)
        assert excess.var() == pytest.approx(0.5, rel=0.03)
        turns = match[:, 0] / abs(match[:, 0])
        assert max(abs(turns.mean()), abs((turns[:, 0] / turns[:, 1]).mean())) < 0.02


@pytest.mark.parametrize("walking", [0, 1.5])
def test_an_observation_holds_the_reports_and_the_measurement_alone(walking):
    def run(**fields):
        env = gym.make(PILOTS, max_device_speed=walking, **fields)
        env.reset(seed=1)
        first = env.reset()[0]
        return np.array([first] + [env.step(np.full(8, 0.1))[0] for _ in range(3)])

    released, own, other_room = run(pilots=False), run(), run(rician_k_db=0, blockage_per_m=0.1)
    size = released.shape[1]
    assert (own[:, :size] == released).all() and (other_room[:, :size] == released).all()
    assert own.shape[1] == size + 32 and (own[1:, size:] != other_room[1:, size:]).all()


def test_measured_features_follow_from_the_observations_alone():
    wrapped, seen = PhaseAware(gym.make(PILOTS), MEASURED), []
    wrapped.reset(seed=2)
    for _ in range(4):
        features = wrapped.step(np.tile([0, 2], 4))[0]
        seen.append(wrapped.unwrapped.task.observe()[0])
    other = PhaseAware(gym.make(PILOTS), MEASURED)
    other.reset(seed=3)  # another truth
    other._shaping.state_of(gym.make(PILOTS).reset(seed=2)[0][None])
    replayed = [other._shaping.state_of(o[None]).observe()[0] for o in seen]
    np.testing.assert_array_equal(replayed[-1], features)


def test_a_slot_starts_from_the_best_measured_placement_and_sees_its_channel():
    envs = PhaseAwareVector(gym.make_vec(PILOTS, 50, tx_power_dbm=50), MEASURED)
    envs.reset(seed=0)
    steps = [envs.step(np.tile([0, 2], (50, 4))) for _ in range(3)]
    best = np.argmax([step[-1]["min_rate"] for step in steps], axis=0)
    sinr_share = np.sort(split(steps[-1][0])[2][:, 0, :, Pair.SINR_SHARE])
    shares = np.array([(2 ** step[-1]["rates"] - 1) / step[-1]["snr"] for step in steps])
    assert np.isclose(sinr_share, np.sort(shares[best, range(50)]), atol=0.01).mean() > 0.95
    *_, info = envs.step(np.ones((50, 8), int))
    rates = np.array([step[-1]["min_rate"] for step in steps])
    np.testing.assert_allclose(info["min_rate"], rates.max(axis=0), atol=0.02)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("passes", [None, MEASURED])
def test_both_checkers_pass(passes):
    env = gym.make(PILOTS, render_mode="rgb_array")
    env = PhaseAware(env, passes) if passes else env
    check_for_sb3(env)
    check_env(env, skip_render_check=True)


def test_what_cannot_work_is_refused():
    with pytest.raises(ValueError, match="pilots=True"):
        PhaseAware(gym.make(TRACKING), MEASURED)
    with pytest.raises(ValueError, match="peak SNR of up to 100 dB"):
        gym.make(PILOTS, tx_power_dbm=100)
    with pytest.raises(ValueError, match="changing pilots"):
        gym.make(PILOTS).unwrapped.motion = Motion()


def pilots_of_an_episode(env, **seed):
    """At this power a measurement is its noise."""
    env.reset(**seed)
    return [env.step(np.zeros(env.action_space.shape))[0][..., -6:] for _ in range(20)]


@pytest.mark.parametrize("between", ["nothing", "a new scenario"])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_no_noise_comes_again_in_a_later_episode(make, between):
    env = make(TRACKING, tx_power_dbm=-200, pilots=True)
    first = pilots_of_an_episode(env, seed=0)
    if between == "a new scenario":
        env.unwrapped.scenario = env.unwrapped.scenario.replace(height=4)
    later = [pilots_of_an_episode(env) for _ in range(3)]
    assert len(np.unique([first, *later])) > 0.99 * 4 * np.size(first)
    if between == "nothing":
        np.testing.assert_array_equal(first, pilots_of_an_episode(env, seed=0))


@pytest.mark.parametrize("power", [-40, 10])
def test_measured_features_of_a_lone_antenna_stay_in_their_space(power):
    fields = {"num_antennas": 1, "rician_k_db": 0, "position_error_std": 0.1, "tx_power_dbm": power}
    envs = PhaseAwareVector(gym.make_vec(TRACKING, 64, pilots=True, **fields), MEASURED)
    envs.reset(seed=0)
    for _ in range(5):
        assert envs.observation_space.contains(envs.step(envs.action_space.sample())[0])
