"""The engine for any system: many placements race through ever finer tables.

A stage says what a descent looks at, and `Widths` how many placements go through each.
"""

import dataclasses
import math

import numpy as np

from baselines.interface import Problem
from baselines.solvers.elementwise.descent import Toll
from baselines.solvers.search.any_system.population import Race, Stage
from baselines.solvers.search.any_system.random_search import jump
from baselines.solvers.search.any_system.starts import starts
from baselines.solvers.search.regime import is_crowded, is_odd
from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of

_SCATTER = Stage(points=512, sweeps=4, span=math.inf)
_HEATS = Stage(points=128, sweeps=3, span=3.0)
_SEMIFINAL = Stage(points=1024, sweeps=3, span=1.3)
_WIDE_LOBES = Stage(points=3072, sweeps=5)
_WIDE_FINAL = Stage(points=3072, sweeps=4)
_ROUGH_ANCHORS = Stage(points=48, sweeps=3, span=math.inf, aligned=True)
_ANCHORS = Stage(points=24, sweeps=3, span=0.5, aligned=True)
_LOBES = Stage(points=1024, sweeps=3)
_FINAL = Stage(points=1024, sweeps=4)
_POLISH = Stage(points=16, sweeps=4, zoom=6, sharpness=8.0)

_SHORT_RANGE = 600  # dense points; up to here one table covers all that an antenna can reach
_SHORT_BUDGET, _SHORT_CHAINS = 1600, (8, 32)  # points times chains; least and most chains
_THOROUGH_ZOOM, _THOROUGH_SWEEPS = 4, 6
_MOST_CHEAPNESS = 8  # times the chains, where a table has very few points


@dataclasses.dataclass(frozen=True)
class Widths:
    """How many placements, chains or rounds each step has, at an effort of 1."""

    starts: int = 24
    scattered: int = 4  # distinct winners of the scatter that go on
    thorough_chains: int = 48  # through the whole range, where it is short
    semifinalists: int = 5
    finalists: int = 1
    wide_chains: int = 4
    rough_anchors: int = 6
    anchors: int = 3
    anchor_chains: int = 3
    final_chains: int = 8
    rounds: int = 1  # of the final

    def scaled(self, factor: float) -> "Widths":
        return Widths(*(math.ceil(width * factor) for width in vars(self).values()))


def search(
    problem: Problem, effort: float, start: Array | None = None, toll: Toll | None = None
) -> Array:
    """The best placement found, which is no worse than `start`."""
    scenario, race = problem.scenario, Race(problem, toll)
    odd, crowded = is_odd(scenario), is_crowded(scenario)
    factor = math.sqrt(effort) * (2 if crowded else 1)
    widths = Widths().scaled(factor)
    field = starts(race, widths.starts, start)
    race.rank(field[:1])
    if problem.reach is not None and race.dense_points <= _SHORT_RANGE:
        chains = np.clip(_SHORT_BUDGET // race.dense_points, *_SHORT_CHAINS)
        race.run(race.best[None], _FINAL, math.ceil(chains * factor))
        return _polished(race)
    scattered = _scatter(race, field, widths) if odd or crowded else field[:0]
    if rule_of(scenario).couples(scenario) or problem.truth is not None:
        if problem.truth is not None:  # the given start is the clear room's best
            scattered = np.vstack([scattered, field[:1]])
        _race_with_phases(race, field, scattered, widths)
        final, chains, rounds = _WIDE_FINAL, widths.wide_chains, widths.rounds - 1
    else:
        given = field[: int(start is not None)]
        _race_from_anchors(race, field, np.vstack([scattered, given]), widths)
        final, chains, rounds = _FINAL, widths.final_chains, widths.rounds
    for _ in range(rounds + odd):
        race.run(race.best[None], final, chains)
    if odd or crowded:
        _polished(race)
        jump(race, factor)
    return _polished(race)


def refine(problem: Problem, start: Array) -> Array:
    race = Race(problem)
    race.rank(start[None])
    race.run(race.best[None], _FINAL, Widths.final_chains)
    return _polished(race)


def _scatter(race: Race, field: Array, widths: Widths) -> Array:
    """Where good places may be anywhere, look along the whole waveguide."""
    winners = race.distinct(race.run(field, _SCATTER))[: widths.scattered]
    if race.dense_points <= _SHORT_RANGE:  # few lobes make descents cheap, and good points rare
        points = _THOROUGH_ZOOM * race.dense_points
        thorough = Stage(points, _THOROUGH_SWEEPS, zoom=_THOROUGH_ZOOM)
        cheapness = np.clip(_SHORT_RANGE // race.dense_points, 1, _MOST_CHEAPNESS)
        race.run(field[:1], thorough, widths.thorough_chains * cheapness)
    return winners


def _race_with_phases(race: Race, field: Array, seeded: Array, widths: Widths) -> None:
    """Interference or fading decides where antennas do best, so phases count from the start."""
    field = race.run(field, _HEATS)
    field = race.run(np.vstack([field[: widths.semifinalists], seeded]), _SEMIFINAL)
    race.run(field[: widths.finalists], _WIDE_LOBES, widths.finalists)


def _race_from_anchors(race: Race, field: Array, seeded: Array, widths: Widths) -> None:
    """Without interference, path loss is settled first, and then the phases."""
    anchors = race.distinct(race.run(field, _ROUGH_ANCHORS))[: widths.rough_anchors]
    anchors = race.distinct(race.run(anchors, _ANCHORS))[: widths.anchors]
    race.run(np.vstack([anchors, seeded]), _LOBES, widths.anchor_chains)


def _polished(race: Race) -> Array:
    race.run(race.best[None], _POLISH)
    return race.best
