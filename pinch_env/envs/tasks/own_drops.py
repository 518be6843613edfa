"""The drops that a user gives an environment: a sampler, or an array to pick from."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array
from pinch_env.model.geometry.drops import checked_devices, draw_devices
from pinch_env.model.physics import node_count
from pinch_env.model.scenario import Scenario


@dataclasses.dataclass(frozen=True)
class Walks:
    """Recorded episodes, (E, slots, M, 2). As drops, they are where each starts."""

    positions: Array


Drops = Walks | Callable[[np.random.Generator, int], ArrayLike] | ArrayLike | None


class DropSource:
    def __init__(self, scenario: Scenario, drops: Drops) -> None:
        if isinstance(drops, Walks):
            drops = drops.positions[:, 0]
        self._scenario = scenario
        self._sampler = drops if callable(drops) else None
        self.array = None
        if drops is not None and not callable(drops):
            array = checked_devices(scenario, drops, "drops")
            if array.ndim > 3 or not array.size:
                shape = f"(B, {node_count(scenario)}, 2)"
                raise ValueError(f"drops must be a sampler or of shape {shape}, got {array.shape}")
            self.array = array.reshape(-1, node_count(scenario), 2)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        if self.array is not None:
            return self.array[rng.integers(len(self.array), size=count)]
        if self._sampler is None:
            return draw_devices(self._scenario, rng, count)
        drops = checked_devices(self._scenario, self._sampler(rng, count), "the sampler's drops")
        if drops.shape[:-2] != (count,):
            shape = (count, node_count(self._scenario), 2)
            raise ValueError(f"drops(rng, {count}) must return shape {shape}, got {drops.shape}")
        return drops
