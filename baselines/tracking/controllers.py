"""Controllers that look at one slot."""

import collections
import dataclasses
from collections.abc import Callable

import numpy as np

from baselines.methods import align, informed, search
from baselines.methods.agent import Agent
from baselines.methods.base import PlacementMethod
from baselines.methods.elementwise.descent import Toll
from baselines.methods.problem import Problem
from baselines.methods.search import population
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.task import View
from pinch_env.envs.tracking_task import TrackingTask
from pinch_env.model.scenario import antenna_count

_SETTLING_SLOTS = 3


def stay_put(scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return Agent(lambda observation: np.zeros(antenna_count(scenario)))


def each_slot(method: PlacementMethod, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    """Solve every slot anew. The method is told each antenna's reach, and is held to it."""
    return toward(
        scenario, motion, lambda v: method.place([slot_problem(scenario, v, seed)])[0].positions
    )


def search_cost(options: search.Options, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    """The greatest reward of this slot: its objective, less the cost of getting there."""

    def place(view: View) -> Array:
        assert view.course is not None
        problem, now = slot_problem(scenario, view, seed), view.course.antennas[0]
        if not motion.move_cost:
            return search.place(problem, options).positions
        return population.search(problem, options.effort, now, Toll(motion.move_cost, now))

    return toward(scenario, motion, place)


def align_each_slot(scenario: Scenario, motion: Motion, seed: int) -> Agent:
    rule = align.Tracker(scenario)
    return toward(scenario, motion, lambda view: rule(view)[0])


def informed_each_slot(
    options: search.Options, scenario: Scenario, motion: Motion, seed: int, task: TrackingTask
) -> Agent:
    past: collections.deque[Array] = collections.deque(maxlen=_SETTLING_SLOTS + 1)
    is_quick = _SETTLING_SLOTS * motion.antenna_speed * motion.slot_seconds >= scenario.height

    def place(view: View) -> Array:
        assert view.course is not None
        truth, now = dataclasses.replace(task.truth), view.course.antennas[0]
        past.append(truth.devices)
        if is_quick and len(past) == past.maxlen and not np.ptp(past, axis=0).any():
            return now  # the devices stand, and the antennas have arrived
        if truth.moves is not None:  # it knows how each antenna will land
            truth.moves = truth.moves + 1
        problem = dataclasses.replace(
            slot_problem(scenario, view, seed, truth.devices[0]), truth=truth
        )
        return informed.place(problem, options, now).positions

    return toward(scenario, motion, place)


def slot_problem(
    scenario: Scenario, view: View, seed: int, devices: Array | None = None
) -> Problem:
    """Within the slot's reach; for the reported devices, unless others are given."""
    devices = view.devices[0] if devices is None else devices
    return Problem(scenario, devices, seed, (view.lower[0], view.upper[0]))


def toward(scenario: Scenario, motion: Motion, place: Callable[[View], Array]) -> Agent:
    task = TrackingTask(scenario, motion)
    return Agent(lambda o: task.actions_for(o[None], place(task.view(o[None]))[None])[0])
