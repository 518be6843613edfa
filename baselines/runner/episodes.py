"""Scores a controller, or the bound, on one held-out episode of the tracking task."""

import functools

import numpy as np

from baselines.agent import Agent, play
from baselines.bound import upper_bound
from baselines.controllers.one_slot import stay_put
from baselines.controllers.powers import agent_of
from baselines.interface import Method, Problem, TrackingMethod
from baselines.runner.warm_up import warm_up
from pinch_env import Motion
from pinch_env._support.checks import Array
from pinch_env._support.timing import Stopwatch
from pinch_env.envs.tracking import TrackingEnv
from pinch_env.model.geometry.drops import derive_seed
from pinch_env.model.powers import watts


def episode_steps(
    method: Method, problem: Problem, motion: Motion, index: int, walk: Array | None = None
) -> tuple[list[dict[str, Array]], float]:
    """Plays an episode. Returns each slot's info with its `reward`, and the seconds of all."""
    scenario, seed = problem.scenario, derive_seed("test", problem.seed, index)
    options = {"devices": problem.devices} if walk is None else {}
    make = functools.partial(
        TrackingEnv, scenario, motion, walks=None if walk is None else walk[None]
    )

    def players() -> list[tuple[Agent, TrackingEnv]]:
        if not isinstance(method, TrackingMethod):
            return [(stay_put(scenario, motion, problem.seed), make())]
        built = agent_of(method, scenario, motion, problem.seed)
        if not method.informed:
            return [(built, make())]
        return [(strategy((env := make()).task), env) for strategy in built]

    def first_actions() -> object:
        return [agent.act(env.reset(seed=seed, options=options)[0]) for agent, env in players()]

    warm_up(method, scenario, first_actions)
    ready = players()
    with Stopwatch() as watch:
        played = [play(agent, env, seed, options) for agent, env in ready]
    return max(played, key=lambda steps: sum(step["reward"] for step in steps)), watch.seconds


def run_episode(
    method: Method, problem: Problem, motion: Motion, index: int, walk: Array | None = None
) -> tuple[float | None, float, float, list[float] | None]:
    """Means per slot: the min rate and the objective, each less the cost of moving, seconds, and
    any powers, in dBm of their mean watts.

    Under an `Objective` that cost has another unit, and the min rate is left without it.
    """
    steps, seconds = episode_steps(method, problem, motion, index, walk)
    scenario = problem.scenario
    if isinstance(method, TrackingMethod):
        value = float(np.mean([step["reward"] for step in steps]))
        excess = [step.get("sum_rate", step["min_rate"]) - step["min_rate"] for step in steps]
        min_rate: float | None = value - float(np.mean(excess))
        if not isinstance(scenario.as_built.objective, str):
            min_rate = float(np.mean([step["min_rate"] for step in steps]))
    else:  # the bound needs only the devices, which walk alike whatever the antennas do
        with Stopwatch() as watch:
            value = float(np.mean([upper_bound(scenario, step["devices"]) for step in steps]))
        seconds += watch.seconds
        min_rate = value if scenario.as_built.objective == "min-rate" else None
    powers = None
    if scenario.power_control:
        spent = np.mean([watts(step["powers_dbm"]) for step in steps], axis=0)
        powers = (10 * np.log10(1e3 * spent)).tolist()
    return min_rate, value, seconds / len(steps), powers
