import gymnasium as gym
import pytest

from baselines import Agent, as_agent, solve, sweep
from pinch_env import Motion
from pinch_env.wrappers import PhaseAware


def test_search_earns_in_the_env_what_it_does_as_a_solver():
    env = gym.make("PinchingUplink-v0")
    observation, info = env.reset(seed=0)
    action = as_agent("search", env).act(observation)
    assert action in env.action_space
    best = solve(env.scenario, info["devices"], "search").value
    assert env.step(action)[1] == pytest.approx(best, rel=1e-3)


def test_a_controller_forgets_each_episode_and_scores_as_in_a_sweep():
    motion = Motion(1, 3, 2, 0, 0, pilots=True)
    env = gym.make("PinchingPilots-v0", motion=motion)
    expert = as_agent("align", env)
    methods = {"acting": Agent(lambda o: expert.act(o), reset=expert.reset), "align": "align"}
    values = sweep(env.scenario, methods, motion=motion, drops=2, jobs=1, progress=False)["value"]
    assert values[:2].tolist() == pytest.approx(values[2:].tolist(), rel=1e-3)


def test_it_fails_in_a_sweep_over_other_rooms():
    expert = as_agent("search", gym.make("PinchingUplink-v0"))
    table = sweep(methods=[expert], over={"height": [3, 5]}, drops=1, jobs=1, progress=False)
    assert table["status"].tolist() == ["ok", "failed"]


def test_what_cannot_act_is_refused():
    env = gym.make("PinchingUplink-v0")
    for method, given, cause in [
        ("conventional", env, "cannot act"),
        ("informed", gym.make("PinchingPilots-v0"), "cannot act"),
        ("search", PhaseAware(env), "wrapper"),
        ("locate", gym.make("PinchingUplinkTracking-v0"), "pilots=True"),
    ]:
        with pytest.raises(ValueError, match=cause):
            as_agent(method, given)


def test_it_takes_every_observation_of_a_room_with_pillars_and_error():
    pillars = [(x, y, 1.0) for x in (4, 10, 16, 22) for y in (-2.5, 2.5)]
    env = gym.make("PinchingUplink-v0", pillars=pillars, position_error_std=0.5)
    agent = as_agent("above-devices", env)
    for seed in range(200):
        assert env.action_space.contains(agent.act(env.reset(seed=seed)[0]))


@pytest.mark.parametrize(("name", "searches"), [("search", True), ("align", False)])
def test_it_keeps_the_mark_of_a_search(name, searches):
    assert as_agent(name, gym.make("PinchingUplink-v0")).uses_search == searches
