"""Searches for a placement on a fitted site: by path loss and blockage, and then by phase.

The general search cannot stand in. Where the phases are not calibrated, this takes the mean over
likely positions of the devices, and a `propagation` cannot go with the plan's pillars.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from baselines.interface import Placement, Problem
from baselines.restating import for_placing_alone, with_margin
from baselines.solvers import search
from baselines.solvers.powers.best import Channels
from baselines.solvers.powers.placed import best_on_average
from baselines.solvers.survey.calibration import Calibration, clear_paths
from pinch_env._support.checks import Array
from pinch_env.model.geometry.drops import clip_to_room
from pinch_env.model.geometry.opacity import FloorGrid, optical_depths, rays_between
from pinch_env.model.geometry.placement import above_devices, spread_out, within
from pinch_env.model.physics import layout_of
from pinch_env.model.rates import serve

_CAUTION = 1.5  # a factor on optical depths, since a lost path costs more than its mean amplitude
_COARSE_POINTS, _COARSE_STARTS, _COARSE_SWEEPS = 400, 16, 4
_ANCHORS = 2  # distinct results of the coarse ascent that go on
_POINTS_PER_WAVELENGTH = 16
_WINDOWS = (24.0, 24.0, 12.0, 1.0)  # wavelengths to either side, in each sweep over the antennas
_CLUSTER_WINDOWS = (3.0, 3.0, 1.0)
_LEAST_ERROR = 5.0  # wavelengths of position error that stand for unknown phases
_SAMPLES, _FINAL_SAMPLES = 24, 256  # of the true positions, where the phases are unknown
_POWER_SAMPLES = 32
_MARGIN = 0.01  # by which the link may be off, for the errors of the fit


@dataclasses.dataclass(frozen=True, eq=False)
class SiteModel:
    calibration: Calibration
    opacity: Array  # (rows, columns), 1/m


def best_placement(model: SiteModel, problem: Problem) -> Placement:
    scenario = with_margin(problem.scenario.plan, _MARGIN)
    positions = _best_positions(
        model, dataclasses.replace(problem, scenario=for_placing_alone(scenario))
    )
    if not scenario.power_control:
        return Placement(positions)
    samples = _Drop(model, problem).sampled_channels(positions)
    return Placement(
        positions, powers=best_on_average(scenario, samples, 1, problem.method_rng())[0][0]
    )


def _best_positions(model: SiteModel, problem: Problem) -> Array:
    drop = _Drop(model, problem)
    if drop.coherent:
        clear = dataclasses.replace(problem, scenario=model.calibration.applied(drop.plan))
        starts = [
            *drop.anchors([1] * drop.antennas),
            search.place(clear, search.Options()).positions,
        ]
        found = [drop.aligned(start, problem.devices[None], _WINDOWS) for start in starts]
        return max(found, key=lambda x: drop.value(x, problem.devices[None]))
    samples, fresh = drop.likely_devices(_SAMPLES), drop.likely_devices(_FINAL_SAMPLES)
    starts = [
        drop.anchors(sizes)[0] for sizes in _cluster_sizes(drop.antennas, drop.plan.segmented)
    ]
    found = [drop.aligned(start, samples, _CLUSTER_WINDOWS) for start in starts]
    return max(found, key=lambda x: drop.value(x, fresh))


def _cluster_sizes(antennas: int, segmented: bool) -> Iterator[list[int]]:
    for clusters in range(antennas if segmented else 1, antennas + 1):
        yield [len(part) for part in np.array_split(range(antennas), clusters)]


class _Drop:
    """One drop on the fitted site. A path's amplitude is scaled by its chance to be clear."""

    def __init__(self, model: SiteModel, problem: Problem) -> None:
        self._model, self._problem, self._rng = model, problem, problem.method_rng()
        self.plan = plan = problem.scenario.plan
        self.antennas = plan.num_antennas
        self.coherent = model.calibration.knows_phases or self.antennas == 1
        self._grid = FloorGrid.over(plan.area_length, plan.area_width)

    def likely_devices(self, count: int) -> Array:
        error = max(self.plan.position_error_std, _LEAST_ERROR * self.plan.wavelength)
        shape = count, *self._problem.devices.shape
        return clip_to_room(self.plan, self._rng.normal(self._problem.devices, error, shape))

    def anchors(self, sizes: list[int]) -> list[Array]:
        """Placements of clusters of these sizes that are best if each cluster is in phase."""
        plan, (lower, upper) = self.plan, self._problem.limits
        points = np.linspace(0, plan.area_length, _COARSE_POINTS)
        # coherent clusters add their amplitudes, and the others their powers
        power = 1 if self.coherent else 2
        table = abs(self._paths(self._problem.devices[None], points)[0]) ** power
        firsts = np.cumsum(sizes) - sizes
        wanted = self._rng.uniform(lower[firsts], upper[firsts], (_COARSE_STARTS, len(sizes)))
        wanted[0] = above_devices(plan, self._problem.devices)[firsts]
        chosen = np.searchsorted(points, wanted).clip(max=len(points) - 1)
        weights = np.array(sizes, float) ** power
        for turn in range(_COARSE_SWEEPS * len(sizes)):
            own = turn % len(sizes)
            others = np.delete(table[:, chosen] * weights, own, axis=2).sum(axis=2)
            snr = (others[..., None] + weights[own] * table[:, None]) ** (2 / power)
            scored = serve(plan, None, snr.reshape(len(snr), -1))
            values = scored.merit(plan).reshape(len(chosen), -1)
            beyond = abs(points.clip(lower[firsts[own]], upper[firsts[own]]) - points)
            values[:, beyond > points[1]] = -np.inf  # outside the antenna's segment
            chosen[:, own], best = values.argmax(axis=1), values.max(axis=1)
            if own == len(sizes) - 1:  # starts that have met go on as one
                best, kept = np.unique(best.astype(np.float32), return_index=True)
                chosen = chosen[kept]
        turn_length = plan.wavelength / plan.refractive_index
        found = np.sort(points[chosen[::-1][:_ANCHORS]].repeat(sizes, axis=1))
        return list(within(plan, spread_out(plan, found, turn_length), lower, upper))

    def aligned(self, start: Array, devices: Array, windows: tuple[float, ...]) -> Array:
        """Moves one antenna at a time to its best point nearby, for the devices (S, M, 2)."""
        plan, x, (lower, upper) = self.plan, start.copy(), self._problem.limits
        pitch = plan.wavelength / _POINTS_PER_WAVELENGTH
        if step := plan.position_step:
            pitch = step * max(1, pitch // step)
        paths = self._paths(devices, x)
        for window in windows:
            half = max(1, round(window * plan.wavelength / pitch))
            for n in range(len(x)):
                points = x[n] + pitch * np.arange(-half, half + 1)
                apart = abs(points[:, None] - np.delete(x, n)) >= plan.min_spacing
                free = apart.all(axis=1) & (points >= lower[n]) & (points <= upper[n])
                points = points[free | (points == x[n])]
                tried = self._paths(devices, points)
                others = np.delete(paths, n, axis=2).sum(axis=2, keepdims=True)
                best = self._values(others + tried).argmax()
                x[n], paths[..., n] = points[best], tried[..., best]
        return within(plan, x, lower, upper)

    def value(self, x: Array, devices: Array) -> float:
        return self._values(self._paths(devices, x).sum(axis=2, keepdims=True)).item()

    def sampled_channels(self, x: Array) -> Channels:
        """Channels that this placement may have, with each path clear if that is likelier."""
        devices = self._problem.devices[None]
        if self.plan.position_error_std or not self.coherent:
            devices = self.likely_devices(_POWER_SAMPLES)
        is_clear = np.exp(-self._depths(x)) > 0.5
        sums = self._paths(devices, x, is_clear).sum(axis=2)
        return Channels(sums[:, None], np.ascontiguousarray(abs(sums.T) ** 2))

    def _values(self, sums: Array) -> Array:
        """The mean merit (K,) of the channels (S, M, K)."""
        channel = np.ascontiguousarray(sums.swapaxes(1, 2)).reshape(-1, 1, sums.shape[1])
        snr = np.ascontiguousarray(abs(channel[:, 0].T) ** 2)
        return serve(self.plan, channel, snr).merit(self.plan).reshape(len(sums), -1).mean(axis=0)

    def _paths(self, devices: Array, points: Array, clear: Array | None = None) -> Array:
        """(S, M, K). By default each is `clear` by its chance at the reported positions."""
        calibration = self._model.calibration
        clear = np.exp(-_CAUTION * self._depths(points)) if clear is None else clear
        paths = clear_paths(self.plan, devices, np.tile(points, (len(devices), 1)), calibration)
        return paths * (clear + (1 - clear) * calibration.blocked_amplitude)

    def _depths(self, points: Array) -> Array:
        """(M, K): the optical depths of the paths from the reported positions."""
        line = layout_of(self.plan).guide_y[0]
        rays = rays_between(self._problem.devices[:, None], points, line)
        return optical_depths(self._grid, self._model.opacity, rays)
