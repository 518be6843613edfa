"""`robust`: the greatest expected objective, given positions that are reported with error.

Centimetres of error scramble the phases between antennas that are metres apart, but not between
neighbours. So tight clusters compete with the `search` placement, on sampled errors.
"""

import dataclasses
import math

import numpy as np

from baselines.methods import search
from baselines.methods.problem import Placement, Problem
from pinch_env import Scenario, project
from pinch_env._support.checks import Array, real_number
from pinch_env.model.drops import add_error
from pinch_env.model.link import mean_values


@dataclasses.dataclass(frozen=True)
class Options:
    effort: float = 1.0

    def __post_init__(self) -> None:
        real_number("effort", self.effort, 0.05, 100)


def check(scenario: Scenario) -> None:
    if scenario.num_waveguides > 1:
        raise ValueError(
            f"robust takes one waveguide, got num_waveguides={scenario.num_waveguides}"
        )


def place(problem: Problem, options: Options) -> Placement:
    scenario, rng = problem.scenario, problem.method_rng()
    nominal = search.place(problem, search.Options(options.effort))
    if not scenario.position_error_std:
        return nominal

    def sample(count: int) -> Array:
        return add_error(scenario, rng, np.tile(problem.devices, (count, 1, 1)))

    def best(placements: Array, truths: Array, keep: int) -> Array:
        rates = mean_values(scenario, truths, placements)
        return placements[np.argsort(-rates, kind="stable")[:keep]]

    finalists, truths = [nominal.positions], sample(96)
    starts = [nominal.positions]
    for groups in range(1, min(3, max(1, scenario.num_antennas // 2)) + 1):
        clusters = _clusters(problem, rng, groups, math.ceil(4000 * options.effort))
        starts += list(best(best(clusters, sample(4), 200), truths, 3 if groups == 1 else 1))
    for x in starts:
        for _ in range(math.ceil(8 * options.effort)):
            x = best(_neighbours(problem, rng, x, 40), truths, 1)[0]
        finalists.append(x)
    # Fresh errors decide, since each finalist is fitted to the ones above.
    return Placement(np.sort(best(np.array(finalists), sample(2048), 1)[0]))


def _clusters(problem: Problem, rng: np.random.Generator, groups: int, count: int) -> Array:
    """Random placements in which the antennas form `groups` tight clusters."""
    scenario, x = problem.scenario, problem.devices[:, 0]
    antennas = scenario.num_antennas
    centres = np.sort(rng.uniform(x.min() - 1, x.max() + 1, (count, groups)))
    # Half of them are evenly spaced, which is what larger clusters need.
    extra = rng.exponential(0.6 * scenario.wavelength, (count, antennas))
    extra[::2] = extra[::2, :1]
    offsets = np.cumsum(scenario.min_spacing + extra, axis=1)
    return project(scenario, centres[:, np.arange(antennas) * groups // antennas] + offsets)


def _neighbours(problem: Problem, rng: np.random.Generator, x: Array, count: int) -> Array:
    """x, and moves of one antenna or of all, on scales from a fiftieth of a wavelength up."""
    scenario = problem.scenario
    least = max(scenario.wavelength / 50, (scenario.position_step or 0) / 2)
    moves = rng.normal(size=(count, 1)) * least * 10 ** rng.uniform(0, 2, (count, 1))
    movers = (np.arange(len(x)) == rng.integers(len(x), size=(count, 1))).astype(float)
    movers[::4] = 20.0
    movers[0] = 0.0
    return project(scenario, x + moves * movers)
