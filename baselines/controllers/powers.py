"""Gives a controller that only moves antennas the powers that `power_control` asks for."""

from typing import Any

import numpy as np

from baselines.agent import Agent
from baselines.interface import Problem, TrackingMethod
from baselines.restating import for_actions
from baselines.solvers.powers.placed import powers_for
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.tracking import TrackingTask
from pinch_env.model.geometry.placement import within
from pinch_env.model.powers import controlled_count, power_actions
from pinch_env.model.scenario import antenna_count


def agent_of(method: TrackingMethod, scenario: Scenario, motion: Motion, seed: int) -> Any:
    """What `method.agent` gives, for an env of this scenario."""
    agent = method.agent(method.told(scenario), motion, seed)
    if not scenario.power_control or method.power_control == "sets":
        return agent
    full = np.ones(controlled_count(scenario))
    return Agent(lambda observation: np.r_[agent.act(observation), full], reset=agent.reset)


def with_best_powers(
    method: TrackingMethod, scenario: Scenario, motion: Motion, seed: int
) -> Agent:
    """The controller, with the best powers for where its move ends."""
    told = method.told_before_powers(scenario)
    agent, task = method.agent(told, motion, seed), TrackingTask(scenario, motion)

    def act(observation: Array) -> Array:
        moves, view = (
            agent.act(observation)[: antenna_count(scenario)],
            task.view(observation[None]),
        )
        assert view.tracking is not None
        ends = within(scenario, view.tracking.antennas + moves * task.reach, view.lower, view.upper)
        powers = powers_for([Problem(for_actions(scenario), view.devices[0], seed)], ends)
        return np.r_[moves, power_actions(scenario, powers)[0]]

    return Agent(act, reset=agent.reset)
