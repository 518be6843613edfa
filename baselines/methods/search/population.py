"""The engine for any system: many placements race through ever finer tables."""

import math

import numpy as np

from baselines.methods.elementwise.descent import Toll, descend
from baselines.methods.problem import Problem
from baselines.methods.search.regime import separates
from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.link import score
from pinch_env.model.placement import above_devices, within
from pinch_env.model.scenario import antenna_count, physics_of
from pinch_env.model.single_guide import ALIGNED, COHERENT

_MAX_TABLE_NUMBERS = 2**25  # 128 MB
_SOFT, _SHARP = 1.0, 8.0
_SHORT_REACH = 600  # table points that cover an antenna's whole range


def search(
    problem: Problem, effort: float, start: Array | None = None, toll: Toll | None = None
) -> Array:
    """The best placement found, which is no worse than `start`."""
    scenario, race = problem.scenario, _Race(problem, toll)
    height, whole = scenario.height, scenario.area_length
    couples = rule_of(scenario).couples(scenario)
    # Where devices must share waveguides, there are more ways to assign the antennas.
    crowded = couples and scenario.num_waveguides < scenario.num_devices

    odd = not separates(scenario)

    def many(count: int) -> int:
        return math.ceil(count * math.sqrt(effort) * (1 + crowded))

    field = race.starts(many(24), start)
    race.rank(field[:1])
    if problem.reach is not None and race.finest <= _SHORT_REACH:
        return race.align(many(max(8, min(32, 1600 // race.finest))), race.finest, 1)
    if odd or crowded:  # good places may be anywhere
        scattered = race.distinct(race.sample(field, whole, 512, 4))[: many(4)]
        if race.finest <= _SHORT_REACH:  # few lobes make descents cheap, and good points rare
            race.stage(field[:1], many(48), race.pitch / 4, 4 * race.finest, 6)
    else:
        scattered = field[:0]
    if couples:
        # Interference decides which waveguide serves whom, so the race needs phases from the start.
        field = race.sample(field, 3 * height, 128, 3)
        field = race.sample(np.vstack([field[: many(5)], scattered]), 1.3 * height, 1024, 3)
        race.stage(field[: many(1)], many(1), race.pitch, 3072, 5)
        return race.align(many(4), 3072, many(1) - 1 + odd)
    anchors = race.sample(field, whole, 48, 3, aligned=True)
    anchors = race.sample(race.distinct(anchors)[: many(6)], height / 2, 24, 3, aligned=True)
    anchors = race.distinct(anchors)[: many(3)]
    anchors = np.vstack([anchors, scattered, field[: int(start is not None)]])
    race.stage(anchors, many(3), race.pitch, 1024, 3)
    return race.align(many(8), 1024, many(1) + odd)


def refine(problem: Problem, start: Array) -> Array:
    race = _Race(problem, None)
    race.rank(start[None])
    return race.align(8, 1024, 1)


class _Race:
    """Each step takes placements (Q, A), and returns others with the best first."""

    def __init__(self, problem: Problem, toll: Toll | None) -> None:
        self._problem, self._toll, self._rng = problem, toll, problem.method_rng()
        self._scenario = scenario = problem.scenario
        self._lower, self._upper = problem.limits
        self._range = float((self._upper - self._lower).max())
        self._best, self._best_value = self._lower, -np.inf
        # The phase turns at up to (n_e + 1) k, and a turn needs about four table points.
        self.pitch = scenario.wavelength / (scenario.refractive_index + 1) / 4.2
        self.finest = math.ceil(self._range / self.pitch) + 2

    def starts(self, count: int, given: Array | None) -> Array:
        """A given one, above the devices, and above random devices: singly or by waveguide."""
        scenario, rng, x = self._scenario, self._rng, self._problem.devices[:, 0]
        count = max(count, 3)
        field = x[rng.integers(len(x), size=(count, antenna_count(scenario)))]
        orders = rng.random((count, len(x))).argsort(axis=1)
        served = orders[:, np.arange(scenario.num_waveguides) % len(x)]
        whole = x[served].repeat(scenario.num_antennas, axis=1)
        rows = slice(None, None, 1 if scenario.num_waveguides >= len(x) else 3)
        field[rows] = whole[rows]
        field[:2] = above_devices(scenario, self._problem.devices)
        if given is not None:
            field[0] = given
        return within(scenario, field, self._lower, self._upper)

    def sample(
        self, field: Array, span: float, size: int, sweeps: int, aligned: bool = False
    ) -> Array:
        """Descend on points spread over `span` metres, whose phases are as good as random."""
        pitch = min(span, self._range) / (size - 2) * self._rng.uniform(1, 1.05)
        return self.stage(field, 1, pitch, size, sweeps, aligned)

    def align(self, chains: int, size: int, rounds: int) -> Array:
        """The best placement of all, after descents from the leader and a last polish."""
        for _ in range(rounds):
            self.stage(self._best[None], chains, self.pitch, size, 4)
        self.stage(self._best[None], 1, self.pitch / 6, 16, 4, sharpness=_SHARP)
        return self._best

    def stage(
        self,
        field: Array,
        chains: int,
        pitch: float,
        size: int,
        sweeps: int,
        aligned: bool = False,
        sharpness: float = _SOFT,
    ) -> Array:
        """Descend `chains` times from each placement: as it is, and with antennas shaken."""
        between = pitch <= self.pitch and not self._scenario.position_step
        if step := self._scenario.position_step:
            pitch = step * max(1, round(pitch / step))
        size = min(size, math.ceil(self._range / pitch) + 2)
        size = max(
            3, min(size, _MAX_TABLE_NUMBERS // (2 * field.size * len(self._problem.devices)))
        )
        # Each window holds its antenna's present position, and slides to stay within its range.
        own = np.maximum(size // 2, size - 1 - np.ceil((self._upper - field) / pitch - 1e-9))
        own = np.minimum(own, np.ceil((field - self._lower) / pitch - 1e-9)).clip(0, size - 1)
        points = np.ascontiguousarray((field - own * pitch).T)[..., None] + pitch * np.arange(size)
        last = np.minimum(self._upper, physics_of(self._scenario).last)
        np.clip(points, self._lower[:, None, None], last[:, None, None], out=points)
        starts = own.astype(int).repeat(chains, axis=0)
        if chains > 1:
            shaken = self._rng.random(starts.shape) < self._rng.uniform(0.3, 1.3, (len(starts), 1))
            shaken[::chains] = False
            starts[shaken] = self._rng.integers(size, size=shaken.sum())
        options = {"aligned": aligned, "between": between}
        found = descend(
            self._problem, points, starts, sweeps, sharpness=sharpness, toll=self._toll, **options
        )
        return self.rank(within(self._scenario, found, self._lower, self._upper), aligned)

    def rank(self, field: Array, aligned: bool = False) -> Array:
        drops = self._problem.devices[None].repeat(len(field), axis=0)
        values = score(self._scenario, drops, field, ALIGNED if aligned else COHERENT).value
        if self._toll:
            values = values - self._toll.price * abs(field - self._toll.origins).sum(axis=1)
        order = np.argsort(-values, kind="stable")
        if not aligned and values[order[0]] > self._best_value:
            self._best, self._best_value = field[order[0]].copy(), values[order[0]]
        return field[order]

    def distinct(self, field: Array) -> Array:
        near = abs(field[:, None] - field).max(axis=2) < self._scenario.height / 3
        return field[~np.tril(near, -1).any(axis=1)]
