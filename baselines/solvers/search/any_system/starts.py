"""The placements with which a race begins."""

import numpy as np

from baselines.interface import Problem
from baselines.solvers.elementwise.descent import tabulate
from baselines.solvers.search.any_system.population import Race
from baselines.solvers.search.regime import feed_competes, is_odd
from pinch_env._support.checks import Array
from pinch_env.model.channel.papers_system import ALIGNED
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.rates import score
from pinch_env.model.scenario import antenna_count

_LEAST_STARTS = 3
_CLUSTERED_EVERY = 3  # of the starts, where devices must share waveguides
_SURVEY_POINTS = 512


def starts(race: Race, count: int, given: Array | None) -> Array:
    """A given one, above the devices, and at random devices' places: singly or by waveguide."""
    problem, rng, count = race.problem, race.rng, max(count, _LEAST_STARTS)
    scenario, places = problem.scenario, _places(problem)
    guides, devices = places.shape
    guide_of = np.arange(antenna_count(scenario)) // scenario.num_antennas
    served = rng.integers(devices, size=(count, len(guide_of)))
    orders = rng.random((count, devices)).argsort(axis=1)
    rows = slice(None, None, 1 if guides >= devices else _CLUSTERED_EVERY)
    served[rows] = orders[rows, guide_of % devices]
    field = places[guide_of, served]
    field[:2] = above_devices(scenario, problem.devices)
    if given is not None:
        field[0] = given
    if scenario.objective == "sum-rate" and is_odd(scenario):  # it may all go to one device
        gathered = places[guide_of].T[_by_strength(problem, places[guide_of].T)][: count // 4]
        field[2 : 2 + len(gathered)] = gathered
    if feed_competes(scenario):
        field[-1] = 0.0
    return race.feasible(field)


def _by_strength(problem: Problem, gathered: Array) -> Array:
    """The devices, strongest first, each with all antennas at its own row of `gathered`."""
    drops = problem.devices[None].repeat(len(gathered), axis=0)
    snr = score(problem.scenario, drops, np.ascontiguousarray(gathered), ALIGNED).snr
    return np.argsort(-snr.diagonal())


def _places(problem: Problem) -> Array:
    """(W, M): where on each waveguide each device is heard best."""
    scenario = problem.scenario
    if not (scenario.pillars or feed_competes(scenario)):
        return problem.devices[None, :, 0].repeat(scenario.num_waveguides, axis=0)
    x = np.linspace(0, scenario.area_length, _SURVEY_POINTS)
    firsts = range(0, antenna_count(scenario), scenario.num_antennas)
    amplitudes = [tabulate(problem, x[None, None], True, first)[0, 0, :, 0] for first in firsts]
    return x[np.argmax(amplitudes, axis=2)]
