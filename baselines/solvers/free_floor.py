"""`free-floor`: takes the discs in which no device was ever seen for pillars, and searches.

Devices never stand in a pillar, so drops alone show a site's pillars, with no placement scored.
"""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from baselines.interface import Placement, Problem
from baselines.solvers import robust
from baselines.solvers.align.per_task import remembered
from pinch_env import Scenario
from pinch_env._support.checks import Array, real_number, seed_number, whole_number
from pinch_env.envs.uplink import UplinkVectorEnv
from pinch_env.model.geometry.drops import derive_seed
from pinch_env.model.geometry.opacity import FloorGrid
from pinch_env.model.physics import layout_of
from pinch_env.model.traits import refuse_fields_beyond

_CELL_M, _LEAST_RADIUS_M, _CLEARANCE_M = 0.025, 0.42, 0.005
_LEAST_DENSITY = 30.0  # devices seen for each m²; with fewer, chance leaves discs of that radius
_MOST_DROPS, _MOST_AREA = 1_000_000, 5000.0  # m²


@dataclasses.dataclass(frozen=True)
class Options:
    drops: int = 10_000
    margin: float = 0.02  # m that each disc is widened by
    seed: int = 0  # of the drops that it sees

    def __post_init__(self) -> None:
        whole_number("drops", self.drops, 1, _MOST_DROPS)
        real_number("margin", self.margin, 0, 1)
        seed_number(self.seed)


def learning_traits(options: Options) -> dict[str, Any]:
    """What the registry adds to the method. Like a policy's training, the looking is not timed."""
    return {
        "learned_from": options.drops,
        "prepare": functools.partial(_pillars_for, options),
        "check": functools.partial(_check, options),
    }


def _check(options: Options, scenario: Scenario) -> None:
    refuse_fields_beyond(scenario.plan, robust.FIELDS, "free-floor")
    area = scenario.area_length * scenario.area_width
    if area > _MOST_AREA:
        raise ValueError(f"free-floor takes a room of up to {_MOST_AREA:g} m², got {area:g}")
    if options.drops < (least := _LEAST_DENSITY * area / scenario.num_devices):
        raise ValueError(f"free-floor needs more drops in this room: free-floor:drops={least:.0f}")


def place(problem: Problem, options: Options) -> Placement:
    pillars, plan = _pillars_for(options, problem.scenario), problem.scenario.plan
    # a pillar that would cover a device of this drop shrinks
    free = np.linalg.norm(pillars[:, None, :2] - problem.devices, axis=2).min(axis=1)
    shrunk = np.column_stack([pillars[:, :2], np.minimum(pillars[:, 2], free - _CLEARANCE_M)])
    guessed = plan.replace(pillars=[*plan.pillars, *shrunk[shrunk[:, 2] > 0].tolist()])
    return robust.place(dataclasses.replace(problem, scenario=guessed), robust.Options())


def _pillars_for(options: Options, scenario: Scenario) -> Array:
    return _empty_discs(scenario, options)


@remembered
def _empty_discs(scenario: Scenario, options: Options) -> Array:
    """Rows of x, y and radius, from the observations of an env alone."""
    env = UplinkVectorEnv(options.drops, scenario)
    seen = env.task.view(env.reset(seed=derive_seed("train", options.seed))[0]).devices
    sides = scenario.area_length, scenario.area_width
    grid = FloorGrid(*sides, *(max(1, round(side / _CELL_M)) for side in sides[::-1]))
    points, found = grid.centres().reshape(-1, 2), []
    to_walls = np.minimum(points - (0, -grid.width / 2), (grid.length, grid.width / 2) - points)
    radii = KDTree(seen.reshape(-1, 2)).query(points)[0] * (to_walls.min(axis=1) > _LEAST_RADIUS_M)
    while (radius := radii.max()) > _LEAST_RADIUS_M:
        centre = points[radii.argmax()]
        to_waveguide = abs(layout_of(scenario.plan).guide_y - centre[1]).min()
        found.append((*centre, min(radius + options.margin, to_waveguide - _CLEARANCE_M)))
        radii[np.linalg.norm(points - centre, axis=1) < radius + _LEAST_RADIUS_M] = 0
    return np.reshape(found, (-1, 3))
