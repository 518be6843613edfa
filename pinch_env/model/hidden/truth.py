"""The ground truth, which methods and observations must not see, and samples that resemble it.

Every reported rate is computed through `Truth`, and so in the room as built.
"""

import dataclasses
import hashlib
import math

import numpy as np

from pinch_env._support.checks import Array, seed_number
from pinch_env.model.channel.matrix import channel_matrix
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT, CONVENTIONAL
from pinch_env.model.geometry.drops import add_error
from pinch_env.model.hidden.draws import (
    blocked_paths,
    realisation_seeds,
    summed,
    true_paths,
    with_antenna_error,
)
from pinch_env.model.hidden.veil import is_on_trial
from pinch_env.model.rates import Score, as_fixed_array, score, serve
from pinch_env.model.scenario import (
    Scenario,
    hidden_of,
    hides_channel,
    layout_of,
    own_fading_of,
    physics_of,
)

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

    def repeated(self, count: int) -> "Truth":
        """Each realisation `count` times in a row."""
        parts = self.seeds, self.moves
        seeds, moves = (None if part is None else part.repeat(count, axis=0) for part in parts)
        return Truth(self.devices.repeat(count, axis=0), seeds, moves)

    def score(
        self,
        scenario: Scenario,
        positions: Array,
        combining: int = COHERENT,
        powers: Array | None = None,
    ) -> Score:
        """The true rates. With ALIGNED, which only guides searches, those of the direct paths."""
        scenario = scenario.as_built
        if not scenario._hides_channel or combining == ALIGNED:
            return score(scenario, self.devices, positions, combining, powers)
        if combining == CONVENTIONAL:
            return serve(as_fixed_array(scenario), *self.array_channel(scenario, positions), powers)
        return serve(scenario, *self.channel(scenario, positions), powers)

    def channel(self, scenario: Scenario, positions: Array) -> tuple[Array, Array]:
        """The true H (B, W, M) and γ (M, B)."""
        scenario = scenario.as_built
        if not hides_channel(scenario):
            return channel_matrix(
                physics_of(scenario), layout_of(scenario), self.devices, positions
            )
        paths = self.paths(scenario, self.with_antenna_error(scenario, positions))
        return summed(paths, scenario.num_waveguides)

    def array_channel(self, scenario: Scenario, positions: Array) -> tuple[Array, Array]:
        """H (B, W·N, M) and γ of a fixed array, which has no antenna error and no waveguide."""
        if not hides_channel(scenario := scenario.as_built):
            return self.channel(as_fixed_array(scenario), positions)
        lossless = scenario.replace(waveguide_loss_db_per_m=0.0)
        paths = self.paths(lossless, positions) * math.sqrt(scenario.num_antennas)
        return summed(paths, paths.shape[1])

    def with_antenna_error(self, scenario: Scenario, positions: Array) -> Array:
        if not (std := scenario.antenna_error_std):
            return positions
        assert self.seeds is not None
        moves = np.zeros(positions.shape, np.int64) if self.moves is None else self.moves
        return with_antenna_error(tuple(physics_of(scenario)), std, self.seeds, moves, positions)

    def paths(self, scenario: Scenario, x: Array, guide: int | None = None) -> Array:
        """Paths (B, K, M) to antennas that stand at x (B, K): on all waveguides, or on `guide`."""
        assert self.seeds is not None
        layout = layout_of(scenario)
        settings = tuple(physics_of(scenario)), tuple(layout), tuple(hidden_of(scenario))
        first, per_guide = (0, scenario.num_antennas) if guide is None else (guide, x.shape[1])
        paths = true_paths(settings, self.seeds, self.devices, x, first, per_guide)
        if scenario.fading is not None:
            y = layout.guide_y[first + np.arange(x.shape[1]) // per_guide]
            fading = own_fading_of(scenario)
            for b, seed in enumerate(self.seeds.tolist()):
                paths[b] *= fading.factors(seed, self.devices[b], x[b], y)
        return paths

    def blocked(self, scenario: Scenario, row: int, positions: Array) -> Array:
        """(W·N, M): which direct paths of the realisation in `row` are blocked."""
        scenario = scenario.as_built
        seed = np.uint64(0 if self.seeds is None else self.seeds[row])
        settings = physics_of(scenario), layout_of(scenario), hidden_of(scenario)
        return blocked_paths(*settings, seed, self.devices[row], positions)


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
    size = max(1, _CHUNK_PATHS // (count * scenario.num_devices * placements.shape[1]))
    means = []
    for start in range(0, len(placements), size):
        chunk = placements[start : start + size]
        scored = realisations.repeated(len(chunk)).score(scenario, np.tile(chunk, (count, 1)))
        means.append(scored.merit(scenario).reshape(count, -1).mean(axis=0))
    return np.concatenate(means)
