import gymnasium as gym
import numpy as np
import oracle
import pytest
from gymnasium.envs.registration import EnvSpec

from pinch_env import Motion, Scenario, sample_drops
from pinch_env.wrappers import Passes, PhaseAware, PhaseAwareVector

UPLINK, TRACKING = "pinch_env:PinchingUplink-v0", "pinch_env:PinchingUplinkTracking-v0"
OWN = sample_drops(Scenario(), 4, 9)


@pytest.mark.parametrize("drops", [OWN, lambda rng, count: OWN[rng.integers(4, size=count)]])
@pytest.mark.parametrize(("env_id", "fields"), [(UPLINK, {}), (TRACKING, {"episode_slots": 1})])
def test_every_episode_starts_from_own_drops(env_id, fields, drops):
    env, envs = (
        gym.make(env_id, drops=drops, **fields),
        gym.make_vec(env_id, 9, drops=drops, **fields),
    )
    starts = [env.reset(seed=0)[1]["devices"], *envs.reset(seed=0)[1]["devices"]]
    for _ in range(4):
        starts += [env.reset()[1]["devices"], *envs.step(np.zeros((9, 3)))[4]["devices"]]
    np.testing.assert_array_equal(np.unique(starts, axis=0), np.unique(OWN, axis=0))


def test_bad_drops_name_the_cause():
    with pytest.raises(ValueError, match="outside the room"):
        gym.make(UPLINK, drops=OWN + 40)
    with pytest.raises(ValueError, match=r"must return shape \(1, 3, 2\)"):
        gym.make(UPLINK, drops=lambda rng, count: OWN).reset()


def test_an_assigned_scenario_rules_the_next_episode():
    loud = Scenario(tx_power_dbm=30, area_length=40)
    env = gym.make(UPLINK)
    env.scenario = loud
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.array([-0.5, 0, 0.5]))
    assert reward == pytest.approx(oracle.min_rate(loud, info["devices"], [10, 20, 30]))
    envs = PhaseAwareVector(gym.make_vec(UPLINK, 2), Passes(0, (1.0,)))
    envs.reset(seed=0)
    envs.scenario = loud
    for scenario in (Scenario(), loud):
        info = envs.step(np.zeros((2, 3)))[4]["final_info"]
        expected = oracle.min_rate(scenario, info["devices"], info["positions"])
        np.testing.assert_allclose(info["min_rate"], expected)
    for target in (env, envs):
        with pytest.raises(ValueError, match="num_devices from 3 to 4"):
            target.scenario = Scenario(4)
    tracking = gym.make(TRACKING)
    tracking.motion = Motion(episode_slots=1)
    tracking.reset()
    assert tracking.step(np.zeros(3))[3]


@pytest.mark.parametrize(
    "inner",
    [
        gym.wrappers.NormalizeObservation,
        lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
        lambda env: gym.wrappers.TransformObservation(env, np.negative, None),
        lambda env: gym.wrappers.TransformAction(env, np.negative, None),
        lambda env: gym.wrappers.TransformReward(env, np.negative),
    ],
)
def test_a_wrapper_under_phase_aware_may_change_nothing(inner):
    def episode(wrap):
        env = PhaseAware(wrap(gym.make(UPLINK)), Passes(0, (1.0,)))
        env.reset(seed=0)
        return env.step(np.zeros(3))[1]

    with pytest.raises(ValueError, match="apply PhaseAware first"):
        episode(inner)
    assert episode(gym.wrappers.ClipAction) == episode(lambda env: env)


def test_choices_do_not_pass_for_moves():
    env = PhaseAware(gym.make(UPLINK))
    env.reset()
    with pytest.raises(ValueError, match="integer choices"):
        env.step(np.array([16, 3, 30]))


def test_a_spec_survives_json():
    settings = {"scenario": Scenario(2, tx_power_dbm=(0, 5)), "motion": Motion(move_cost=0.1)}
    env = PhaseAware(gym.make(TRACKING, **settings), Passes(1.0, (2.0,), 7))
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert (twin.scenario, twin.motion, twin.passes) == (*settings.values(), env.passes)
    np.testing.assert_array_equal(twin.reset(seed=0)[0], env.reset(seed=0)[0])
