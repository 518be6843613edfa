"""`grid`: element-wise one-dimensional search over the whole waveguide."""

import dataclasses
import math

from baselines.interface import Placement, Problem
from baselines.solvers.grid import any_system, papers_system
from pinch_env import project
from pinch_env._support.checks import real_number, whole_number
from pinch_env.model.geometry.placement import above_devices, rising
from pinch_env.model.scenario import is_papers_system, physics_of


@dataclasses.dataclass(frozen=True)
class Options:
    points_per_wavelength: float = 20.0
    sweeps: int = 50  # at most; it stops once a sweep moves nothing

    def __post_init__(self) -> None:
        real_number("points_per_wavelength", self.points_per_wavelength, 1e-3, 1e4)
        whole_number("sweeps", self.sweeps, 1, 10**6)


def place(problem: Problem, options: Options) -> Placement:
    scenario = problem.scenario
    physics = physics_of(scenario)
    pitch = scenario.wavelength / options.points_per_wavelength
    if physics.step:
        pitch = physics.step * max(1, math.floor(pitch / physics.step))
    x = above_devices(scenario, problem.devices)
    move = (papers_system if is_papers_system(scenario) else any_system).move
    for _ in range(options.sweeps):
        if not sum(move(problem, x, n, pitch) for n in range(len(x))):
            break
    return Placement(project(scenario, rising(scenario, x)))
