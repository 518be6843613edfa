"""SciPy's differential evolution, as a rival of `search` in the benchmarks."""

import numpy as np
from scipy.optimize import differential_evolution

from pinch_env import Link, Scenario, evaluate, project
from pinch_env._support.checks import Array
from pinch_env.model.physics import antenna_count
from pinch_env.model.powers import full_powers
from pinch_env.model.traits import service_of

_MISS = 1e6  # more than any value


def by_differential_evolution(scenario: Scenario, devices: Array) -> Link:
    """Vectorised, and with a tolerance that does not stop it while it still gains.

    Like the searches, it ranks by the shortfall first. Its powers go down to a peak SNR of −10 dB.
    """
    antennas = antenna_count(scenario)

    def link_of(population: Array) -> Link:
        positions, rest = np.split(population.T, [antennas], axis=-1)
        powers = rest if scenario.power_control else None
        return evaluate(scenario, devices, project(scenario, positions), powers_dbm=powers)

    def loss(population: Array) -> Array:
        link = link_of(population)
        return np.where(link.met, -link.value, _MISS * (1 - link.slack.clip(max=0).sum(axis=-1)))

    bounds = [(0.0, scenario.area_length)] * antennas
    if scenario.power_control:
        depth_db = max(40, 10 * np.log10(service_of(scenario).peak_snr) + 10)
        bounds += [(full - depth_db, full) for full in full_powers(scenario)]
    options = {"tol": 1e-4, "vectorized": True, "updating": "deferred", "polish": False, "rng": 0}
    return link_of(differential_evolution(loss, bounds, **options).x)
