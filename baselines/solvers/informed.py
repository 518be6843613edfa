"""`informed`: `search` on the true channel. It is a reference, and no rival."""

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers import search
from baselines.solvers.elementwise.descent import MovePenalty
from baselines.solvers.search import Options, any_system
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.traits import hides_channel


def check(scenario: Scenario) -> None:
    if hides_channel(scenario):
        search.ofdma.refuse(scenario)
    if scenario.fading is not None:
        raise ValueError(
            "informed cannot take your own fading: its factors may differ between a table of "
            "points and a placement"
        )


def place(
    problem: Problem,
    options: Options,
    start: Array | None = None,
    penalty: MovePenalty | None = None,
) -> Placement:
    """Searches the problem's `truth`. The problem's devices are the true positions."""
    in_clear_room = Problem(problem.scenario, problem.devices, problem.seed, problem.reach)
    penalty = penalty if penalty and penalty.price else None
    if not hides_channel(problem.scenario):
        if penalty:
            return Placement(any_system.search(in_clear_room, options.effort, start, penalty))
        return search.place(in_clear_room, options)
    if problem.scenario.num_listeners:
        return search.place(problem, options)
    if search.any_objective.is_needed(problem.scenario) and start is None:
        plain = search.any_objective.for_plain_rates(problem)
        for_rates = np.array([place(of_rate, options).positions for of_rate in plain])
        return search.any_objective.search(problem, options.effort, for_rates)
    start = search.place(in_clear_room, options).positions if start is None else start
    return Placement(any_system.search(problem, options.effort, start, penalty))
