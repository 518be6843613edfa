"""The ground truth, which methods and observations must not see, and samples that resemble it.

Every reported rate is computed through `Truth`, and so in the room as built.
"""

import dataclasses
import hashlib

import numpy as np

from pinch_env._support.checks import Array, seed_number
from pinch_env.model.channel import Channel
from pinch_env.model.channel.draws import (
    realisation_seeds,
)
from pinch_env.model.channel.papers_system import COHERENT
from pinch_env.model.geometry.drops import add_error
from pinch_env.model.physics import node_count
from pinch_env.model.rates import Score, score, score_on
from pinch_env.model.scenario import Scenario
from pinch_env.model.traits import hides_channel
from pinch_env.model.veil import is_on_trial

_CHUNK_PATHS = 2**17
_ERROR_STREAM, _OTHER_ERROR_STREAM = 1, 2  # of a drop's key; methods draw from stream 0


@dataclasses.dataclass(slots=True)
class Truth:
    """A batch of realisations: the true positions, and the seeds of the true channels.

    Attributes:
        devices: (B, M, 2) true positions.
        seeds: (B,) of scattering, blockage and antenna error; None if the scenario has none.
        moves: (B, W·N) how often each antenna has moved, which redraws its error; None for never.
    """

    devices: Array
    seeds: Array | None = None
    moves: Array | None = None

    @classmethod
    def seeded(cls, scenario: Scenario, devices: Array, seed: int) -> "Truth":
        """Realisations that each depend on the seed and on their own drop alone."""
        is_random = hides_channel(scenario.as_built)
        return cls(devices, realisation_seeds(np.uint64(seed), devices) if is_random else None)

    def channel(self, scenario: Scenario) -> Channel:
        built = scenario.as_built
        return Channel(
            built, self.devices, self.seeds if hides_channel(built) else None, self.moves
        )

    def score(
        self,
        scenario: Scenario,
        positions: Array,
        combining: int = COHERENT,
        powers: Array | None = None,
    ) -> Score:
        """The true rates. With ALIGNED, which only guides searches, those of the direct paths."""
        if self.seeds is None:  # this saves an env's step from building a `Channel`
            return score(scenario.as_built, self.devices, positions, combining, powers)
        return score_on(self.channel(scenario), positions, combining, powers)


def drop_key(seed: int, devices: Array) -> int:
    """A seed for one drop (M, 2), so that results do not depend on batches or their order."""
    digest = hashlib.sha256(seed.to_bytes(8) + devices.astype("<f8").tobytes())
    return int.from_bytes(digest.digest()[:8]) >> 1


def true_devices(scenario: Scenario, reported: Array, seed: int) -> Array:
    """Where the devices of reported drops (..., M, 2) really are, by the seed and each drop."""
    built, seed = scenario.as_built, seed_number(seed)
    if not (built.position_error_std and reported.size):
        return reported
    stream = _OTHER_ERROR_STREAM if is_on_trial() else _ERROR_STREAM
    moved = [
        add_error(built, np.random.default_rng([drop_key(seed, drop), stream]), drop)
        for drop in reported.reshape(-1, *reported.shape[-2:])
    ]
    return np.reshape(moved, reported.shape)


def draw_seeds(rng: np.random.Generator, count: int) -> Array:
    return rng.integers(2**64, size=count, dtype=np.uint64)


def sample_realisations(
    scenario: Scenario, reported: Array, count: int, rng: np.random.Generator
) -> Truth:
    """`count` realisations in a row for each reported drop (B, M, 2). None is the true one."""
    assert scenario.site is None, "samples are for methods, which know only the plan"
    devices = add_error(scenario, rng, reported.repeat(count, axis=0))
    return Truth(devices, draw_seeds(rng, len(devices)) if hides_channel(scenario) else None)


def expected_merits(scenario: Scenario, realisations: Truth, placements: Array) -> Array:
    """The mean merit (P,) of each of the placements (P, W·N) over the realisations."""
    count = len(realisations.devices)
    size = max(1, _CHUNK_PATHS // (count * node_count(scenario) * placements.shape[1]))
    means = []
    for start in range(0, len(placements), size):
        chunk = placements[start : start + size]
        copies = realisations.channel(scenario).repeated(len(chunk))
        scored = score_on(copies, np.tile(chunk, (count, 1)))
        means.append(scored.merit(scenario).reshape(count, -1).mean(axis=0))
    return np.concatenate(means)
