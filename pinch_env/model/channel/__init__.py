"""`Channel`: the one place that puts a channel together, for every rate and every table of paths.

`paths.py` has the formula of one path, `direct.py` the direct rays of a plan, `draws.py` the random
effects, and `rays.py` a user's rays and the tones of a band. Heuristics that read only the direct
ray call the first two themselves.
"""

import dataclasses
import itertools
import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.channel.direct import direct_matrix, direct_paths, direct_table
from pinch_env.model.channel.draws import blocked_paths, summed, true_paths, with_antenna_error
from pinch_env.model.channel.rays import (
    direct_delays,
    fill_table_on_tones,
    lags_of,
    offsets_of,
    phasors_of,
    radiated_weights,
    summed_on_tones,
)
from pinch_env.model.physics import (
    antenna_count,
    layout_of,
    own_fading_of,
    physics_of,
    plain_tuples,
    rays_of,
    tone_count,
)
from pinch_env.model.scenario import Scenario, per_scenario
from pinch_env.model.traits import has_direct_rays

_RAYS_AT_ONCE = 2**18


@dataclasses.dataclass(slots=True)
class Channel:
    """The channel of a batch of drops at full power, scaled to unit noise.

    Over a band each device has F columns side by side, one for each tone, so that M becomes M·F.
    `aligned` leaves out the phases, the band and all that is random, to guide a search.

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

    def rows(self, chosen: slice) -> "Channel":
        seeds, moves = (None if part is None else part[chosen] for part in (self.seeds, self.moves))
        return Channel(self.scenario, self.devices[chosen], seeds, moves)

    def matrix(self, positions: Array, aligned: bool = False) -> tuple[Array, Array]:
        """H (B, W, M) and γ (M, B) of placements (B, W·N)."""
        scenario = self.scenario
        source = Channel(scenario, self.devices) if aligned else self
        if source.seeds is None and has_direct_rays(scenario):
            return direct_matrix(scenario, self.devices, positions, aligned)
        x = source._landed(positions)
        phasors, lags = source._rays(x)
        if scenario.radiated_fraction is not None:
            ranks = x.reshape(len(x), -1, scenario.num_antennas).argsort(stable=True).argsort()
            phasors *= radiated_weights(scenario, ranks).reshape(*x.shape, 1, 1)
        return self._summed(phasors, lags, scenario.num_waveguides, aligned)

    def array_matrix(self, positions: Array) -> tuple[Array, Array]:
        """H (B, W·N, M) and γ of a fixed array, which has no antenna error and no waveguide."""
        if self.seeds is None:
            return Channel(as_fixed_array(self.scenario), self.devices).matrix(positions)
        lossless = self.scenario.replace(waveguide_loss_db_per_m=0.0)
        phasors, lags = dataclasses.replace(self, scenario=lossless)._rays(positions)
        phasors *= math.sqrt(self.scenario.num_antennas)
        return self._summed(phasors, lags, positions.shape[1], aligned=False)

    def table(self, points: Array, aligned: bool = False, first: int = 0) -> Array:
        """What each antenna from `first` on would add to H at its points (A, Q, K), in one drop.

        The result is (A, Q, M, 2, K) in single precision, with the real part before the imaginary.
        An antenna radiates as its index from the feed says, wherever it may move to.
        """
        scenario, (count, tables, size) = self.scenario, points.shape
        guides, ranks = np.divmod(first + np.arange(count), scenario.num_antennas)
        source = Channel(scenario, self.devices) if aligned else self
        if source.seeds is None and has_direct_rays(scenario):
            return direct_table(scenario, self.devices[0], guides, points, aligned)
        offsets = np.zeros(1) if aligned else offsets_of(scenario)
        table = np.empty((count, tables, self.devices.shape[1] * len(offsets), 2, size), np.float32)
        x = points.reshape(count, -1)
        if scenario.antenna_error_std and source.seeds is not None:
            x = self.repeated(x.shape[1])._landed(np.ascontiguousarray(x.T)).T
        at_once = max(1, _RAYS_AT_ONCE // (size * self.width(on_tones=False) // count))
        for n, start in itertools.product(range(count), range(0, tables, at_once)):
            own = x[n, None, start * size : (start + at_once) * size].copy()
            phasors, lags = source._rays(own, int(guides[n]))
            phasors = abs(phasors.sum(axis=3, keepdims=True)) + 0j if aligned else phasors
            if scenario.radiated_fraction is not None:
                phasors *= radiated_weights(scenario, ranks[n])
            lags = np.zeros(phasors.shape) if lags is None else lags
            for q, first_point in enumerate(range(0, own.size, size), start):
                part = 0, slice(first_point, first_point + size)
                fill_table_on_tones(phasors[part], lags[part], offsets, table[n, q])
        return table

    def width(self, on_tones: bool = True) -> int:
        """About how many numbers one placement takes, by which callers bound their memory."""
        scenario = self.scenario
        rays = 1 if scenario.propagation is None else rays_of(scenario).count
        tones = tone_count(scenario) * scenario.num_waveguides if on_tones else 0
        return self.devices.shape[1] * (antenna_count(scenario) * rays + tones)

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

    def _rays(self, x: Array, guide: int | None = None) -> tuple[Array, Array | None]:
        """Phasors (B, K, M, L) at points x (B, K) of all waveguides, or of `guide`; and lags."""
        scenario, devices, delays = self.scenario, self.devices, None
        first, per_guide = (0, scenario.num_antennas) if guide is None else (guide, x.shape[1])
        layout = layout_of(scenario)
        y = layout.guide_y[first + np.arange(x.shape[1]) // per_guide]
        if scenario.propagation is not None:
            phasors, delays = phasors_of(scenario, devices, x, y)
        elif self.seeds is None:
            phasors = direct_paths(physics_of(scenario), layout, y, devices, x)[..., None]
        else:
            settings = plain_tuples(scenario)
            phasors = true_paths(settings, self.seeds, devices, x, first, per_guide)[..., None]
        if scenario.fading is not None and self.seeds is not None:
            for b, seed in enumerate(self.seeds.tolist()):
                phasors[b] *= own_fading_of(scenario).factors(seed, devices[b], x[b], y)[..., None]
        if tone_count(scenario) == 1:
            return phasors, None
        delays = direct_delays(scenario, devices, x, y) if delays is None else delays
        return phasors, lags_of(scenario, delays, x)

    def _summed(
        self, phasors: Array, lags: Array | None, guides: int, aligned: bool
    ) -> tuple[Array, Array]:
        if lags is not None and not aligned:
            return summed_on_tones(phasors, lags, offsets_of(self.scenario), guides)
        paths = phasors.sum(axis=3) if phasors.shape[3] > 1 else phasors.reshape(phasors.shape[:3])
        return summed(abs(paths) + 0j if aligned else paths, guides)


@per_scenario
def as_fixed_array(scenario: Scenario) -> Scenario:
    """The conventional system as its access scheme sees it: a receiver for every antenna."""
    lines = layout_of(scenario).guide_y.repeat(scenario.num_antennas)
    fields = {"num_waveguides": len(lines), "num_antennas": 1, "waveguide_y": lines}
    unguided = {"segmented": False, "waveguide_loss_db_per_m": 0.0, "radiated_fraction": None}
    return scenario.replace(**fields, **unguided, fading=None)
