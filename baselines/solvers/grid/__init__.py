"""`grid`: element-wise one-dimensional search over the whole waveguide."""

import dataclasses
import math

from baselines.interface import Placement, Problem
from baselines.solvers.grid import any_system, papers_system
from baselines.solvers.powers.joint import Alternation
from pinch_env import project
from pinch_env._support.checks import Array, real_number, whole_number
from pinch_env.model.geometry.placement import above_devices, rising
from pinch_env.model.scenario import is_papers_system, physics_of

_TURNS = 6  # with the choice of powers, at most


@dataclasses.dataclass(frozen=True)
class Options:
    points_per_wavelength: float = 20.0
    sweeps: int = 50  # at most; it stops once a sweep moves nothing

    def __post_init__(self) -> None:
        real_number("points_per_wavelength", self.points_per_wavelength, 1e-3, 1e4)
        whole_number("sweeps", self.sweeps, 1, 10**6)


def place(problem: Problem, options: Options) -> Placement:
    start = above_devices(problem.scenario, problem.devices)
    if not problem.scenario.power_control:
        return Placement(_swept(problem, start, options))
    turns = Alternation(problem)
    [point] = turns.points(start[None])
    best = turns.ascended(point, lambda fixed, x: _swept(fixed, x, options), _TURNS)
    return turns.finished(best)


def _swept(problem: Problem, start: Array, options: Options) -> Array:
    scenario, x = problem.scenario, start.copy()
    physics = physics_of(scenario)
    pitch = scenario.wavelength / options.points_per_wavelength
    if physics.step:
        pitch = physics.step * max(1, math.floor(pitch / physics.step))
    is_papers = is_papers_system(scenario) and not problem.surrogate
    move = (papers_system if is_papers else any_system).move
    for _ in range(options.sweeps):
        if not sum(move(problem, x, n, pitch) for n in range(len(x))):
            break
    return project(scenario, rising(scenario, x))
