"""The placements from which the search starts."""

import numpy as np

from baselines.interface import Problem
from baselines.solvers.regime import is_lossy, needs_wide_search
from baselines.solvers.search.any_system.population import Population
from pinch_env._support.checks import Array
from pinch_env.model.channel.papers_system import ALIGNED
from pinch_env.model.geometry.placement import above_devices, within
from pinch_env.model.physics import antenna_count
from pinch_env.model.rates import score_on
from pinch_env.model.traits import is_clear_room, service_of

_LEAST_STARTS = 3
_CLUSTERED_EVERY = 3  # every third start has clusters, where devices must share waveguides
_SCAN_POINTS = 512


def starts(population: Population, count: int, given: Array | None) -> Array:
    """Starts: the given one, one above the devices, and others above randomly chosen devices."""
    problem, rng, count = population.problem, population.rng, max(count, _LEAST_STARTS)
    scenario, places = problem.scenario, _places(problem)
    guides, devices = places.shape
    guide_of = np.arange(antenna_count(scenario)) // scenario.num_antennas
    served = rng.integers(devices, size=(count, len(guide_of)))
    orders = rng.random((count, devices)).argsort(axis=1)
    rows = slice(None, None, 1 if guides >= devices else _CLUSTERED_EVERY)
    served[rows] = orders[rows, guide_of % devices]
    placements = places[guide_of, served]
    placements[:2] = above_devices(scenario, problem.devices)
    if given is not None:
        placements[0] = given
    if service_of(scenario).shares_for == "sum-rate" and needs_wide_search(
        scenario
    ):  # the best sum rate may come from serving one device alone
        at_one_device = places[guide_of].T[_by_strength(problem, places[guide_of].T)][: count // 4]
        placements[2 : 2 + len(at_one_device)] = at_one_device
    if is_lossy(scenario):
        placements[-1] = 0.0
    return population.feasible(placements)


def at_each_device(problem: Problem) -> Array:
    """(M, A): all antennas where one device's path is strongest."""
    scenario = problem.scenario
    places = _places(problem).repeat(scenario.num_antennas, axis=0).T
    return within(scenario, places, *problem.limits)


def _by_strength(problem: Problem, at_one_device: Array) -> Array:
    """The devices, strongest first, each with all antennas at its own row of `at_one_device`."""
    copies = problem.channel.repeated(len(at_one_device))
    snr = score_on(copies, np.ascontiguousarray(at_one_device), ALIGNED).snr
    return np.argsort(-snr.diagonal())


def _places(problem: Problem) -> Array:
    """(W, M): the position on each waveguide at which each device's path is strongest."""
    scenario = problem.scenario
    if is_clear_room(scenario) and not is_lossy(scenario):
        return problem.wanted[None, :, 0].repeat(scenario.num_waveguides, axis=0)
    x = np.linspace(0, scenario.area_length, _SCAN_POINTS)
    firsts = range(0, antenna_count(scenario), scenario.num_antennas)
    amplitudes = [problem.channel.table(x[None, None], True, n)[0, 0, :, 0] for n in firsts]
    return x[np.argmax(amplitudes, axis=2)][:, : len(problem.wanted)]
