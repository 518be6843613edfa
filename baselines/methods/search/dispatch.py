"""Chooses the engine that suits a problem."""

import dataclasses

import numpy as np

from baselines.methods.problem import Placement, Problem
from baselines.methods.search import enumeration, population, single_guide
from pinch_env import Scenario
from pinch_env._support.checks import Array, real_number
from pinch_env.model.link import mean_values
from pinch_env.model.placement import rising
from pinch_env.model.scenario import is_papers_system, physics_of


@dataclasses.dataclass(frozen=True)
class Options:
    effort: float = 1.0

    def __post_init__(self) -> None:
        real_number("effort", self.effort, 0.01, 10_000)


def place(problem: Problem, options: Options) -> Placement:
    scenario = problem.scenario
    if problem.reach is None and enumeration.is_small(scenario):
        return Placement(enumeration.best(scenario, problem.devices))
    if not is_papers_system(scenario):
        return Placement(population.search(problem, options.effort))
    found = single_guide.search(problem, options.effort)
    if not _separates(scenario):
        rival = population.search(problem, options.effort, found)
        found = _best(problem, found, rival, single_guide.refine(problem, rival))
    return Placement(found)


def refine(problem: Problem, start: Array) -> Placement:
    """A local search from another method's placement: no antenna jumps to another device."""
    engine = single_guide if is_papers_system(problem.scenario) else population
    return Placement(engine.refine(problem, rising(problem.scenario, start)))


def _separates(scenario: Scenario) -> bool:
    """Whether path loss and phase can be settled one after the other.

    That needs many wavelengths within the length over which a path fades, antennas that do not
    crowd each other, and a smooth rate, to which no single device holds the key.
    """
    physics = physics_of(scenario)
    fading = min(scenario.height, scenario.area_length / 4, 0.2 / (physics.nepers_per_m + 1e-12))
    farthest = (scenario.area_width / 2) ** 2 + scenario.height**2
    return bool(
        fading > 100 * max(scenario.wavelength, physics.pitch)
        and physics.step < scenario.wavelength / 4
        and scenario.refractive_index > 1.2
        and physics.snr_scale.min() * scenario.num_antennas > 3 * farthest
        and not physics.equal_shares
    )


def _best(problem: Problem, *placements: Array) -> Array:
    values = mean_values(problem.scenario, problem.devices[None], np.array(placements))
    return placements[int(values.argmax())]
