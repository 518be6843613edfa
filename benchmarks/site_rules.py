"""Tunes `shifted` and `free-floor` on sites that no table uses, and prints the result.

    python -m benchmarks.site_rules

`BY_PRIOR` is the strongest search that we could build without learning.
It knows how sites are drawn.
"""

import functools
from collections.abc import Sequence

import cma
import numpy as np

from baselines import solve_batch
from baselines.interface import Placement, PlacementMethod, Problem
from baselines.solvers.align.fine import ThenAligned, fine_passes
from baselines.solvers.shifted import Shifts, rough_positions
from pinch_env import Scenario, evaluate, sample_drops, sample_site
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import whole_waveguide
from pinch_env.model.channel.direct import direct_paths
from pinch_env.model.fields.pillars import inside
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.physics import layout_of, physics_of
from pinch_env.model.rates import objective
from pinch_env.model.traits import service_of

_FIRST_SEED = 1000  # of the sites for tuning
_TUNING_SITES, _TUNING_DROPS, _GENERATIONS = 60, 40, 30
_PRIOR_SITES, _PRIOR_POINTS, _PRIOR_SWEEPS = 400, 121, 2


def by_prior(problems: Sequence[Problem]) -> Array:
    """A coordinate ascent on the mean aligned rate over sampled sites in which the drop fits."""
    plan = problems[0].scenario
    points, found = np.linspace(0, plan.area_length, _PRIOR_POINTS), []
    for devices in (problem.devices for problem in problems):
        layouts = [s for s in _sampled_layouts(plan) if not inside(s.pillars, devices).any()]
        paths = [
            direct_paths(physics_of(plan), s, s.guide_y[0], devices[None], points[None])
            for s in layouts
        ]
        table = abs(np.concatenate(paths)).transpose(2, 0, 1)  # (M, sites, points)
        chosen = abs(above_devices(plan, devices)[:, None] - points).argmin(axis=1)
        for n in np.tile(np.arange(len(chosen)), _PRIOR_SWEEPS):
            others = table[..., np.delete(chosen, n)].sum(axis=2, keepdims=True)
            rates = service_of(plan).phase_free_rates(
                ((others + table) ** 2).reshape(len(table), -1)
            )
            chosen[n] = objective(plan, rates).reshape(-1, len(points)).mean(axis=0).argmax()
        found.append(points[chosen])
    return np.array(found)


@functools.cache
def _sampled_layouts(plan: Scenario) -> list:
    return [layout_of(scenario.as_built) for scenario in _tuning_sites(plan, _PRIOR_SITES)]


def _tuning_sites(plan: Scenario, count: int) -> list[Scenario]:
    return [plan.replace(site=sample_site(plan, _FIRST_SEED + seed)) for seed in range(count)]


def _place_by_prior(problems: Sequence[Problem]) -> list[Placement]:
    return list(map(Placement, by_prior(problems)))


BY_PRIOR = PlacementMethod(name="by-prior", place=ThenAligned(_place_by_prior), uses_search=True)


def tune_margin() -> None:
    sites = _tuning_sites(Scenario(), 3)
    for margin in (0.0, 0.02, 0.05, 0.1):
        values = [
            solution.value
            for s in sites
            for solution in solve_batch(
                s, sample_drops(s, 60, 0, "validation"), "free-floor", margin=margin
            )
        ]
        print(f"margin {margin} m: {np.mean(values):.3f}")


def tune() -> None:
    plan, sites = Scenario(), _tuning_sites(Scenario(), _TUNING_SITES)
    drops = [sample_drops(s, _TUNING_DROPS, seed, "validation") for seed, s in enumerate(sites)]
    view = whole_waveguide(plan, np.concatenate(drops))

    def loss(numbers: Array) -> float:
        rough = rough_positions(plan, view.devices, Shifts(*numbers))
        placed = np.split(fine_passes(plan, view, rough), len(sites))
        return -np.mean([evaluate(*case).value for case in zip(sites, drops, placed, strict=True)])

    search = cma.CMAEvolutionStrategy(np.zeros(6), 0.2, {"seed": 1, "verbose": -9})
    numbers = search.optimize(loss, iterations=_GENERATIONS).result.xfavorite
    print(
        np.round(numbers, 2).tolist(), f"{-loss(numbers):.3f}; unshifted {-loss(np.zeros(6)):.3f}"
    )


if __name__ == "__main__":
    tune()
    tune_margin()
