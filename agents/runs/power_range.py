"""How far below full power a network's actions must reach."""

import numpy as np

from baselines import solve_batch
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.own_drops import Drops, DropSource
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.powers import full_powers
from pinch_env.model.rates import score
from pinch_env.model.rewards import reward
from pinch_env.model.scenario import MAX_POWER_RANGE_DB

_DROPS = 16
_STEP_DB, _SPARE_DB = 10.0, 5.0  # the spare is for drops that need less than any of the sample
_NEGLIGIBLE = 1e-3  # of a reward; a silent device need not be quite silent


def needed_range_db(scenario: Scenario, drops: Drops) -> float:
    """The default range, widened until it holds the powers that `search` picks on the plan.

    Any other range is the user's choice, and stays.
    """
    range_db, plan = scenario.power_range_db, scenario.plan
    if not scenario.power_control or range_db != Scenario.power_range_db:
        return range_db
    sample = DropSource(scenario, drops).draw(random_stream("validation", 0, 7), _DROPS)
    found = solve_batch(plan, sample, "search", jobs=1)
    positions = np.array([solution.positions for solution in found])
    powers = np.array([solution.powers_dbm for solution in found])

    def rewards(depth_db: float) -> Array:
        held = np.maximum(powers, full_powers(plan) - depth_db)
        return reward(plan, score(plan, sample, positions, powers=held))

    best = rewards(np.inf)
    while range_db < MAX_POWER_RANGE_DB:
        if (rewards(range_db - _SPARE_DB) >= best - _NEGLIGIBLE * abs(best).mean()).all():
            break
        range_db += _STEP_DB
    return range_db
