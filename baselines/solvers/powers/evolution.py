"""Searches without gradients, for many small problems in one batch.

Libraries solve one problem at a time, and spend longer on a step than these spend on the objective.
"""

import functools
from collections.abc import Callable

import numpy as np

from pinch_env._support.checks import Array

_GRIDS = 5
_PARENT_SHARE = 1 / 5
_LEAST_VARIANCE = 1e-14  # keeps the covariance definite where a variable rests on its bound


def maximise(
    function: Callable[[Array], Array],
    start: Array,
    spread: Array | float,
    bounds: tuple[Array, Array],
    rng: np.random.Generator,
    generations: int,
    samples: int,
) -> tuple[Array, Array]:
    """The best points (Q, D) and their values (Q,), which are no worse than those of `start`.

    It is an evolution strategy with covariance adaptation, which follows the ridges that a minimum
    or a constraint makes.

    Args:
        function: Points (Q, K, D) of the Q problems -> values (Q, K).
        spread: The first standard deviation of each variable.
        samples: K, for each problem and generation. All problems share the random numbers, so that
            the differences between their results are precise.
    """
    (count, size), weights = start.shape, _parent_weights(samples)
    rows, identity = np.arange(count), np.eye(size)
    mean, best, best_values = start, start.copy(), np.full(count, -np.inf)
    covariance = np.broadcast_to(identity * np.square(spread), (count, size, size))
    learning_rate = min(0.9, 3 * len(weights) / (size + 2) ** 2)
    for _ in range(generations):
        factor = np.linalg.cholesky(covariance + _LEAST_VARIANCE * identity)
        points = mean[:, None] + rng.standard_normal((samples, size)) @ factor.swapaxes(1, 2)
        points[:, 0] = mean
        points = np.minimum(np.maximum(points, bounds[0]), bounds[1])
        values = function(points)
        order = np.argsort(-values, axis=1)[:, : len(weights)]
        parents, top = points[rows[:, None], order], values[rows, order[:, 0]]
        better = top > best_values
        best[better], best_values[better] = parents[better, 0], top[better]
        # Steps count from the old mean, so that the spread grows along a slope.
        steps = parents - mean[:, None]
        seen = (steps * weights[:, None]).swapaxes(1, 2) @ steps
        covariance = covariance + learning_rate * (seen - covariance)
        mean = weights @ parents
    return best, best_values


def maximise_on_line(
    function: Callable[[Array], Array], low: Array, high: Array, points: int = 41
) -> tuple[Array, Array]:
    """The best numbers (Q,) between `low` and `high`, and their values, by ever finer grids.

    `function` takes numbers (Q, K) to values (Q, K). Of equal values the greatest number wins.
    """
    rows, upper, lower = np.arange(len(low)), high, low
    for _ in range(_GRIDS):
        grid = upper[:, None] + (lower - upper)[:, None] * (np.arange(points) / (points - 1))
        values = function(grid)
        best = values.argmax(axis=1)
        upper, lower = (grid[rows, np.clip(best + side, 0, points - 1)] for side in (-1, 1))
    return grid[rows, best], values[rows, best]


@functools.cache
def _parent_weights(samples: int) -> Array:
    parents = max(2, round(_PARENT_SHARE * samples))
    weights = np.log(parents + 0.5) - np.log(np.arange(1, parents + 1))
    return weights / weights.sum()
