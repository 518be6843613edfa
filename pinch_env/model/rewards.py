"""An env's reward: the objective where the constraints are met, and less where they are not."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.fields.named import BuiltIn
from pinch_env.model.geometry.drops import draw_devices, random_stream
from pinch_env.model.geometry.placement import project
from pinch_env.model.physics import antenna_count
from pinch_env.model.powers import controlled_count, powers_of
from pinch_env.model.rates import Score, score
from pinch_env.model.scenario import Scenario, per_scenario
from pinch_env.model.traits import criteria_of

# Near the least power, 1% more rate costs under 1 dB at any SNR below 100 dB. So at this price no
# shortfall pays.
_SHORTFALL_DB = 200.0  # for a device that gets none of its rate
_ANY_SHORTFALL_DB = 0.1
_RANDOM_ACTIONS = 256


def reward(scenario: Scenario, scored: Score) -> Array:
    """(B,). A miss earns less than the constraints met, and the less the greater its cost."""
    return scored.value if scored.slack is None else priced(scenario, scored.value, scored.cost)


def priced(scenario: Scenario, value: Array, cost: Array) -> Array:
    if criteria_of(scenario).is_least_power:
        missed = value - _ANY_SHORTFALL_DB - _SHORTFALL_DB * cost
    else:
        lowest = _lowest_value(scenario)
        missed = np.minimum(value, lowest) - (1 - lowest) * cost
    return np.where(cost > 0, missed, value)


@per_scenario
def _lowest_value(scenario: Scenario) -> float:
    """Zero; or less, if random actions show that the user's own objective can be negative."""
    if isinstance(scenario.objective, str) or isinstance(scenario.objective.function, BuiltIn):
        return 0.0
    rng = random_stream("validation", 0, 6)
    drops = draw_devices(scenario, rng, _RANDOM_ACTIONS)
    wanted = rng.uniform(0, scenario.area_length, (len(drops), antenna_count(scenario)))
    entries = rng.uniform(-1, 1, (len(drops), controlled_count(scenario)))
    entries[::2] = 1.0
    powers = powers_of(scenario, entries) if scenario.power_control else None
    return min(0.0, score(scenario, drops, project(scenario, wanted), powers=powers).value.min())
