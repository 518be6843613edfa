"""Nothing hidden reaches an agent under test, by its wrappers' rewards and infos or otherwise."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import pinch_env
from baselines import Agent, sweep
from pinch_env import Motion, Scenario
from pinch_env.wrappers import Passes, PhaseAware

STANDING = Motion(episode_slots=3, min_device_speed=0, max_device_speed=0)
ROOM = Scenario(2, 2, position_error_std=0.1, rician_k_db=10.0)
QUIET = {"jobs": 1, "progress": False, "drops": 1}


class Recorder(gym.Wrapper):
    def __init__(self, env, seen):
        super().__init__(env)
        self.seen = seen

    def reset(self, **asked):
        observation, info = self.env.reset(**asked)
        self.seen.append(info)
        return observation, info

    def step(self, action):
        result = self.env.step(action)
        self.seen.append(result[4] | {"reward": result[1]})
        return result


def shown(scenario, motion, inner):
    seen = []
    agent = Agent(lambda o: np.full(2, 0.1), lambda env: Recorder(inner(env), seen))
    table = sweep(scenario, {"mine": agent}, motion=motion, **QUIET)
    return seen, table["value"][0]


@pytest.mark.parametrize("motion", [None, STANDING], ids=["placement", "tracking"])
@pytest.mark.parametrize("inner", [gym.Wrapper, PhaseAware])
def test_two_rooms_with_the_same_reports_show_the_same_rewards_and_infos(motion, inner):
    rooms = [ROOM.replace(position_error_std=0, rician_k_db=k) for k in (0.0, 10.0)]
    (first, value), (second, other_value) = (shown(room, motion, inner) for room in rooms)
    np.testing.assert_equal(first, second)
    assert value != other_value


def test_infos_and_rewards_are_those_of_the_reported_positions():
    seen, value = shown(ROOM, STANDING, gym.Wrapper)
    clear = Scenario(2, 2)
    for info in seen[1:]:
        expected = pinch_env.evaluate(clear, info["devices"], info["positions"]).min_rate
        assert info["reward"] == pytest.approx(expected)
    assert not np.array_equal(seen[1]["devices"], seen[2]["devices"])  # the true ones stand
    assert value != pytest.approx(np.mean([info["reward"] for info in seen[1:]]))


def test_a_wrapper_cannot_copy_the_env_to_try_moves():
    agent = Agent(lambda o: np.zeros(2), lambda env: copy.deepcopy(env) and env)
    table = sweep(ROOM, {"mine": agent}, motion=STANDING, **QUIET)
    assert table["status"][0] == "failed" and "copies the env" in table["message"][0]


class ChoosesPower(gym.Wrapper):
    def step(self, action):
        self.unwrapped.scenario = self.unwrapped.scenario.replace(tx_power_dbm=-10)
        return self.env.step(action)


@pytest.mark.parametrize("motion", [None, Motion(episode_slots=1), STANDING])
def test_a_scenario_assigned_in_step_fails_the_row(motion):
    agent = Agent(lambda o: np.zeros(3), ChoosesPower)
    table = sweep(Scenario(), {"mine": agent}, motion=motion, **QUIET)
    assert table["status"][0] == "failed" and "tx_power_dbm" in table["message"][0]


@pytest.mark.parametrize(("measured", "marked"), [(True, True), (False, False)])
def test_an_agent_behind_measured_passes_is_marked_as_searching(measured, marked):
    passes = Passes(0, (1,), None, "clusters", "wave", measured)
    agent = Agent(lambda o: np.zeros(2), lambda env: gym.Wrapper(PhaseAware(env, passes)))
    motion = Motion(episode_slots=1, min_device_speed=0, max_device_speed=0, pilots=True)
    assert sweep(ROOM, {"mine": agent}, motion=motion, **QUIET)["uses_search"][0] == marked


def test_a_user_can_mark_an_agent_as_searching():
    agent = Agent(lambda o: np.zeros(2), uses_search=True)
    assert sweep(ROOM, {"mine": agent}, **QUIET)["uses_search"][0]
