"""The engine for any system: multi-start descent through ever finer tables of paths.

After each stage only the best placements go on. A `Stage` describes a table and a descent, and
`Counts` says how many placements go through each.
"""

import dataclasses
import math

import numpy as np

from baselines.interface import Problem
from baselines.solvers.align.cluster import splits
from baselines.solvers.elementwise.descent import MovePenalty
from baselines.solvers.regime import has_echoes, is_overloaded, needs_wide_search
from baselines.solvers.search.any_system.population import Population, Stage
from baselines.solvers.search.any_system.random_search import improve_at_random
from baselines.solvers.search.any_system.starts import starts
from pinch_env._support.checks import Array
from pinch_env.model.physics import tone_count
from pinch_env.model.traits import interferes

_WHOLE_RANGE = Stage(points=512, sweeps=4, span=math.inf)
_SPARSE = Stage(points=128, sweeps=3, span=3.0)
_MEDIUM = Stage(points=1024, sweeps=3, span=1.3)
_WIDE_LOBES = Stage(points=3072, sweeps=5)
_WIDE_RESTARTS = Stage(points=3072, sweeps=4)
_ROUGH_ANCHORS = Stage(points=48, sweeps=3, span=math.inf, aligned=True)
_SHARED_ANCHORS = Stage(points=256, sweeps=2, span=math.inf, aligned=True)
_ANCHORS = Stage(points=24, sweeps=3, span=0.5, aligned=True)
_LOBES = Stage(points=1024, sweeps=3)
_FINAL = Stage(points=1024, sweeps=4)
_BAND_SCREEN = Stage(points=192, sweeps=2)
_BAND_LOBES = Stage(points=512, sweeps=2)
_BAND_FINAL = Stage(points=512, sweeps=3)
_POLISH = Stage(points=16, sweeps=4, zoom=6, sharpness=8.0)

_SHORT_RANGE = 600  # dense points; up to here one table covers all that an antenna can reach
# points times restarts; and the least and most restarts
_SHORT_BUDGET, _SHORT_RESTARTS = 1600, (8, 32)
_THOROUGH_ZOOM, _THOROUGH_SWEEPS = 4, 6
_MOST_EXTRA_RESTARTS = 8  # a factor on the restarts, where a table has very few points


@dataclasses.dataclass(frozen=True)
class Counts:
    """How many placements, restarts or rounds each stage has, at an effort of 1."""

    starts: int = 24
    distant: int = 4  # distinct results of the scan of the whole range that go on
    thorough_restarts: int = 48  # through the whole range, where it is short
    medium_starts: int = 5
    finalists: int = 1
    wide_restarts: int = 4
    shared_restarts: int = 16
    rough_anchors: int = 6
    anchors: int = 3
    anchor_restarts: int = 3
    band_finalists: int = 2
    final_restarts: int = 8
    echo_restarts: int = 16
    rounds: int = 1  # of the final stage

    def scaled(self, factor: float) -> "Counts":
        return Counts(*(math.ceil(width * factor) for width in vars(self).values()))


def search(
    problem: Problem, effort: float, start: Array | None = None, penalty: MovePenalty | None = None
) -> Array:
    """The best placement found, which is no worse than `start`."""
    scenario, population = problem.scenario, Population(problem, penalty)
    wide, overloaded = needs_wide_search(scenario), is_overloaded(scenario)
    factor = math.sqrt(effort) * (2 if overloaded else 1)
    counts = Counts().scaled(factor)
    placements = starts(population, counts.starts, start)
    population.rank(placements[:1])
    if problem.reach is not None and population.dense_points <= _SHORT_RANGE:
        restarts = np.clip(_SHORT_BUDGET // population.dense_points, *_SHORT_RESTARTS)
        population.run(population.best[None], _FINAL, math.ceil(restarts * factor))
        return _polished(population)
    distant = _scatter(population, placements, counts) if wide or overloaded else placements[:0]
    if tone_count(scenario) > 1:
        _descend_over_band(population, placements, distant, counts)
        final, restarts, rounds = _BAND_FINAL, counts.final_restarts, counts.rounds
    elif interferes(scenario) or problem.truth is not None:
        if problem.truth is not None:  # the given start is the best for the direct paths alone
            distant = np.vstack([distant, placements[:1]])
        _descend_with_phases(population, placements, distant, counts)
        final, restarts, rounds = _WIDE_RESTARTS, counts.wide_restarts, counts.rounds - 1
    elif has_echoes(scenario):
        anchors = _anchors(population, placements, counts)
        population.run(np.vstack([anchors, distant]), _WIDE_LOBES, counts.final_restarts)
        final, restarts, rounds = _WIDE_RESTARTS, counts.echo_restarts, counts.rounds
    else:
        given = placements[: int(start is not None)]
        _descend_from_anchors(population, placements, np.vstack([distant, given]), counts)
        final, restarts, rounds = _FINAL, counts.final_restarts, counts.rounds
    for _ in range(rounds + wide):
        population.run(population.best[None], final, restarts)
    if wide or overloaded:
        _polished(population)
        improve_at_random(population, factor)
    return _polished(population)


def refine(problem: Problem, start: Array) -> Array:
    population = Population(problem)
    population.rank(start[None])
    population.run(population.best[None], _FINAL, Counts.final_restarts)
    return _polished(population)


def _scatter(population: Population, placements: Array, counts: Counts) -> Array:
    """Scans the whole waveguide, for scenarios in which good positions may be anywhere."""
    winners = population.distinct(population.run(placements, _WHOLE_RANGE))[: counts.distant]
    if (
        population.dense_points <= _SHORT_RANGE
    ):  # with few lobes, descents are cheap and good points are rare
        points = _THOROUGH_ZOOM * population.dense_points
        thorough = Stage(points, _THOROUGH_SWEEPS, zoom=_THOROUGH_ZOOM)
        extra = np.clip(_SHORT_RANGE // population.dense_points, 1, _MOST_EXTRA_RESTARTS)
        population.run(placements[:1], thorough, counts.thorough_restarts * extra)
    return winners


def _descend_with_phases(
    population: Population, placements: Array, seeded: Array, counts: Counts
) -> None:
    """For interference or fading, which decide where antennas do best: phases count throughout."""
    placements = population.run(placements, _SPARSE)
    placements = population.run(np.vstack([placements[: counts.medium_starts], seeded]), _MEDIUM)
    population.run(placements[: counts.finalists], _WIDE_LOBES, counts.finalists)


def _descend_from_anchors(
    population: Population, placements: Array, seeded: Array, counts: Counts
) -> None:
    """Without interference: first finds anchors by path loss alone, and then aligns the phases."""
    anchors = _anchors(population, placements, counts)
    population.run(np.vstack([anchors, seeded]), _LOBES, counts.anchor_restarts)


def _descend_over_band(
    population: Population, placements: Array, seeded: Array, counts: Counts
) -> None:
    """A narrow band favours the anchors of a flat channel, and a wide one clusters."""
    problem, anchors = population.problem, _anchors(population, placements, counts)
    clusters = population.feasible(splits(problem.scenario, problem.devices))
    screened = population.run(np.vstack([placements[:1], anchors, clusters, seeded]), _BAND_SCREEN)
    finalists = population.distinct(screened)[: counts.band_finalists]
    population.run(finalists, _BAND_LOBES, counts.anchor_restarts)


def _anchors(population: Population, placements: Array, counts: Counts) -> Array:
    if population.problem.scenario.propagation is None:
        rough = population.run(placements, _ROUGH_ANCHORS)
    else:  # a gap between shadows, or a beam, may be narrow
        rough = population.run(placements[1:2], _SHARED_ANCHORS, counts.shared_restarts)
        rough = population.rank(np.vstack([rough, placements]), aligned=True)
    rough = population.distinct(rough)[: counts.rough_anchors]
    return population.distinct(population.run(rough, _ANCHORS))[: counts.anchors]


def _polished(population: Population) -> Array:
    population.run(population.best[None], _POLISH)
    return population.best
