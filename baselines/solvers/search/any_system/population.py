"""A population of placements, which descend through tables of paths and are ranked."""

import math
from typing import NamedTuple

import numpy as np

from baselines.interface import Problem
from baselines.solvers.elementwise.descent import MovePenalty, descend
from baselines.solvers.elementwise.scans import merits_of
from baselines.solvers.regime import lobe_pitch
from pinch_env._support.checks import Array
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT
from pinch_env.model.geometry.placement import within
from pinch_env.model.physics import physics_of, tone_count

_MAX_TABLE_NUMBERS = 2**25  # 128 MB
_PERTURBED_SHARES = (0.3, 1.3)  # range of the share of its antennas that a restart perturbs
_PITCH_JITTER = 1.05  # keeps a sparse table from locking onto one phase
_SAME_PLACE = 1 / 3  # in heights: placements nearer than this count as one


class Stage(NamedTuple):
    """The table around each antenna, and the descent through it.

    Attributes:
        points: In each table.
        sweeps: Over all antennas, at most.
        span: Heights over which the points are spread, so thinly that their phases are as good as
            random; infinite for the whole range. None gives a dense table.
        zoom: A dense table's points for each step of `lobe_pitch`.
        aligned: Phases are left out.
        sharpness: Of the soft minimum; see `scan`.
    """

    points: int
    sweeps: int
    span: float | None = None
    zoom: float = 1.0
    aligned: bool = False
    sharpness: float = 1.0


class Population:
    """Keeps the best placement so far. Its methods take placements (Q, A), and rank them."""

    def __init__(self, problem: Problem, penalty: MovePenalty | None = None) -> None:
        self.problem, self._penalty, self.rng = problem, penalty, problem.method_rng()
        self._scenario = problem.scenario
        self._lower, self._upper = problem.limits
        self._range = float((self._upper - self._lower).max())
        self.best, self.best_value = self._lower, -np.inf
        self._lobe_pitch = lobe_pitch(self._scenario)
        densest = max(self._lobe_pitch, self._scenario.position_step or 0)
        # points that a dense table needs to cover the whole range
        self.dense_points = math.ceil(self._range / densest) + 2

    def run(self, placements: Array, stage: Stage, restarts: int = 1) -> Array:
        """Descends `restarts` times from each placement: once as it is, and then perturbed."""
        pitch = self._pitch(stage)
        between = pitch <= self._lobe_pitch and not self._scenario.position_step
        columns = len(self.problem.devices) * (1 if stage.aligned else tone_count(self._scenario))
        affordable = _MAX_TABLE_NUMBERS // (2 * placements.size * columns)
        size = max(3, min(stage.points, math.ceil(self._range / pitch) + 2, affordable))
        points, own = self._windows(placements, pitch, size)
        starts = own.repeat(restarts, axis=0)
        if restarts > 1:
            draws = self.rng.random(starts.shape)
            perturbed = draws < self.rng.uniform(*_PERTURBED_SHARES, (len(starts), 1))
            perturbed[::restarts] = False
            starts[perturbed] = self.rng.integers(size, size=perturbed.sum())
        found = descend(
            self.problem,
            points,
            starts,
            stage.sweeps,
            aligned=stage.aligned,
            sharpness=stage.sharpness,
            between=between,
            penalty=self._penalty,
        )
        return self.rank(self.feasible(found), stage.aligned)

    def feasible(self, placements: Array) -> Array:
        return within(self._scenario, placements, self._lower, self._upper)

    def rank(self, placements: Array, aligned: bool = False) -> Array:
        values = merits_of(self.problem, placements, ALIGNED if aligned else COHERENT)
        if self._penalty:
            values = values - self._penalty.price * abs(placements - self._penalty.origins).sum(
                axis=1
            )
        order = np.argsort(-values, kind="stable")
        if not aligned and values[order[0]] > self.best_value:
            self.best, self.best_value = placements[order[0]].copy(), values[order[0]]
        return placements[order]

    def distinct(self, placements: Array) -> Array:
        near = (
            abs(placements[:, None] - placements).max(axis=2) < _SAME_PLACE * self._scenario.height
        )
        return placements[~np.tril(near, -1).any(axis=1)]

    def _pitch(self, stage: Stage) -> float:
        pitch = self._lobe_pitch / stage.zoom
        if stage.span is not None:
            span = min(stage.span * self._scenario.height, self._range)
            pitch = span / (stage.points - 2) * self.rng.uniform(1, _PITCH_JITTER)
        step = self._scenario.position_step
        return step * max(1, round(pitch / step)) if step else pitch

    def _windows(self, placements: Array, pitch: float, size: int) -> tuple[Array, Array]:
        """Points (A, Q, K) around each antenna, within its range; and its index among them."""
        own = np.maximum(size // 2, size - 1 - np.ceil((self._upper - placements) / pitch - 1e-9))
        own = np.minimum(own, np.ceil((placements - self._lower) / pitch - 1e-9)).clip(0, size - 1)
        points = np.ascontiguousarray((placements - own * pitch).T)[..., None] + pitch * np.arange(
            size
        )
        last = np.minimum(self._upper, physics_of(self._scenario).last)
        np.clip(points, self._lower[:, None, None], last[:, None, None], out=points)
        return points, own.astype(int)
