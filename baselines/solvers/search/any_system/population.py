"""The mechanics of the general engine: placements descend through tables, and are ranked."""

import math
from typing import NamedTuple

import numpy as np

from baselines.interface import Problem
from baselines.solvers.elementwise.descent import Toll, descend
from baselines.solvers.search.regime import lobe_pitch
from pinch_env._support.checks import Array
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT
from pinch_env.model.geometry.placement import within
from pinch_env.model.rates import score
from pinch_env.model.scenario import physics_of

_MAX_TABLE_NUMBERS = 2**25  # 128 MB
_SHAKEN_SHARES = (0.3, 1.3)  # a chain shakes a share of its antennas drawn from this range
_PITCH_JITTER = 1.05  # keeps a sparse table from locking onto one phase
_SAME_PLACE = 1 / 3  # heights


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


class Race:
    """Each step takes placements (Q, A), and returns others with the best first."""

    def __init__(self, problem: Problem, toll: Toll | None = None) -> None:
        self.problem, self._toll, self.rng = problem, toll, problem.method_rng()
        self._scenario = problem.scenario
        self._lower, self._upper = problem.limits
        self._range = float((self._upper - self._lower).max())
        self.best, self.best_value = self._lower, -np.inf
        self._lobe_pitch = lobe_pitch(self._scenario)
        densest = max(self._lobe_pitch, self._scenario.position_step or 0)
        self.dense_points = math.ceil(self._range / densest) + 2  # for the whole range

    def run(self, field: Array, stage: Stage, chains: int = 1) -> Array:
        """Descend `chains` times from each placement: as it is, and with antennas shaken."""
        pitch = self._pitch(stage)
        between = pitch <= self._lobe_pitch and not self._scenario.position_step
        affordable = _MAX_TABLE_NUMBERS // (2 * field.size * len(self.problem.devices))
        size = max(3, min(stage.points, math.ceil(self._range / pitch) + 2, affordable))
        points, own = self._windows(field, pitch, size)
        starts = own.repeat(chains, axis=0)
        if chains > 1:
            draws = self.rng.random(starts.shape)
            shaken = draws < self.rng.uniform(*_SHAKEN_SHARES, (len(starts), 1))
            shaken[::chains] = False
            starts[shaken] = self.rng.integers(size, size=shaken.sum())
        found = descend(
            self.problem,
            points,
            starts,
            stage.sweeps,
            aligned=stage.aligned,
            sharpness=stage.sharpness,
            between=between,
            toll=self._toll,
        )
        return self.rank(self.feasible(found), stage.aligned)

    def feasible(self, field: Array) -> Array:
        return within(self._scenario, field, self._lower, self._upper)

    def rank(self, field: Array, aligned: bool = False) -> Array:
        combining = ALIGNED if aligned else COHERENT
        if self.problem.truth is None:
            drops = self.problem.devices[None].repeat(len(field), axis=0)
            values = score(self._scenario, drops, field, combining).value
        else:
            rooms = self.problem.truth.repeated(len(field))
            values = rooms.score(self._scenario, field, combining).value
        if self._toll:
            values = values - self._toll.price * abs(field - self._toll.origins).sum(axis=1)
        order = np.argsort(-values, kind="stable")
        if not aligned and values[order[0]] > self.best_value:
            self.best, self.best_value = field[order[0]].copy(), values[order[0]]
        return field[order]

    def distinct(self, field: Array) -> Array:
        near = abs(field[:, None] - field).max(axis=2) < _SAME_PLACE * self._scenario.height
        return field[~np.tril(near, -1).any(axis=1)]

    def _pitch(self, stage: Stage) -> float:
        pitch = self._lobe_pitch / stage.zoom
        if stage.span is not None:
            span = min(stage.span * self._scenario.height, self._range)
            pitch = span / (stage.points - 2) * self.rng.uniform(1, _PITCH_JITTER)
        step = self._scenario.position_step
        return step * max(1, round(pitch / step)) if step else pitch

    def _windows(self, field: Array, pitch: float, size: int) -> tuple[Array, Array]:
        """Points (A, Q, K), slid to stay in range, and where each antenna is among them."""
        own = np.maximum(size // 2, size - 1 - np.ceil((self._upper - field) / pitch - 1e-9))
        own = np.minimum(own, np.ceil((field - self._lower) / pitch - 1e-9)).clip(0, size - 1)
        points = np.ascontiguousarray((field - own * pitch).T)[..., None] + pitch * np.arange(size)
        last = np.minimum(self._upper, physics_of(self._scenario).last)
        np.clip(points, self._lower[:, None, None], last[:, None, None], out=points)
        return points, own.astype(int)
