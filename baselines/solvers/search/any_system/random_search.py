"""A random search with moves that element-wise descent cannot make.

A table's points miss the positions at which antennas touch, and narrow nulls. And an antenna that
leaves its cluster alone loses the array gain, so a waveguide's antennas must move as one.
"""

import math

import numpy as np

from baselines.solvers.regime import lobe_pitch
from baselines.solvers.search.any_system.population import Population
from pinch_env._support.checks import Array
from pinch_env.model.geometry.placement import by_waveguide
from pinch_env.model.physics import physics_of

_TRIALS, _ROUNDS, _PATIENCE = 192, 12, 3
_TRIAL_PAIRS = 2**15  # antenna-device pairs in all trials of one kind
_GAIN = 1e-4  # a round that gains less than this share counts toward the patience
_SHIFT_DECADES = (-2.5, 1.5)  # range of a shift's size, in decades from the pitch of a dense table


def improve_at_random(population: Population, factor: float) -> None:
    """Improves the population's best placement, for as long as rounds gain."""
    pairs = len(population.best) * len(population.problem.devices)
    count, stale = max(1, min(_TRIALS, _TRIAL_PAIRS // pairs)), 0
    for _ in range(math.ceil(_ROUNDS * factor)):
        before = population.best_value
        trials = np.vstack(
            [moves(population, count) for moves in (_packed, _clustered, _shifted, _anywhere)]
        )
        population.rank(population.feasible(trials))
        stale = 0 if population.best_value > before + _GAIN * abs(before) else stale + 1
        if stale == _PATIENCE:
            break


def _anywhere(population: Population, count: int) -> Array:
    return population.rng.uniform(*population.problem.limits, (count, len(population.best)))


def _copies(population: Population, count: int) -> tuple[Array, Array, Array]:
    """Copies of the best as (count, W, N), their rows, and a waveguide to change in each."""
    trials = by_waveguide(population.problem.scenario, np.tile(population.best, (count, 1)))
    return trials, np.arange(count), population.rng.integers(trials.shape[1], size=count)


def _packed(population: Population, count: int) -> Array:
    """Trials in which one antenna moves next to another."""
    trials, rows, guides = _copies(population, count)
    mover, neighbour = population.rng.integers(trials.shape[2], size=(2, count))
    gaps = population.rng.choice([-1, 1], count) * physics_of(population.problem.scenario).pitch
    trials[rows, guides, mover] = trials[rows, guides, neighbour] + gaps
    return trials.reshape(count, -1)


def _clustered(population: Population, count: int) -> Array:
    """One waveguide's antennas side by side: at an end, a device, an antenna, or anywhere."""
    scenario, rng = population.problem.scenario, population.rng
    trials, rows, guides = _copies(population, count)
    known = np.concatenate(
        [[0, scenario.area_length], population.problem.devices[:, 0], population.best]
    )
    centres = rng.choice(known, count)
    centres[::2] = rng.uniform(0, scenario.area_length, len(centres[::2]))
    gaps = physics_of(scenario).pitch + rng.uniform(-0.3, 1, count).clip(0) * scenario.wavelength
    offsets = gaps[:, None] * np.arange(trials.shape[2])
    centres = np.minimum(centres, scenario.area_length - offsets[:, -1])
    trials[rows, guides] = centres[:, None] + offsets
    return trials.reshape(count, -1)


def _shifted(population: Population, count: int) -> Array:
    """Small moves: of one waveguide's antennas as one, or of all antennas each its own way."""
    scenario, rng = population.problem.scenario, population.rng
    trials, rows, guides = _copies(population, count)
    pitch = max(lobe_pitch(scenario), scenario.position_step or 0)
    sizes = pitch * 10 ** rng.uniform(*_SHIFT_DECADES, (count, 1))
    trials[rows[::2], guides[::2]] += sizes[::2] * rng.normal(size=sizes[::2].shape)
    trials[1::2] += sizes[1::2, None] * rng.normal(size=trials[1::2].shape)
    return trials.reshape(count, -1)
