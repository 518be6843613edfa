import gymnasium as gym
import numpy as np
import oracle
import pytest

from pinch_env.wrappers import Passes, PhaseAware, PhaseAwareVector

TRACKING, WAREHOUSE = "pinch_env:PinchingUplinkTracking-v0", "pinch_env:PinchingWarehouse-v0"


@pytest.mark.parametrize(
    "fields", [{}, {"num_waveguides": 2, "num_antennas": 3, "min_spacing": 1.0}]
)
def test_devices_keep_out_of_pillars_and_antennas_keep_speed_order_and_spacing(fields):
    envs = gym.make_vec(WAREHOUSE, 40, max_device_speed=15, episode_slots=999, **fields)
    scenario, before, rng = envs.scenario, envs.reset(seed=0)[1], np.random.default_rng(0)
    visited = []
    for _ in range(150):
        info = envs.step(rng.uniform(-2, 2, envs.action_space.shape) + rng.normal())[4]
        assert (abs(info["positions"] - before["positions"]) <= 0.1 + 1e-12).all()
        guides = info["positions"].reshape(40, scenario.num_waveguides, -1)
        assert (np.diff(guides) >= scenario.min_spacing).all()
        way = np.linspace(before["devices"], info["devices"], 12)
        for *centre, radius in scenario.pillars:
            assert (np.linalg.norm(way - centre, axis=-1) >= radius - 1e-9).all()
        before, visited = info, [*visited, info["devices"]]
    oracle.assert_feasible(scenario, info["positions"])
    assert np.median(np.ptp(visited, axis=0)[..., 0]) > 15


@pytest.mark.parametrize("env_id", [TRACKING, WAREHOUSE])
@pytest.mark.parametrize("features", ["basic", "look-ahead"])
def test_the_shaped_return_differs_from_the_envs_by_what_no_action_changes(env_id, features):
    passes, differences, returns = Passes(1.0, (1.0,), features=features), [], []
    for drift in (-1, 0, 1):
        inner = gym.wrappers.RecordEpisodeStatistics(gym.make(env_id, episode_slots=25))
        env, rng = PhaseAware(inner, passes), np.random.default_rng(drift + 1)
        env.reset(seed=0)
        steps = [env.step(drift + rng.uniform(-0.5, 0.5, 3)) for _ in range(50)]
        assert all(step[0] in env.observation_space for step in steps)
        returns.append(steps[-1][4]["episode"]["r"])
        differences.append(returns[-1] - sum(step[1] for step in steps))
    assert np.ptp(differences) < 1e-9 and np.ptp(returns) > 1


def test_a_waypoint_does_not_give_away_the_true_position():
    room = {"num_devices": 1, "area_length": 4.0, "area_width": 4.0, "episode_slots": 900}
    env = gym.make(TRACKING, position_error_std=0.05, **room)
    observation, misses, leg_ended = env.reset(seed=0)[0], [], None
    for _ in range(900):
        following, _, _, _, info = env.step(np.zeros(1))
        if leg_ended is not None:  # the slot that is served next finds the device on that waypoint
            misses.append(info["true_devices"][0] - (leg_ended * 2 + (2, 0)))
        leg_ended = observation[3:5] if (following[3:5] != observation[3:5]).any() else None
        observation = following
    assert 20 < len(misses) < 90 and np.std(misses) == pytest.approx(0.05, rel=0.25)


def test_look_ahead_sees_a_shadow_before_it_falls():
    walk = np.linspace(
        [[3.5, 4.0]], [[4.5, 4.0]], 11
    )  # toward the far side of the pillar at (6, 2)
    seen = []
    for pillars in ((), [(6, 2, 1)]):
        envs = gym.make_vec(
            TRACKING, 1, num_devices=1, pillars=pillars, episode_slots=11, walks=[walk]
        )
        envs = PhaseAwareVector(envs, Passes(1.0, (), features="look-ahead"))
        envs.reset(seed=0)
        seen.append(envs.step(np.zeros((1, 1)))[0][0])
    np.testing.assert_array_equal(seen[0][:-32], seen[1][:-32])
    assert (seen[0] - seen[1])[-32:].max() > 0.3
    with pytest.raises(ValueError, match="need the tracking task"):
        PhaseAware(gym.make("PinchingUplink-v0"), Passes(features="look-ahead"))
