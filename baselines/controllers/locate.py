"""`locate`: infers the devices' positions from the pilots, and places the antennas for those."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from baselines.agent import Agent
from baselines.controllers.move_cost import narrowed, too_short_to_try, trial_radius, worth_its_cost
from baselines.controllers.one_slot import slot_problem, toward
from baselines.controllers.robust import OpenLoop
from baselines.solvers import robust, search
from baselines.solvers.elementwise.descent import MovePenalty
from baselines.solvers.robust.descent import retried
from baselines.solvers.robust.samples import Samples
from baselines.solvers.search import any_system
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, real_number
from pinch_env._support.kernels.jit import kernel
from pinch_env._support.kernels.simd_math import log1p
from pinch_env.envs.tasks.view import TrackingView
from pinch_env.model.channel.paths import guide_amplitude, path, pillar_blocks, with_blockage
from pinch_env.model.geometry.drops import clip_to_room
from pinch_env.model.geometry.placement import within
from pinch_env.model.physics import (
    Hidden,
    Layout,
    Physics,
    plain_tuples,
)
from pinch_env.passes.memory import Memory

_CERTAINTY = 0.7
_MEASUREMENTS, _REALISATIONS = 16, 48
_WALKING_MEASUREMENTS = 6  # fewer, since the error of a predicted walk adds up
_PITCH = 0.2  # of the grid, in wavelengths
_SPAN, _MAX_SIDE = 3.5, 301  # deviations of the prior to each side; points on a side
_PRUNED_BELOW = 14.0  # a point is dropped when its log-likelihood is this far below the best
_NEAR = 1.0  # wavelengths, within which the posterior's mass counts as one place
_MODEL_ERROR = 0.02  # of a path's power: what the grid and the predicted walk miss


@dataclasses.dataclass(frozen=True)
class Options:
    trying: float = 0.65
    # The posterior mass near each device's peak from which `search` is tried. By default it is
    # never tried if each device has a waveguide: clusters then do as well, and are more robust.
    certainty: float | None = None

    def __post_init__(self) -> None:
        real_number("trying", self.trying, 0, 1)
        if self.certainty is not None:
            real_number("certainty", self.certainty, 0, 1)


class Measurement(NamedTuple):
    """One slot's pilots."""

    antennas: Array  # (W·N,)
    measured: Array  # (W, M)
    walked: Array  # (M, 2) how far each device has gone since


class Posterior(NamedTuple):
    points: Array  # (K, 2)
    mass: Array  # (K,)
    likeliest: Array  # (2,)
    certainty: float  # the mass near the likeliest point


class _Locator:
    """Tries what does best in samples of its posterior, and keeps the best measured placement."""

    def __init__(self, options: Options, scenario: Scenario, seed: int) -> None:
        self._options, self._scenario, self._seed = options, scenario, seed
        self._memory, self._measurements = Memory(scenario), list[Measurement]()
        self._loop = OpenLoop(scenario, seed, robust.Options(), self._memory.reports)
        self._certainty = _CERTAINTY if options.certainty is None else options.certainty
        overloaded = scenario.num_devices > scenario.num_waveguides
        self._owes_search = overloaded or options.certainty is not None

    def __call__(self, view: TrackingView) -> Array:
        incumbent, scenario = self._memory.with_incumbent(view).incumbent, self._scenario
        slot, standing = int(incumbent.slot[0]), not view.speeds.any()
        if standing and slot >= max(1, self._options.trying * view.motion.episode_slots):
            return incumbent.positions[0]
        if slot:
            self._note(view)
        beliefs = self._beliefs()
        likeliest = clip_to_room(scenario, np.array([belief.likeliest for belief in beliefs]))
        problem = slot_problem(scenario, view, self._seed + slot, likeliest)
        rng, left = problem.method_rng(), max(1, view.motion.episode_slots - slot)
        drawn = np.stack([rng.choice(b.points, _REALISATIONS, p=b.mass) for b in beliefs], axis=1)

        def best_after_cost(*placements: Array) -> Array:
            if not view.motion.move_cost:
                return placements[0]
            return worth_its_cost(scenario, view, placements, left, rng, drawn)

        if min(belief.certainty for belief in beliefs) >= self._certainty and self._owes_search:
            self._owes_search = not standing
            placements = [search.place(problem, search.Options()).positions]
            if view.motion.move_cost:
                penalty = MovePenalty(
                    view.motion.move_cost / (left if standing else 1), view.antennas[0]
                )
                placements.append(any_system.search(problem, 1, penalty.origins, penalty))
            return best_after_cost(*placements)
        if not slot:
            return self._loop.place(view, left)
        samples = Samples(problem, _REALISATIONS, False, rng, drawn)
        if not standing:
            start = self._loop.place(view, left)
            return best_after_cost(retried(problem, samples, start, None, 0, rng), start)
        antennas = view.antennas.shape[1]
        radius = trial_radius(view.motion, self._options.trying, incumbent.value[0], antennas)
        if too_short_to_try(scenario, radius):
            return incumbent.positions[0]
        near = narrowed(scenario, view, incumbent.positions[0], radius)
        problem = dataclasses.replace(problem, reach=(near.lower[0], near.upper[0]))
        start = within(scenario, incumbent.positions[0], *problem.limits)
        return retried(
            problem, samples, start, incumbent.channel[0], slot % scenario.num_waveguides, rng
        )

    def _note(self, view: TrackingView) -> None:
        stride, antennas = self._memory.reports.stride[0], view.antennas[0]
        # A measurement from the same positions has the same scattering, so it replaces the old one.
        apart = self._scenario.wavelength / 2
        others = [
            s
            for s in self._measurements
            if stride.any() or abs(s.antennas - antennas).max() > apart
        ]
        newest = Measurement(antennas, view.pilots[0], np.zeros_like(stride))
        kept = _WALKING_MEASUREMENTS if stride.any() else _MEASUREMENTS
        self._measurements = [s._replace(walked=s.walked + stride) for s in (newest, *others)][
            :kept
        ]

    def _beliefs(self) -> list[Posterior]:
        scenario, reports, beliefs = self._scenario, self._memory.reports, []
        for m, (guess, count) in enumerate(zip(reports.devices[0], reports.counts[0], strict=True)):
            on_this_leg = self._measurements[: int(count) - 1]
            std = scenario.position_error_std / math.sqrt(count)
            beliefs.append(locate(scenario, m, guess, std, on_this_leg))
        return beliefs


def agent(options: Options, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return toward(scenario, motion, _Locator(options, scenario, seed))


def locate(
    scenario: Scenario, device: int, guess: Array, std: float, measurements: list[Measurement]
) -> Posterior:
    """A device's posterior, from a Gaussian prior and the measurements, the latest first."""
    side = min(_MAX_SIDE, 2 * math.ceil(_SPAN * std / (_PITCH * scenario.wavelength)) + 1)
    steps = np.linspace(-_SPAN, _SPAN, max(side, 3))
    offsets = np.stack(np.meshgrid(steps, steps)).reshape(2, -1)
    points, belief = guess[:, None] + std * offsets, -(offsets**2).sum(axis=0) / 2
    settings = plain_tuples(scenario)
    for antennas, measured, walked in measurements:
        x, y = np.ascontiguousarray(points - walked[device][:, None])
        _add_evidence(settings, device, antennas, measured[:, device].copy(), x, y, belief)
        kept = belief > belief.max() - _PRUNED_BELOW
        points, belief = points[:, kept], belief[kept]
    mass = np.exp(belief - belief.max())
    near = np.hypot(*(points - points[:, [mass.argmax()]])) < _NEAR * scenario.wavelength
    mass /= mass.sum()
    return Posterior(
        points.T, mass, points[:, near] @ mass[near] / mass[near].sum(), mass[near].sum()
    )


@kernel
def _add_evidence(
    settings: tuple,
    device: int,
    antennas: Array,
    measured: Array,
    x: Array,
    y: Array,
    belief: Array,
) -> None:
    """Add the log-likelihood at each point, with the column's unknown phase integrated out.

    All that the direct paths do not explain counts as Gaussian noise.
    """
    physics, layout, hidden = Physics(*settings[0]), Layout(*settings[1]), Hidden(*settings[2])
    size, per_guide = len(x), len(antennas) // len(measured)
    swing = 2 * math.pi * physics.guide_turns_per_m * hidden.antenna_error_std
    middle_x, middle_y = x.mean(), y.mean()
    real, imaginary, match = np.empty(size), np.empty(size), np.zeros((2, size))
    for w in range(len(measured)):
        real.fill(0.0)
        imaginary.fill(0.0)
        noise = 1.0
        for place in antennas[w * per_guide : (w + 1) * per_guide]:
            amplitude = math.sqrt(physics.snr_scale[device]) * guide_amplitude(physics, place)
            usual = path(physics, middle_x, middle_y - layout.guide_y[w], place, amplitude)
            direct = with_blockage(
                layout, pillar_blocks(layout, w, middle_x, middle_y, place), hidden.direct
            )
            clear = math.exp(-hidden.blockage_per_m * usual.range)
            mean = direct * clear * math.exp(-(swing**2) / 2)
            unexplained = hidden.scattered**2 + direct**2 * (clear + _MODEL_ERROR) - mean**2
            noise += usual.size**2 * unexplained
            for k in range(size):
                own = path(physics, x[k], y[k] - layout.guide_y[w], place, amplitude * mean)
                real[k] += own.real
                imaginary[k] += own.imaginary
        a, b = measured[w].real / noise, measured[w].imag / noise
        for k in range(size):
            match[0, k] += real[k] * a + imaginary[k] * b
            match[1, k] += real[k] * b - imaginary[k] * a
            belief[k] -= (real[k] ** 2 + imaginary[k] ** 2) / noise
    for k in range(size):  # ln I₀(z), to within 0.2
        z = math.sqrt(4 * (match[0, k] ** 2 + match[1, k] ** 2) + 1) - 1
        belief[k] += z - 0.5 * log1p(z)
