"""Policies and `align` score no placement, in any system."""

import contextlib
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from agents.policy import load
from agents.run_folder import shipped_names
from baselines.methods.problem import Problem
from baselines.methods.registry import find_controller, find_method
from pinch_env import sample_drops
from pinch_env.envs.factory import standard_ids, standard_task
from pinch_env.envs.tracking import TrackingEnv

SCORERS = {"score", "serve", "scan", "channel_matrix", "descend", "search"}


@contextlib.contextmanager
def scoring_calls():
    """Records the project's functions that compute a rate, however they were imported."""
    calls = []

    def watch(frame, event, _):
        code = frame.f_code
        folders = Path(code.co_filename).parts[-4:-1] if event == "call" else ()
        ours = "pinch_env" in folders or "baselines" in folders
        if ours and code.co_name in SCORERS:
            calls.append(code.co_name)

    sys.setprofile(watch)
    try:
        yield calls
    finally:
        sys.setprofile(None)


def calls_of(act):
    act()  # compiles
    with scoring_calls() as calls:
        act()
    return calls


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_policy_scores_nothing(name):
    policy = load(name)
    if policy.motion is None:
        assert not calls_of(lambda: policy.place(sample_drops(policy.scenario, 2)))
    else:
        observation = TrackingEnv(policy.scenario, policy.motion).reset(seed=0)[0]
        assert not calls_of(lambda: policy.act(observation))


@pytest.mark.parametrize("env_id", standard_ids())
def test_align_scores_nothing_where_search_is_seen_to(env_id):
    scenario, motion = standard_task(env_id)
    observation = gym.make(env_id).reset(seed=0)[0]
    problems = [Problem(scenario, sample_drops(scenario, 1)[0], 0)]

    def acting(name):
        if motion is None:
            return lambda: find_method(name).place(problems)
        return lambda: find_controller(name).agent(scenario, motion, 0).act(observation)

    assert not calls_of(acting("align"))
    assert calls_of(acting("search"))
