"""Scores a controller, or the bound, on one held-out episode of the tracking task."""

import functools

import numpy as np

from baselines.bound import upper_bound
from baselines.methods.agent import Agent, play
from baselines.methods.base import Method, TrackingMethod
from baselines.methods.problem import Problem
from baselines.tracking.controllers import stay_put
from baselines.warm_up import warm_up
from pinch_env import Motion
from pinch_env._support.checks import Array
from pinch_env._support.jit import clock
from pinch_env.envs.tracking import TrackingEnv
from pinch_env.model.drops import derive_seed


def episode_steps(
    method: Method, problem: Problem, motion: Motion, index: int, walk: Array | None = None
) -> tuple[list[dict[str, Array]], float]:
    """Each slot's info with its `reward`, and the seconds of all."""
    scenario, seed = problem.scenario, derive_seed("test", problem.seed, index)
    options = {"devices": problem.devices} if walk is None else {}
    make = functools.partial(
        TrackingEnv, scenario, motion, walks=None if walk is None else walk[None]
    )

    def controller(env: TrackingEnv) -> Agent:
        build = method.agent if isinstance(method, TrackingMethod) else stay_put
        told = {"task": env.task} if method.informed else {}
        return build(scenario, motion, problem.seed, **told)

    def first_action() -> object:
        env = make()
        return controller(env).act(env.reset(seed=seed, options=options)[0])

    warm_up(method, scenario, first_action)
    env = make()
    agent = controller(env)
    start = clock()
    return play(agent, env, seed, options), clock() - start


def run_episode(
    method: Method, problem: Problem, motion: Motion, index: int, walk: Array | None = None
) -> tuple[float | None, float, float]:
    """Means per slot: the min rate and the objective, each less the cost of moving, and seconds."""
    steps, seconds = episode_steps(method, problem, motion, index, walk)
    scenario, start = problem.scenario, clock()
    if isinstance(method, TrackingMethod):
        value = float(np.mean([step["reward"] for step in steps]))
        excess = [step.get("sum_rate", step["min_rate"]) - step["min_rate"] for step in steps]
        min_rate: float | None = value - float(np.mean(excess))
    else:  # the devices walk alike whatever the antennas do
        value = float(np.mean([upper_bound(scenario, step["devices"]) for step in steps]))
        min_rate = value if scenario.objective == "min-rate" else None
    return min_rate, value, (seconds + clock() - start) / len(steps)
