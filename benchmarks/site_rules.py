"""The strongest methods that we could build for a site without scoring a placement in it.

    python -m benchmarks.site_rules

`SHIFTED` and `BY_PRIOR` learn nothing, and `by_free_floor` learns from observations alone. All know
how sites are drawn, and are tuned on sites that no table uses. The command prints their tuning.
"""

import functools
from collections.abc import Sequence

import cma
import numpy as np
from scipy.spatial import KDTree

from baselines import solve_batch
from baselines.interface import OneByOne, Placement, PlacementMethod, Problem
from baselines.registry import find_method
from baselines.solvers.align.fine import ThenAligned, fine_passes
from pinch_env import Scenario, evaluate, sample_drops, sample_site
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import whole_waveguide
from pinch_env.envs.uplink import UplinkVectorEnv
from pinch_env.model.access import rule_of
from pinch_env.model.channel.matrix import separate_paths
from pinch_env.model.geometry.drops import derive_seed
from pinch_env.model.geometry.opacity import FloorGrid
from pinch_env.model.geometry.pillars import inside
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.rates import objective
from pinch_env.model.scenario import hides_anything, layout_of, physics_of

SHIFTS = -1.61, -1.39, -0.83, -0.48, 0.1, -1.09
_SEEN_DROPS, _FINE_GRID = 10_000, (400, 1200)
_MARGIN_M, _LEAST_RADIUS_M, _CLEARANCE_M = 0.02, 0.42, 0.005
_FIRST_SEED = 1000  # of the sites for tuning
_TUNING_SITES, _TUNING_DROPS, _GENERATIONS = 60, 40, 30
_PRIOR_SITES, _PRIOR_POINTS, _PRIOR_SWEEPS = 400, 121, 2


def shifted(numbers: Array, devices: Array) -> Array:
    """Each antenna leaves its device for the others, by how near and how exposed they are."""
    pull, range_m, own_y, other_y, to_middle, sideways = numbers
    x, y = np.moveaxis(np.take_along_axis(devices, devices[..., :1].argsort(axis=1), 1), 2, 0)
    way, depth = x[:, None] - x[..., None], abs(y) / 5
    weights = pull + own_y * depth[..., None] + other_y * depth[:, None]
    moves = (weights * way * np.exp(-abs(way) / (4 * np.exp(range_m)))).sum(axis=2)
    return x + moves + np.sign(15 - x) * (to_middle + sideways * depth)


def by_prior(problems: Sequence[Problem]) -> Array:
    """A coordinate ascent on the mean aligned rate over sampled sites in which the drop fits."""
    plan, rule = problems[0].scenario, rule_of(problems[0].scenario)
    points, found = np.linspace(0, plan.area_length, _PRIOR_POINTS), []
    for devices in (problem.devices for problem in problems):
        layouts = [s for s in _sampled_layouts(plan) if not inside(s.pillars, devices).any()]
        paths = [
            separate_paths(physics_of(plan), s, 0, devices[None], points[None]) for s in layouts
        ]
        table = abs(np.concatenate(paths)).transpose(2, 0, 1)  # (M, sites, points)
        chosen = abs(above_devices(plan, devices)[:, None] - points).argmin(axis=1)
        for n in np.tile(np.arange(len(chosen)), _PRIOR_SWEEPS):
            others = table[..., np.delete(chosen, n)].sum(axis=2, keepdims=True)
            rates = rule.phase_free_rates(plan, ((others + table) ** 2).reshape(len(table), -1))
            chosen[n] = objective(plan, rates).reshape(-1, len(points)).mean(axis=0).argmax()
        found.append(points[chosen])
    return np.array(found)


@functools.cache
def _sampled_layouts(plan: Scenario) -> list:
    return [layout_of(scenario.as_built) for scenario in _tuning_sites(plan, _PRIOR_SITES)]


def _tuning_sites(plan: Scenario, count: int) -> list[Scenario]:
    return [plan.replace(site=sample_site(plan, _FIRST_SEED + seed)) for seed in range(count)]


def _place_shifted(problems: Sequence[Problem]) -> list[Placement]:
    return list(map(Placement, shifted(np.array(SHIFTS), np.array([p.devices for p in problems]))))


def _place_by_prior(problems: Sequence[Problem]) -> list[Placement]:
    return list(map(Placement, by_prior(problems)))


SHIFTED = PlacementMethod(name="shifted", place=ThenAligned(_place_shifted), batched=True)
BY_PRIOR = PlacementMethod(name="by-prior", place=ThenAligned(_place_by_prior), uses_search=True)


def by_free_floor(scenario: Scenario, margin: float = _MARGIN_M) -> PlacementMethod:
    """Takes the discs in which no device was ever seen for pillars, and searches among them."""
    env = UplinkVectorEnv(_SEEN_DROPS, scenario)
    seen = env.task.view(env.reset(seed=derive_seed("train", 0))[0]).devices.reshape(-1, 2)
    grid = FloorGrid(scenario.area_length, scenario.area_width, *_FINE_GRID)
    points, found = grid.centres().reshape(-1, 2), []
    to_walls = np.minimum(points - (0, -grid.width / 2), (grid.length, grid.width / 2) - points)
    radii = KDTree(seen).query(points)[0] * (to_walls.min(axis=1) > _LEAST_RADIUS_M)
    while (radius := radii.max()) > _LEAST_RADIUS_M:
        centre = points[radii.argmax()]
        found.append((*centre, min(radius + margin, abs(centre[1]) - _CLEARANCE_M)))
        radii[np.linalg.norm(points - centre, axis=1) < radius + _LEAST_RADIUS_M] = 0
    plan, pillars = scenario.plan, np.array(found)
    solver = find_method("robust" if hides_anything(plan) else "search")

    def place(problem: Problem) -> Placement:
        # a pillar that would cover a device of this drop shrinks
        free = np.linalg.norm(pillars[:, None, :2] - problem.devices, axis=2).min(axis=1)
        shrunk = np.column_stack([pillars[:, :2], np.minimum(pillars[:, 2], free - _CLEARANCE_M)])
        guessed = plan.replace(pillars=shrunk[shrunk[:, 2] > 0].tolist())
        return solver.place([Problem(guessed, problem.devices, problem.seed)])[0]

    return PlacementMethod(name="free floor", place=OneByOne(place), uses_search=True)


def tune_margin() -> None:
    sites = _tuning_sites(Scenario(), 3)
    for margin in (0.0, 0.02, 0.05, 0.1):
        values = [
            solution.value
            for s in sites
            for solution in solve_batch(
                s, sample_drops(s, 60, 0, "validation"), by_free_floor(s, margin)
            )
        ]
        print(f"margin {margin} m: {np.mean(values):.3f}")


def tune() -> None:
    plan, sites = Scenario(), _tuning_sites(Scenario(), _TUNING_SITES)
    drops = [sample_drops(s, _TUNING_DROPS, seed, "validation") for seed, s in enumerate(sites)]
    view = whole_waveguide(plan, np.concatenate(drops))

    def loss(numbers: Array) -> float:
        placed = np.split(fine_passes(plan, view, shifted(numbers, view.devices)), len(sites))
        return -np.mean([evaluate(*case).value for case in zip(sites, drops, placed, strict=True)])

    search = cma.CMAEvolutionStrategy(np.zeros(6), 0.2, {"seed": 1, "verbose": -9})
    numbers = search.optimize(loss, iterations=_GENERATIONS).result.xfavorite
    print(
        np.round(numbers, 2).tolist(), f"{-loss(numbers):.3f}; unshifted {-loss(np.zeros(6)):.3f}"
    )


if __name__ == "__main__":
    tune()
    tune_margin()
