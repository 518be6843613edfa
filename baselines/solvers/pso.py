"""`pso`: a particle swarm with Clerc and Kennedy's constriction coefficients."""

import dataclasses
import math

import numpy as np

from baselines.interface import Placement, Problem
from pinch_env._support.checks import Array, whole_number
from pinch_env.model.geometry.placement import above_devices, project_rows, rising
from pinch_env.model.physics import limits_of, physics_of
from pinch_env.model.powers import clipped, controlled_count, full_powers
from pinch_env.model.rates import mean_merits, score
from pinch_env.model.traits import service_of

_INERTIA, _PULL = 0.7298, 1.4962
_LEAST_DEPTH_DB = 40.0  # the first powers go this far down, or until the peak SNR is 0 dB


@dataclasses.dataclass(frozen=True)
class Options:
    particles: int = 128
    iterations: int = 300

    def __post_init__(self) -> None:
        whole_number("particles", self.particles, 2, 10_000)
        whole_number("iterations", self.iterations, 1, 10**6)


def place(problem: Problem, options: Options) -> Placement:
    scenario, rng = problem.scenario, problem.method_rng()
    # Sorted starts keep particles from pulling toward permutations of one placement.
    lower, upper = limits_of(scenario)
    x = rising(scenario, rng.uniform(lower, upper, (options.particles, len(lower))))
    x[0], antennas = above_devices(scenario, problem.devices), len(lower)
    if scenario.power_control:  # a particle's powers follow its positions
        depth_db = max(10 * math.log10(service_of(scenario).peak_snr), _LEAST_DEPTH_DB)
        backoffs = rng.uniform(0, depth_db, (len(x), controlled_count(scenario)))
        backoffs[0] = 0
        x = np.hstack([x, full_powers(scenario) - backoffs])
    velocity, own_best, own_rate = np.zeros_like(x), x.copy(), np.full(len(x), -np.inf)
    for _ in range(options.iterations):
        rates = _project_and_score(problem, x, antennas)
        better = rates > own_rate
        own_best[better], own_rate[better] = x[better], rates[better]
        own, social = _PULL * rng.random((2, *x.shape))
        leader = own_best[own_rate.argmax()]
        velocity = _INERTIA * velocity + own * (own_best - x) + social * (leader - x)
        x = x + velocity
    positions, powers = np.split(own_best[own_rate.argmax()], [antennas])
    return Placement(rising(scenario, positions), powers=powers if len(powers) else None)


def _project_and_score(problem: Problem, particles: Array, antennas: int) -> Array:
    """Makes the particles feasible, in place, and returns their merits."""
    scenario, positions = problem.scenario, np.ascontiguousarray(particles[:, :antennas])
    project_rows(physics_of(scenario), positions.reshape(-1, scenario.num_antennas))
    if not scenario.power_control:
        return mean_merits(scenario, problem.devices[None], positions)
    particles[:] = np.hstack([positions, powers := clipped(scenario, particles[:, antennas:])])
    drops = problem.devices[None].repeat(len(positions), axis=0)
    return score(scenario, drops, positions, powers=powers).merit(scenario)
