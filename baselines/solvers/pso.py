"""`pso`: a particle swarm with Clerc and Kennedy's constriction coefficients."""

import dataclasses

import numpy as np

from baselines.interface import Placement, Problem
from pinch_env._support.checks import whole_number
from pinch_env.model.geometry.placement import above_devices, project_rows, rising
from pinch_env.model.rates import mean_values
from pinch_env.model.scenario import limits_of, physics_of

_INERTIA, _PULL = 0.7298, 1.4962


@dataclasses.dataclass(frozen=True)
class Options:
    particles: int = 128
    iterations: int = 300

    def __post_init__(self) -> None:
        whole_number("particles", self.particles, 2, 10_000)
        whole_number("iterations", self.iterations, 1, 10**6)


def place(problem: Problem, options: Options) -> Placement:
    scenario, rng = problem.scenario, problem.method_rng()
    physics = physics_of(scenario)
    # Sorted starts keep particles from pulling toward permutations of one placement.
    lower, upper = limits_of(scenario)
    x = rising(scenario, rng.uniform(lower, upper, (options.particles, len(lower))))
    x[0] = above_devices(scenario, problem.devices)
    velocity, own_best, own_rate = np.zeros_like(x), x.copy(), np.full(len(x), -np.inf)
    for _ in range(options.iterations):
        project_rows(physics, x.reshape(-1, scenario.num_antennas))
        rates = mean_values(scenario, problem.devices[None], x)
        better = rates > own_rate
        own_best[better], own_rate[better] = x[better], rates[better]
        own, social = _PULL * rng.random((2, *x.shape))
        leader = own_best[own_rate.argmax()]
        velocity = _INERTIA * velocity + own * (own_best - x) + social * (leader - x)
        x = x + velocity
    return Placement(rising(scenario, own_best[own_rate.argmax()]))
