"""Controllers for a room that is not known: the best open loop, and two that use the pilots.

Each reads the observations alone.
"""

import dataclasses
import math

import numpy as np

from baselines.methods import robust, search
from baselines.methods.agent import Agent
from baselines.methods.elementwise.descent import Toll
from baselines.methods.robust.descent import retried
from baselines.methods.robust.samples import Samples
from baselines.methods.search import population
from baselines.tracking import locating
from baselines.tracking.controllers import slot_problem, slots_left, toward
from baselines.tracking.move_cost import narrowed, trial_radius, worth_its_cost
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, real_number
from pinch_env.envs.task import View
from pinch_env.model.drops import clip_to_room
from pinch_env.model.placement import within
from pinch_env.wrappers.memory import Memory, Reports

_RESOLVE_FACTOR = 4  # standing devices are solved for anew when their reports have grown so
_NEAR_HEIGHTS, _NEAREST_WAVELENGTHS = 0.25, 4.0  # shorter reaches, tried where moves cost
_LEAST_TRIAL = 0.25  # wavelengths: a shorter trial move changes too little
_CERTAINTY = 0.7
_SIGHTINGS, _ROOMS = 16, 48
_WALKING_SIGHTINGS = 6  # the error of a predicted course adds up


@dataclasses.dataclass(frozen=True)
class Climb:
    trying: float = 0.5  # the part of the episode in which it tries new placements
    step: float = 1.0  # wavelengths, the deviation of a cluster's shift
    share: float = 0.0  # the chance that a waveguide is shifted, beside one that always is

    def __post_init__(self) -> None:
        real_number("trying", self.trying, 0, 1)
        real_number("step", self.step, 0, 1e4)
        real_number("share", self.share, 0, 1)


@dataclasses.dataclass(frozen=True)
class Locate:
    trying: float = 0.65
    # Of every device's position, from which it tries `search` on them. By default that is never
    # if each device has a waveguide: clusters then do as well, and forgive more.
    certainty: float | None = None

    def __post_init__(self) -> None:
        real_number("trying", self.trying, 0, 1)
        if self.certainty is not None:
            real_number("certainty", self.certainty, 0, 1)


def check_pilots(motion: Motion) -> None:
    if not motion.pilots:
        raise ValueError("climb and locate read the measured channel, and so need pilots=True")


def check_standing(motion: Motion) -> None:
    check_pilots(motion)
    if motion.max_device_speed:
        raise ValueError("climb needs max_device_speed=0: a walk outdates all that it has measured")


def _shifted(scenario: Scenario, view: View, positions: Array, shifts: Array) -> Array:
    """Each waveguide's antennas moved as one."""
    moved = positions + shifts.repeat(scenario.num_antennas)
    return within(scenario, moved, view.lower[0], view.upper[0])


def _too_short(scenario: Scenario, radius: float) -> bool:
    return radius < max(_LEAST_TRIAL * scenario.wavelength, scenario.position_step or 0)


class _OpenLoop:
    """`robust` on the mean of the reports, with the error that is left of that."""

    def __init__(self, scenario: Scenario, seed: int, options: robust.Options) -> None:
        self._scenario, self._seed, self._options = scenario, seed, options
        self._solved_at, self.reports = 0.0, Reports(scenario)

    def place(self, view: View, left: int) -> Array:
        assert view.course is not None
        count = self.reports.counts.min()
        if view.course.speeds.any() or count >= _RESOLVE_FACTOR * self._solved_at:
            error = self._scenario.position_error_std / math.sqrt(count)
            scenario = self._scenario.replace(position_error_std=error)
            averaged = view._replace(devices=self.reports.devices)
            self._solved_at, self._placed = count, self._solve(scenario, averaged, left)
        return self._placed

    def _solve(self, scenario: Scenario, view: View, left: int) -> Array:
        assert view.course is not None
        now, problem = view.course.antennas[0], slot_problem(scenario, view, self._seed)
        found = [robust.place(problem, self._options).positions]
        if not view.course.motion.move_cost:
            return found[0]
        for radius in (_NEAR_HEIGHTS * scenario.height, _NEAREST_WAVELENGTHS * scenario.wavelength):
            if (scenario.position_step or 0) <= radius < abs(found[-1] - now).max():
                near = slot_problem(scenario, narrowed(scenario, view, now, radius), self._seed)
                found.append(robust.place(near, self._options).positions)
        return worth_its_cost(scenario, view, found, left, problem.method_rng())


def open_loop(options: robust.Options, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    loop, countdown = _OpenLoop(scenario, seed, options), slots_left(motion)

    def place(view: View) -> Array:
        loop.reports.update(view)
        return loop.place(view, next(countdown))

    return toward(scenario, motion, place)


def climb(options: Climb, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    """From `robust`'s first placement on, it tries and keeps, with no model."""
    memory, guides = Memory(scenario), scenario.num_waveguides

    def place(view: View) -> Array:
        recall = memory.recalled(view).recall
        assert recall is not None
        problem = slot_problem(scenario, view, seed)
        if not recall.slot[0]:
            loop = _OpenLoop(scenario, seed, robust.Options())
            loop.reports.update(view)
            return loop.place(view, motion.episode_slots)
        radius = trial_radius(motion, options.trying, recall.value[0], scenario.num_antennas)
        if recall.slot[0] >= options.trying * motion.episode_slots or _too_short(scenario, radius):
            return recall.positions[0]
        rng = np.random.default_rng([problem.key, recall.slot[0]])
        chosen = (rng.random(guides) < options.share) | (
            np.arange(guides) == recall.slot[0] % guides
        )
        step = max(min(options.step * scenario.wavelength, radius), scenario.position_step or 0)
        return _shifted(scenario, view, recall.positions[0], chosen * rng.normal(0, step, guides))

    return toward(scenario, motion, place)


class _Locator:
    """Tries what does best in rooms drawn from its posterior, and keeps the best measured."""

    def __init__(self, options: Locate, scenario: Scenario, seed: int) -> None:
        self._options, self._scenario, self._seed = options, scenario, seed
        self._memory, self._sightings = Memory(scenario), list[locating.Sighting]()
        self._loop = _OpenLoop(scenario, seed, robust.Options())
        self._certainty = _CERTAINTY if options.certainty is None else options.certainty
        crowded = scenario.num_devices > scenario.num_waveguides
        self._owes_search = crowded or options.certainty is not None

    def __call__(self, view: View) -> Array:
        course, recall, scenario = view.course, self._memory.recalled(view).recall, self._scenario
        assert course is not None and recall is not None
        slot, standing = int(recall.slot[0]), not course.speeds.any()
        if standing and slot >= max(1, self._options.trying * course.motion.episode_slots):
            return recall.positions[0]
        self._loop.reports.update(view)
        if slot:
            self._note(view)
        beliefs = self._beliefs()
        likeliest = clip_to_room(scenario, np.array([belief.likeliest for belief in beliefs]))
        problem = slot_problem(scenario, view, self._seed + slot, likeliest)
        rng, left = problem.method_rng(), max(1, course.motion.episode_slots - slot)
        drawn = np.stack([rng.choice(b.points, _ROOMS, p=b.mass) for b in beliefs], axis=1)

        def best_after_cost(*placements: Array) -> Array:
            if not course.motion.move_cost:
                return placements[0]
            return worth_its_cost(scenario, view, placements, left, rng, drawn)

        if min(belief.certainty for belief in beliefs) >= self._certainty and self._owes_search:
            self._owes_search = not standing
            placements = [search.place(problem, search.Options()).positions]
            if course.motion.move_cost:
                toll = Toll(course.motion.move_cost / (left if standing else 1), course.antennas[0])
                placements.append(population.search(problem, 1, toll.origins, toll))
            return best_after_cost(*placements)
        if not slot:
            return self._loop.place(view, left)
        samples = Samples(problem, _ROOMS, False, rng, drawn)
        if not standing:
            start = self._loop.place(view, left)
            return best_after_cost(retried(problem, samples, start, None, 0, rng), start)
        antennas = course.antennas.shape[1]
        radius = trial_radius(course.motion, self._options.trying, recall.value[0], antennas)
        if _too_short(scenario, radius):
            return recall.positions[0]
        near = narrowed(scenario, view, recall.positions[0], radius)
        problem = dataclasses.replace(problem, reach=(near.lower[0], near.upper[0]))
        start = within(scenario, recall.positions[0], *problem.limits)
        return retried(
            problem, samples, start, recall.channel[0], slot % scenario.num_waveguides, rng
        )

    def _note(self, view: View) -> None:
        assert view.course is not None and view.course.pilots is not None
        stride, antennas = self._loop.reports.stride[0], view.course.antennas[0]
        # Another look from the same place meets the same scattering, and is no new evidence.
        apart = self._scenario.wavelength / 2
        others = [
            s for s in self._sightings if stride.any() or abs(s.antennas - antennas).max() > apart
        ]
        newest = locating.Sighting(antennas, view.course.pilots[0], np.zeros_like(stride))
        kept = _WALKING_SIGHTINGS if stride.any() else _SIGHTINGS
        self._sightings = [s._replace(walked=s.walked + stride) for s in (newest, *others)][:kept]

    def _beliefs(self) -> list[locating.Posterior]:
        scenario, reports, beliefs = self._scenario, self._loop.reports, []
        for m, (guess, count) in enumerate(zip(reports.devices[0], reports.counts[0], strict=True)):
            on_this_leg = self._sightings[: int(count) - 1]
            std = scenario.position_error_std / math.sqrt(count)
            beliefs.append(locating.locate(scenario, m, guess, std, on_this_leg))
        return beliefs


def locate(options: Locate, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    return toward(scenario, motion, _Locator(options, scenario, seed))
