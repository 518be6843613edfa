import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import Agent, AutoAlign, AutoAlignVector, solve, sweep
from pinch_env import Motion, Scenario, sample_drops

QUIET = {"jobs": 1, "progress": False}


@pytest.mark.parametrize(
    ("scenario", "motion", "rule"),
    [
        (Scenario(site={"pillars": [(7, 2, 1)]}), None, "above-devices+align"),
        (Scenario(4, num_waveguides=2, access="mmse"), None, "above-devices+align"),
        (Scenario(site={"noise_dbm": -80}), Motion(episode_slots=3), "follow-devices+align"),
    ],
)
def test_an_action_of_zero_is_the_rule(scenario, motion, rule):
    size = scenario.num_antennas * scenario.num_waveguides
    methods = {"zero": Agent(lambda o: np.zeros(size), AutoAlign), "rule": rule}
    table = sweep(scenario, methods, motion=motion, drops=4, **QUIET)
    np.testing.assert_allclose(table["value"][:4], table["value"][4:], rtol=2e-3)
    assert not table["uses_search"].any()


def test_the_fine_passes_gain_and_stay_within_their_reach():
    for drop in sample_drops(Scenario(), 5):
        rough, fine = (solve(Scenario(), drop, name) for name in ("uniform", "uniform+align"))
        assert fine.value > rough.value
        assert abs(fine.positions - rough.positions).max() <= 12.9 * Scenario().wavelength


@pytest.mark.parametrize(("choices", "action"), [(None, [-0.5, 0, 1]), (5, [1, 2, 4])])
def test_an_action_is_an_offset_from_the_origin_in_the_observation(choices, action):
    env = AutoAlign(gym.make("PinchingUplink-v0"), reach=4, choices=choices)
    observation, _ = env.reset(options={"devices": [[21, -3], [6, 1], [15, 4]]})
    np.testing.assert_allclose(observation[6:], [-0.6, 0.2, 0, 0.8, 0.4, -0.6], atol=1e-6)
    np.testing.assert_allclose(env.step(np.array(action))[4]["positions"], [4, 15, 25], atol=0.15)


@pytest.mark.filterwarnings("ignore:.*(unwrapped|render)")
@pytest.mark.parametrize("env_id", ["PinchingSite-v0", "PinchingPilots-v0"])
def test_it_passes_gymnasiums_checks(env_id):
    check_env(AutoAlign(gym.make(env_id)), skip_render_check=True)


def test_the_vector_wrapper_equals_the_single_one():
    envs = AutoAlignVector(gym.make_vec("PinchingSite-v0", num_envs=3))
    env, actions = AutoAlign(gym.make("PinchingSite-v0")), np.linspace(-1, 1, 9).reshape(3, 3)
    observations, start = envs.reset(seed=0)
    _, rewards, _, _, info = envs.step(actions)
    np.testing.assert_array_equal(info["final_obs"], observations)
    for row, drop in enumerate(start["devices"]):
        np.testing.assert_array_equal(env.reset(options={"devices": drop})[0], observations[row])
        assert env.step(actions[row])[1] == pytest.approx(rewards[row])


def test_a_wrapper_beneath_it_that_changes_observations_is_refused():
    env = gym.make("PinchingUplink-v0")
    halved = gym.wrappers.TransformObservation(env, lambda o: o / 2, env.observation_space)
    with pytest.raises(ValueError, match="apply AutoAlign first"):
        AutoAlign(halved).reset(seed=0)


def test_a_wrapper_beneath_it_that_changes_actions_is_refused():
    env = gym.make("PinchingUplink-v0")
    env = AutoAlign(gym.wrappers.TransformAction(env, lambda a: a / 2, env.action_space))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="changes the actions"):
        env.step(np.zeros(3))


@pytest.mark.parametrize("name", ["centred+align", "informed+align"])
def test_the_suffix_cannot_follow_what_is_no_plain_placement(name):
    with pytest.raises(ValueError, match="cannot follow"):
        solve(Scenario(), np.ones((3, 2)), name)
