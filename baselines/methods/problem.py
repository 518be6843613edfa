"""What a method is given, and what it gives back."""

import dataclasses
import functools
import hashlib
from typing import NamedTuple

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.scenario import limits_of
from pinch_env.model.truth import Truth


@dataclasses.dataclass(frozen=True)
class Problem:
    """One drop, as a method sees it."""

    scenario: Scenario
    devices: Array  # (M, 2) reported positions
    seed: int
    reach: tuple[Array, Array] | None = None  # each antenna's least and greatest position
    truth: Truth | None = None  # for `informed` alone

    @property
    def limits(self) -> tuple[Array, Array]:
        if self.reach:
            return self.reach
        lower, upper = limits_of(self.scenario)
        return lower, upper

    @functools.cached_property
    def key(self) -> int:
        """A seed of this drop's own, so that results do not depend on batches or their order."""
        digest = hashlib.sha256(self.seed.to_bytes(8) + self.devices.astype("<f8").tobytes())
        return int.from_bytes(digest.digest()[:8]) >> 1

    def method_rng(self) -> np.random.Generator:
        return np.random.default_rng([self.key, 0])


class Placement(NamedTuple):
    positions: Array
    status: str = "ok"
    message: str = ""
