"""`align` with listeners. It reads path loss and phases, and scores no placement on its channel.

It starts where path loss suits the task, aligns the phases of all who should hear, and then turns
the paths to a listener who should not until they cancel.
"""

import dataclasses
import itertools

import numpy as np

from baselines.solvers.align.phases import with_phases
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import View
from pinch_env.model.access.listeners import gains_and_leaks
from pinch_env.model.access.receivers import bits
from pinch_env.model.channel.direct import all_paths, paths_to
from pinch_env.model.geometry.placement import above_devices, clusters_above
from pinch_env.model.rates import repeated_to, snr_limits
from pinch_env.model.traits import service_of, shuns_listeners

_SWEEP_REACHES = (1.0, 0.4, 0.1)  # heights: how far an antenna looks, besides all fixed places
_STEPS, _EVEN_PLACES, _MOST_SPLITS = np.linspace(-1, 1, 17), 16, 5
_EXPONENTS = {"min-rate": -0.15, "sum-rate": 1.0}  # of the power mean of the devices' SNRs
_SHORTFALL_WEIGHT = 100.0  # of each neper by which a constraint is missed
_NULL_SLACK = 1.05  # the other paths must outweigh the strongest by this much to cancel it
# wavelengths to either side, in each sweep that aligns the phases
_NULL_REACHES, _WIDE_REACHES = (32.0, 24.0, 24.0, 2.0), (16.0, 16.0, 2.0)
_TINY = 1e-100


@dataclasses.dataclass(frozen=True)
class WithListeners:
    """A set-up of `align`. Its start asks for `margin` times the SNRs that constraints need."""

    margin: float = 1.05

    def __call__(self, scenario: Scenario, view: View) -> Array:
        start = _Start(scenario, view, self.margin).best()
        reaches = _NULL_REACHES if shuns_listeners(scenario) else _WIDE_REACHES
        return with_phases(scenario, view, start, reaches)


class _Start:
    """Coordinate ascent on the SNRs that aligned phases would give, from a few splits."""

    def __init__(self, scenario: Scenario, view: View, margin: float) -> None:
        self._scenario, self._margin, self._shuns = scenario, margin, shuns_listeners(scenario)
        splits = self._splits(view.devices)
        self._count, self._x = splits.shape[1], splits.reshape(-1, splits.shape[2])
        parts = view.devices, view.lower, view.upper
        self._nodes, self._lower, self._upper = (p.repeat(self._count, axis=0) for p in parts)
        self._x = self._x.clip(self._lower, self._upper)

    def best(self) -> Array:
        scenario, x, rows = self._scenario, self._x, np.arange(len(self._x))
        per_guide, even = scenario.num_antennas, np.linspace(0, scenario.area_length, _EVEN_PLACES)
        fixed = np.hstack([self._nodes[..., 0], np.tile(even, (len(x), 1))])
        sizes = abs(all_paths(scenario, self._nodes, x))
        for reach, n in itertools.product(_SWEEP_REACHES, range(x.shape[1])):
            guide, own = divmod(n, per_guide)
            near = x[:, n, None] + reach * scenario.height * _STEPS
            points = np.hstack([near, fixed]).clip(self._lower[:, n, None], self._upper[:, n, None])
            tried = abs(paths_to(scenario, guide, self._nodes, points))
            sizes[:, guide, own] = 0
            sums, peaks = (
                a[:, None].repeat(points.shape[1], 1) for a in (sizes.sum(2), sizes.max(2))
            )
            sums[:, :, guide] += tried
            peaks[:, :, guide] = np.maximum(peaks[:, :, guide], tried)
            worth = self._worth(sums, peaks)
            best = worth.argmax(axis=1)
            x[:, n], sizes[:, guide, own] = points[rows, best], tried[rows, best]
        winners = worth[rows, best].reshape(-1, self._count).argmax(axis=1)
        return x[rows[:: self._count] + winners]

    def _splits(self, nodes: Array) -> Array:
        """Starts (B, S, W·N), in which more and more antennas have left the devices."""
        scenario, above = self._scenario, above_devices(self._scenario, nodes)
        antennas, listeners = above.shape[1], nodes[:, scenario.num_devices :, 0]
        if self._shuns:  # antennas that stand together can always cancel
            return np.stack([above, clusters_above(scenario, nodes)], axis=1)
        counts = np.unique(np.linspace(0, antennas, _MOST_SPLITS).round())[:, None]
        leaves = np.arange(antennas) < counts
        leaves = np.vstack([leaves, leaves[1:-1, ::-1]]) if scenario.num_waveguides > 1 else leaves
        goals = [np.arange(antennas) % listeners.shape[1]]
        if service_of(scenario).harvests:  # a sum of watts gains most at one harvester
            goals = [np.full(antennas, e) for e in range(min(listeners.shape[1], _MOST_SPLITS))]
        return np.hstack([np.where(leaves, listeners[:, None, g], above[:, None]) for g in goals])

    def _worth(self, sums: Array, peaks: Array) -> Array:
        """(B, K) in nepers, for summed and greatest amplitudes (B, K, W, M + E)."""
        scenario, service, count = (
            self._scenario,
            service_of(self._scenario),
            self._scenario.num_devices,
        )
        if self._shuns:
            sums[..., count:] = np.maximum((1 + _NULL_SLACK) * peaks - sums, 0)[..., count:]
        channel = sums.reshape(-1, *sums.shape[2:])
        snr = (channel**2).sum(axis=1).T + _TINY
        limits = snr_limits(scenario, repeated_to(self._nodes[:, count:], len(channel)))
        gains, heard = gains_and_leaks(service, channel, snr, limits)
        if service.harvests:
            worth = np.log((snr[count:] if heard is None else heard[0]).sum(axis=0) + _TINY)
        else:
            exponent = _EXPONENTS[service.shares_for]
            worth = np.log(((gains + _TINY) ** exponent).mean(axis=0)) / exponent
        has = (snr[:count] if service.harvests else gains + _TINY) / self._margin
        time_needed = (service.aim.floors[:, None] / bits(has)).sum(axis=0)
        ratios = [time_needed[None], self._margin * limits.least / snr[count:]]
        if heard is None:  # with several waveguides, the beam keeps to a ceiling
            ratios.append(self._margin * snr[count:] / limits.most)
        shortfall = np.log(np.maximum(np.vstack(ratios), 1)).sum(axis=0)
        return (worth - _SHORTFALL_WEIGHT * shortfall).reshape(sums.shape[:2])
