"""Controllers that look at one slot."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from baselines.agent import Agent
from baselines.interface import PlacementMethod, Problem
from baselines.restating import for_actions
from baselines.solvers import search
from baselines.solvers.elementwise.descent import MovePenalty
from baselines.solvers.search import any_system
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.tracking import TrackingTask
from pinch_env.envs.tasks.view import View
from pinch_env.model.scenario import antenna_count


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

    def place(view: View) -> Array:
        assert view.tracking is not None
        problem, now = slot_problem(scenario, view, seed), view.tracking.antennas[0]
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


def toward(scenario: Scenario, motion: Motion, place: Callable[[View], Array]) -> Agent:
    task = TrackingTask(scenario, motion)
    return Agent(lambda o: task.actions_for(o[None], place(task.view(o[None]))[None])[0])


def check_pilots(motion: Motion) -> None:
    if not motion.pilots:
        raise ValueError("climb and locate read the measured channel, and so need pilots=True")
