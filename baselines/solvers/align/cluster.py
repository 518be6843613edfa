"""`cluster`: each waveguide's antennas side by side, with their phases aligned.

Over a band, only paths that are about equally long stay in phase. So the antennas of a cluster add
in amplitude, and separate clusters in power.
"""

import dataclasses
import itertools

import numpy as np

from baselines.solvers.align.phases import with_phases
from baselines.solvers.align.power_mean import PowerMean
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import View
from pinch_env.model.channel.direct import paths_to
from pinch_env.model.traits import service_of, wanted_count

_CENTRES, _SWEEPS, _MOST_SPLITS = 256, 2, 8
_EXPONENTS = {"min-rate": (-0.3, -2.0), "sum-rate": (0.15, 1.0)}  # of the SNRs' power mean
_REACHES = (2.0, 2.0, 1.0), (6.0, 6.0, 6.0, 2.0), (12.0,) * 4 + (2.0,), (32.0, 16.0, 16.0, 8.0, 2.0)
_LEAST_SNR = 1e-100


@dataclasses.dataclass(frozen=True)
class Cluster:
    """A set-up of `cluster`, and of `align` over a band."""

    exponent: float
    reaches: tuple[float, ...]  # wavelengths, for each sweep that aligns the phases

    def __call__(self, scenario: Scenario, view: View) -> Array:
        sizes = np.full((len(view.devices), 1), scenario.num_antennas)
        centres = _centres(scenario, view.devices, sizes, self.exponent)
        rough = centres.repeat(scenario.num_antennas, axis=2).reshape(len(sizes), -1)
        return with_phases(scenario, view, rough, self.reaches)


def clusters_for(scenario: Scenario) -> list[Cluster]:
    exponents = _EXPONENTS[service_of(scenario).shares_for]
    return list(itertools.starmap(Cluster, itertools.product(exponents, _REACHES)))


def splits(scenario: Scenario, drop: Array) -> Array:
    """Rough placements (S, W·N) of one drop, with one or two clusters on each waveguide."""
    count = scenario.num_antennas
    left = np.unique(np.linspace(0, count - 1, _MOST_SPLITS).round())[:, None]
    exponent = _EXPONENTS[service_of(scenario).shares_for][0]
    drops = drop[None].repeat(len(left), axis=0)
    centres = _centres(scenario, drops, np.hstack([left, count - left]), exponent)
    is_left = np.arange(count) < left[..., None]
    return np.sort(np.where(is_left, centres[..., :1], centres[..., 1:])).reshape(len(left), -1)


def _centres(scenario: Scenario, nodes: Array, sizes: Array, exponent: float) -> Array:
    """(B, W, C) for clusters of these `sizes` (B, C) on each waveguide, by coordinate ascent."""
    wanted = wanted_count(scenario)
    mean, rows = PowerMean(exponent, _LEAST_SNR, (0.0,) * wanted), np.arange(len(nodes))
    x = np.tile(np.linspace(0, scenario.area_length, _CENTRES), (len(nodes), 1))
    gains = [
        abs(paths_to(scenario, guide, nodes, x)[..., :wanted].transpose(2, 0, 1)) ** 2
        for guide in range(scenario.num_waveguides)
    ]
    # The last cluster starts at the farthest device, so that the first takes the nearer ones.
    chosen = np.zeros((len(nodes), len(gains), sizes.shape[1]), int)
    chosen[..., -1] = np.searchsorted(x[0], nodes[:, :wanted, 0].max(axis=1))[:, None]
    chosen = chosen.clip(0, _CENTRES - 1)

    def snr_from(guide: int, cluster: int) -> Array:
        return sizes[:, cluster] ** 2 * gains[guide][:, rows, chosen[:, guide, cluster]]

    turns = list(np.ndindex(chosen.shape[1:]))
    snr = sum(itertools.starmap(snr_from, turns), np.zeros(1))
    for guide, cluster in turns * _SWEEPS:
        rest = np.maximum(snr - snr_from(guide, cluster), 0)
        tried = rest[..., None] + sizes[:, cluster, None] ** 2 * gains[guide]
        chosen[:, guide, cluster] = mean.of(tried).argmax(axis=1)
        snr = rest + snr_from(guide, cluster)
    return x[0, chosen]
