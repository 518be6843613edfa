"""A policy or `align` is marked as searching exactly where it computes a rate."""

import contextlib
import sys

import pytest

from agents.comparing.resolve import resolve
from agents.policy import load
from agents.runs.folder import shipped_names
from baselines.experiments.runner.sweep import make_plan
from baselines.interface import Problem
from pinch_env import Scenario, sample_drops
from pinch_env.envs.factory import standard_ids, standard_task
from pinch_env.envs.tracking import TrackingEnv

PACKAGES = ("pinch_env.", "baselines.")
SCORERS = {"score", "score_on", "serve", "serve_measured", "scan", "matrix", "descend", "search"}


@contextlib.contextmanager
def scoring_calls():
    """Records the project's functions that compute a rate, however they were imported."""
    calls = []

    def watch(frame, event, _):
        code = frame.f_code
        ours = event == "call" and frame.f_globals.get("__name__", "").startswith(PACKAGES)
        if ours and code.co_name in SCORERS:
            calls.append(code.co_name)

    sys.setprofile(watch)
    try:
        yield calls
    finally:
        sys.setprofile(None)


def calls_of(act):
    act()  # compiles, and lets `align` choose its set-up
    with scoring_calls() as calls:
        act()
    return calls


def scores_and_mark(method, scenario, motion):
    """Whether it computes a rate, in tracking also after the first slot, and a table's mark."""
    [method] = (plan := make_plan(scenario, [method], None, 1, [0], motion)).methods
    scenario = method.told(scenario)
    if motion is None:
        calls = calls_of(lambda: method.place([Problem(scenario, sample_drops(scenario, 1)[0], 0)]))
    else:
        env, agent = TrackingEnv(scenario, motion), method.agent(scenario, motion, 0)
        observation, calls = env.reset(seed=0)[0], []
        for _ in range(3):
            with scoring_calls() as in_slot:
                action = agent.act(observation)
            observation, calls = env.step(action)[0], calls + in_slot
    return bool(calls), bool(plan.describe()["uses_search"])


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_policy_scores_only_with_pilots(name):
    policy = load(name)
    method = resolve(policy, policy.motion is not None)
    assert scores_and_mark(method, policy.scenario, policy.motion) == (name == "pilots",) * 2


@pytest.mark.parametrize("env_id", standard_ids())
def test_align_scores_only_with_pilots(env_id):
    assert scores_and_mark("align", *standard_task(env_id)) == ("Pilots" in env_id,) * 2


@pytest.mark.parametrize("env_id", standard_ids())
def test_search_is_seen_to_score(env_id):
    assert scores_and_mark("search", *standard_task(env_id)) == (True, True)


def test_align_scores_no_test_drop_outside_the_registered_tasks():
    assert scores_and_mark("align", Scenario(5, 2, objective="sum-rate"), None) == (False, False)
