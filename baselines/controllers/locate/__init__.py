"""`locate`: infers the devices' positions from the pilots, and places the antennas for those."""

import dataclasses
import math

import numpy as np

from baselines.agent import Agent
from baselines.controllers.locate import posterior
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
from pinch_env.envs.tasks.view import View
from pinch_env.model.geometry.drops import clip_to_room
from pinch_env.model.geometry.placement import within
from pinch_env.passes.memory import Memory

_CERTAINTY = 0.7
_MEASUREMENTS, _REALISATIONS = 16, 48
_WALKING_MEASUREMENTS = 6  # fewer, since the error of a predicted walk adds up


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


class _Locator:
    """Tries what does best in samples of its posterior, and keeps the best measured placement."""

    def __init__(self, options: Options, scenario: Scenario, seed: int) -> None:
        self._options, self._scenario, self._seed = options, scenario, seed
        self._memory, self._measurements = Memory(scenario), list[posterior.Measurement]()
        self._loop = OpenLoop(scenario, seed, robust.Options(), self._memory.reports)
        self._certainty = _CERTAINTY if options.certainty is None else options.certainty
        overloaded = scenario.num_devices > scenario.num_waveguides
        self._owes_search = overloaded or options.certainty is not None

    def __call__(self, view: View) -> Array:
        tracking, incumbent, scenario = (
            view.tracking,
            self._memory.with_incumbent(view).incumbent,
            self._scenario,
        )
        assert tracking is not None and incumbent is not None
        slot, standing = int(incumbent.slot[0]), not tracking.speeds.any()
        if standing and slot >= max(1, self._options.trying * tracking.motion.episode_slots):
            return incumbent.positions[0]
        if slot:
            self._note(view)
        beliefs = self._beliefs()
        likeliest = clip_to_room(scenario, np.array([belief.likeliest for belief in beliefs]))
        problem = slot_problem(scenario, view, self._seed + slot, likeliest)
        rng, left = problem.method_rng(), max(1, tracking.motion.episode_slots - slot)
        drawn = np.stack([rng.choice(b.points, _REALISATIONS, p=b.mass) for b in beliefs], axis=1)

        def best_after_cost(*placements: Array) -> Array:
            if not tracking.motion.move_cost:
                return placements[0]
            return worth_its_cost(scenario, view, placements, left, rng, drawn)

        if min(belief.certainty for belief in beliefs) >= self._certainty and self._owes_search:
            self._owes_search = not standing
            placements = [search.place(problem, search.Options()).positions]
            if tracking.motion.move_cost:
                penalty = MovePenalty(
                    tracking.motion.move_cost / (left if standing else 1), tracking.antennas[0]
                )
                placements.append(any_system.search(problem, 1, penalty.origins, penalty))
            return best_after_cost(*placements)
        if not slot:
            return self._loop.place(view, left)
        samples = Samples(problem, _REALISATIONS, False, rng, drawn)
        if not standing:
            start = self._loop.place(view, left)
            return best_after_cost(retried(problem, samples, start, None, 0, rng), start)
        antennas = tracking.antennas.shape[1]
        radius = trial_radius(tracking.motion, self._options.trying, incumbent.value[0], antennas)
        if too_short_to_try(scenario, radius):
            return incumbent.positions[0]
        near = narrowed(scenario, view, incumbent.positions[0], radius)
        problem = dataclasses.replace(problem, reach=(near.lower[0], near.upper[0]))
        start = within(scenario, incumbent.positions[0], *problem.limits)
        return retried(
            problem, samples, start, incumbent.channel[0], slot % scenario.num_waveguides, rng
        )

    def _note(self, view: View) -> None:
        assert view.tracking is not None and view.tracking.pilots is not None
        stride, antennas = self._memory.reports.stride[0], view.tracking.antennas[0]
        # A measurement from the same positions has the same scattering, so it replaces the old one.
        apart = self._scenario.wavelength / 2
        others = [
            s
            for s in self._measurements
            if stride.any() or abs(s.antennas - antennas).max() > apart
        ]
        newest = posterior.Measurement(antennas, view.tracking.pilots[0], np.zeros_like(stride))
        kept = _WALKING_MEASUREMENTS if stride.any() else _MEASUREMENTS
        self._measurements = [s._replace(walked=s.walked + stride) for s in (newest, *others)][
            :kept
        ]

    def _beliefs(self) -> list[posterior.Posterior]:
        scenario, reports, beliefs = self._scenario, self._memory.reports, []
        for m, (guess, count) in enumerate(zip(reports.devices[0], reports.counts[0], strict=True)):
            on_this_leg = self._measurements[: int(count) - 1]
            std = scenario.position_error_std / math.sqrt(count)
            beliefs.append(posterior.locate(scenario, m, guess, std, on_this_leg))
        return beliefs


def agent(options: Options, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return toward(scenario, motion, _Locator(options, scenario, seed))
