"""`climb`: tries random shifts from the best measured placement, with no model of the channel."""

import dataclasses

import numpy as np

from baselines.agent import Agent
from baselines.controllers.move_cost import too_short_to_try, trial_radius
from baselines.controllers.one_slot import check_pilots, slot_problem, toward
from baselines.controllers.robust import OpenLoop
from baselines.solvers import robust
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array, real_number
from pinch_env.envs.tasks.view import TrackingView
from pinch_env.model.geometry.placement import within
from pinch_env.passes.memory import Memory


@dataclasses.dataclass(frozen=True)
class Options:
    trying: float = 0.5  # the part of the episode in which it tries new placements
    step: float = 1.0  # wavelengths, the deviation of a cluster's shift
    share: float = 0.0  # the chance that a waveguide is shifted, beside one that always is

    def __post_init__(self) -> None:
        real_number("trying", self.trying, 0, 1)
        real_number("step", self.step, 0, 1e4)
        real_number("share", self.share, 0, 1)


def check_standing(motion: Motion) -> None:
    check_pilots(motion)
    if motion.max_device_speed:
        raise ValueError("climb needs max_device_speed=0: a walk outdates all that it has measured")


def _shifted(scenario: Scenario, view: TrackingView, positions: Array, shifts: Array) -> Array:
    """Each waveguide's antennas moved as one."""
    moved = positions + shifts.repeat(scenario.num_antennas)
    return within(scenario, moved, view.lower[0], view.upper[0])


def agent(options: Options, scenario: Scenario, motion: Motion, seed: int) -> Agent:
    """Starts at `robust`'s placement, tries shifts of the best one so far, and ends on the best."""
    memory, guides = Memory(scenario), scenario.num_waveguides

    def place(view: TrackingView) -> Array:
        incumbent = memory.with_incumbent(view).incumbent
        problem = slot_problem(scenario, view, seed)
        if not incumbent.slot[0]:
            loop = OpenLoop(scenario, seed, robust.Options(), memory.reports)
            return loop.place(view, motion.episode_slots)
        radius = trial_radius(motion, options.trying, incumbent.value[0], scenario.num_antennas)
        if incumbent.slot[0] >= options.trying * motion.episode_slots or too_short_to_try(
            scenario, radius
        ):
            return incumbent.positions[0]
        rng = np.random.default_rng([problem.key, incumbent.slot[0]])
        chosen = (rng.random(guides) < options.share) | (
            np.arange(guides) == incumbent.slot[0] % guides
        )
        step = max(min(options.step * scenario.wavelength, radius), scenario.position_step or 0)
        return _shifted(
            scenario, view, incumbent.positions[0], chosen * rng.normal(0, step, guides)
        )

    return toward(scenario, motion, place)
