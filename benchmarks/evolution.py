"""SciPy's differential evolution, as a rival of `search` in the benchmarks."""

import numpy as np
from scipy.optimize import differential_evolution

from pinch_env import Scenario, evaluate, project
from pinch_env._support.checks import Array
from pinch_env.model.powers import RANGE_DB, full_powers
from pinch_env.model.scenario import antenna_count


def by_differential_evolution(scenario: Scenario, devices: Array) -> float:
    """Vectorised, and with a tolerance that does not stop it while it still gains."""
    antennas = antenna_count(scenario)

    def loss(population: Array) -> Array:
        positions, rest = np.split(population.T, [antennas], axis=1)
        powers = rest if scenario.power_control else None
        return -evaluate(scenario, devices, project(scenario, positions), powers_dbm=powers).value

    bounds = [(0.0, scenario.area_length)] * antennas
    if scenario.power_control:
        bounds += [(full - RANGE_DB, full) for full in full_powers(scenario)]
    options = {"tol": 1e-4, "vectorized": True, "updating": "deferred", "polish": False, "rng": 0}
    return float(-differential_evolution(loss, bounds, **options).fun)
