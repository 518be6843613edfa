"""An `Agent` is scored on the episode that was asked for, and starts each one afresh."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import Agent, sweep
from pinch_env import Motion, Scenario

SLOTS = 4
MOTION = Motion(episode_slots=SLOTS, slot_seconds=10)  # long enough to draw new waypoints
ACTION = np.float32([-0.5, 0, 0.5])
TASKS = pytest.mark.parametrize("motion", [None, MOTION], ids=["placement", "tracking"])


def rows(agent, motion):
    options = {"motion": motion, "drops": 3, "jobs": 1, "progress": False}
    return sweep(Scenario(position_error_std=0.01), {"mine": agent}, **options)


def wrapper(build=None, reset=None, step=None):
    """Each hook takes the env that is wrapped, in place of the wrapper's own method."""

    def wrap(env):
        outer = gym.Wrapper(env)
        if build:
            build(env)
        if reset:
            outer.reset = lambda **asked: reset(env, **asked)
        if step:
            outer.step = lambda action: step(env, action)
        return outer

    return wrap


def louder(env):
    env.scenario = env.scenario.replace(tx_power_dbm=30)


def curriculum(env, **asked):
    louder(env)
    return env.reset(**asked)


def louder_task(env, action):
    env.task = env.task.rebuilt(env.scenario.replace(tx_power_dbm=30), env.motion)
    return env.step(action)


def chosen_drop(env, seed, options):
    return env.reset(seed=seed, options={"devices": np.ones((3, 2))})


def edited_drop(env, seed, options):
    options["devices"][:, 1] = 0
    return env.reset(seed=seed, options=options)


def second_draw(env, **asked):
    env.reset(**asked)
    return env.reset()


def rehearsal(env, **asked):
    env.reset(**asked)
    env.step(-ACTION)
    return env.reset(**asked)


def second_try(env, action):
    for _ in range(SLOTS):
        env.step(action)
    return env.step(action / 2)


def probing_step(env):
    env.reset()
    env.step(ACTION)


@TASKS
@pytest.mark.parametrize(
    ("hooks", "cause"),
    [
        ({"build": louder}, r"changes the scenario \(tx_power_dbm\)"),
        ({"reset": curriculum}, r"changes the scenario \(tx_power_dbm\)"),
        ({"step": louder_task}, "changes the scenario"),
        ({"reset": lambda env, seed, options: env.reset(seed=1)}, "changes the seed"),
        ({"reset": chosen_drop}, "changes the drop"),
        ({"reset": edited_drop}, "changes the drop"),
        ({"reset": second_draw}, "resets the env again"),
        ({"reset": rehearsal}, "resets the env again|outside the scored episode"),
        ({"step": second_try}, "tries another action"),
        ({"build": probing_step}, "outside the scored episode"),
    ],
)
def test_a_wrapper_that_changes_the_task_is_refused(motion, hooks, cause):
    table = rows(Agent(lambda observation: ACTION, wrapper(**hooks)), motion)
    assert table["min_rate"].isna().all() and table["message"].str.contains(cause).all()


def test_a_wrapper_cannot_speed_up_the_antennas():
    faster = wrapper(build=lambda env: setattr(env, "motion", Motion(antenna_speed=50)))
    assert "antenna_speed" in rows(Agent(lambda o: ACTION, faster), MOTION)["message"][0]


def drawing(env, action):
    env.np_random.random(5)
    return env.step(action)


def resetting_at_the_end(env, action):
    result = env.step(action)
    if result[2] or result[3]:
        curriculum(env)
    return result


@TASKS
@pytest.mark.parametrize(
    "hooks",
    [
        {"build": lambda env: env.reset(seed=7)},
        {"build": lambda env: setattr(env, "scenario", env.scenario.replace())},
        {"reset": lambda env, **asked: env.reset()},
        {"reset": lambda env, **asked: [env.reset(**asked) for _ in range(2)][1]},
        {"step": drawing},
        {"step": resetting_at_the_end},
        {"step": lambda env, action: [env.step(action) for _ in range(3)][-1]},
    ],
)
def test_a_harmless_wrapper_leaves_the_score_as_it_is(motion, hooks):
    def act(observation):
        return observation[:6:2] if motion is None else ACTION

    bare, wrapped = (rows(Agent(act, wrap), motion) for wrap in (None, wrapper(**hooks)))
    assert (wrapped["status"] == "ok").all() and wrapped["min_rate"].equals(bare["min_rate"])


@TASKS
def test_reset_is_called_before_each_episode(motion):
    calls = []
    rows(
        Agent(lambda o: calls.append("act") or ACTION, reset=lambda: calls.append("reset")), motion
    )
    assert calls == ["reset", *["act"] * (SLOTS if motion else 1)] * 3
    with pytest.raises(ValueError, match="reset must be a function"):
        Agent(print, reset=0)
