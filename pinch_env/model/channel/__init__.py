"""`Channel`: the one place that puts a channel together, for every rate and every table of paths.

`paths.py` has the formula of one path, `direct.py` the direct rays of a plan, and `draws.py` the
random effects. Heuristics that read only the direct ray call the first two themselves.
"""

import dataclasses
import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.channel.direct import direct_matrix, direct_table
from pinch_env.model.channel.draws import blocked_paths, summed, true_paths, with_antenna_error
from pinch_env.model.physics import layout_of, own_fading_of, physics_of, plain_tuples
from pinch_env.model.scenario import Scenario, per_scenario


@dataclasses.dataclass(slots=True)
class Channel:
    """The channel of a batch of drops at full power, scaled to unit noise.

    Attributes:
        scenario: Its own fields count, and not those of its site.
        devices: (B, M, 2) m. Here M counts any listeners too.
        seeds: (B,) of scattering, blockage and antenna error. None gives the plan's channel.
        moves: (B, W·N) how often each antenna has moved, which redraws its error; None for never.
    """

    scenario: Scenario
    devices: Array
    seeds: Array | None = None
    moves: Array | None = None

    @property
    def listeners(self) -> Array:
        return self.devices[:, self.scenario.num_devices :]

    def repeated(self, count: int) -> "Channel":
        """Each drop `count` times in a row."""
        parts = self.seeds, self.moves
        seeds, moves = (None if part is None else part.repeat(count, axis=0) for part in parts)
        return Channel(self.scenario, self.devices.repeat(count, axis=0), seeds, moves)

    def matrix(self, positions: Array, aligned: bool = False) -> tuple[Array, Array]:
        """H (B, W, M) and γ (M, B) of placements (B, W·N).

        `aligned` leaves out the phases and all that is random, to guide a search.
        """
        if self.seeds is None or aligned:
            return direct_matrix(self.scenario, self.devices, positions, aligned)
        return summed(self._drawn_paths(self._landed(positions)), self.scenario.num_waveguides)

    def array_matrix(self, positions: Array) -> tuple[Array, Array]:
        """H (B, W·N, M) and γ of a fixed array, which has no antenna error and no waveguide."""
        if self.seeds is None:
            return Channel(as_fixed_array(self.scenario), self.devices).matrix(positions)
        lossless = self.scenario.replace(waveguide_loss_db_per_m=0.0)
        paths = dataclasses.replace(self, scenario=lossless)._drawn_paths(positions)
        return summed(paths * math.sqrt(self.scenario.num_antennas), paths.shape[1])

    def table(self, points: Array, aligned: bool = False, first: int = 0) -> Array:
        """What each antenna from `first` on would add to H at its points (A, Q, K), in one drop.

        The result is (A, Q, M, 2, K) in single precision, with the real part before the imaginary.
        """
        guides = (first + np.arange(len(points))) // self.scenario.num_antennas
        if self.seeds is None or aligned:
            return direct_table(self.scenario, self.devices[0], guides, points, aligned)
        count, *shape = points.shape
        table = np.empty((count, shape[0], self.devices.shape[1], 2, shape[1]), np.float32)
        copies = self.repeated(points[0].size)
        landed = copies._landed(np.ascontiguousarray(points.reshape(count, -1).T))
        for n, guide in enumerate(guides.tolist()):
            paths = copies._drawn_paths(landed[:, n : n + 1].copy(), guide)
            paths = paths.reshape(*shape, -1).swapaxes(1, 2)
            table[n, :, :, 0], table[n, :, :, 1] = paths.real, paths.imag
        return table

    def blocked(self, positions: Array) -> Array:
        """(W·N, M): which direct paths of the first drop a pillar or chance blocks."""
        seed = np.uint64(0 if self.seeds is None else self.seeds[0])
        return blocked_paths(plain_tuples(self.scenario), seed, self.devices[0], positions)

    def _landed(self, positions: Array) -> Array:
        """Where antennas that are sent to `positions` really stand."""
        if not (std := self.scenario.antenna_error_std) or self.seeds is None:
            return positions
        moves = np.zeros(positions.shape, np.int64) if self.moves is None else self.moves
        physics = tuple(physics_of(self.scenario))
        return with_antenna_error(physics, std, self.seeds, moves, positions)

    def _drawn_paths(self, x: Array, guide: int | None = None) -> Array:
        """Paths (B, K, M) to antennas that stand at x (B, K): on all waveguides, or on `guide`."""
        assert self.seeds is not None
        scenario = self.scenario
        first, per_guide = (0, scenario.num_antennas) if guide is None else (guide, x.shape[1])
        paths = true_paths(plain_tuples(scenario), self.seeds, self.devices, x, first, per_guide)
        if scenario.fading is not None:
            y = layout_of(scenario).guide_y[first + np.arange(x.shape[1]) // per_guide]
            for b, seed in enumerate(self.seeds.tolist()):
                paths[b] *= own_fading_of(scenario).factors(seed, self.devices[b], x[b], y)
        return paths


@per_scenario
def as_fixed_array(scenario: Scenario) -> Scenario:
    """The conventional system as its access scheme sees it: a receiver for every antenna."""
    lines = layout_of(scenario).guide_y.repeat(scenario.num_antennas)
    fields = {"num_waveguides": len(lines), "num_antennas": 1, "waveguide_y": lines}
    return scenario.replace(**fields, segmented=False, fading=None, waveguide_loss_db_per_m=0.0)
