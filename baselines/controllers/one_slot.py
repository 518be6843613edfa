"""Controllers that look at one slot, and the powers that follow any controller's move."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from baselines.agent import Agent
from baselines.interface import PlacementMethod, Problem, TrackingMethod
from baselines.restating import for_actions
from baselines.solvers import search
from baselines.solvers.elementwise.descent import MovePenalty
from baselines.solvers.powers.placed import powers_for
from baselines.solvers.search import any_system
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.tracking import TrackingTask
from pinch_env.envs.tasks.view import TrackingView, View
from pinch_env.model.geometry.placement import within
from pinch_env.model.physics import antenna_count
from pinch_env.model.powers import controlled_count, power_actions


def stay_put(scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return Agent(lambda observation: np.zeros(antenna_count(scenario)))


def each_slot(method: PlacementMethod, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    """Solve every slot anew. The method is told each antenna's reach, and is held to it."""
    task = TrackingTask(scenario, motion)

    def act(observation: Array) -> Array:
        [found] = method.place([slot_problem(scenario, task.view(observation[None]), seed)])
        powers = None if found.powers is None else found.powers[None]
        return task.actions_for(observation[None], found.positions[None], powers)[0]

    return Agent(act)


def search_cost(options: search.Options, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    """The greatest reward of this slot: its objective, less the cost of getting there."""

    def place(view: TrackingView) -> Array:
        problem, now = slot_problem(scenario, view, seed), view.antennas[0]
        if not motion.move_cost:
            return search.place(problem, options).positions
        return any_system.search(problem, options.effort, now, MovePenalty(motion.move_cost, now))

    return toward(scenario, motion, place)


def slot_problem(
    scenario: Scenario, view: View, seed: int, devices: Array | None = None
) -> Problem:
    """The problem within this slot's reach, for the reported devices unless others are given."""
    devices = view.devices[0] if devices is None else devices
    return Problem(for_actions(scenario), devices, seed, (view.lower[0], view.upper[0]))


def slots_left(motion: Motion) -> Iterator[int]:
    """Counts down an episode's slots, with the present one. Past the end, the count stays full."""
    endless = itertools.repeat(motion.episode_slots)
    return itertools.chain(range(motion.episode_slots, 0, -1), endless)


def toward(scenario: Scenario, motion: Motion, place: Callable[[TrackingView], Array]) -> Agent:
    task = TrackingTask(scenario, motion)
    return Agent(lambda o: task.actions_for(o[None], place(task.view(o[None]))[None])[0])


def check_pilots(motion: Motion) -> None:
    if not motion.pilots:
        raise ValueError("climb and locate read the measured channel, and so need pilots=True")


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
        ends = within(scenario, view.antennas + moves * task.reach, view.lower, view.upper)
        powers = powers_for([Problem(for_actions(scenario), view.devices[0], seed)], ends)
        return np.r_[moves, power_actions(scenario, powers)[0]]

    return Agent(act, reset=agent.reset)
