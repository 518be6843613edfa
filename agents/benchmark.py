"""Policies and solvers on the same held-out drops."""

import runpy
import sys
from typing import Any

import pandas as pd

from agents.policy_methods import resolve
from agents.run_folder import find_run, read_config, shipped_names
from baselines import sweep
from baselines.methods.own import as_method, labelled
from baselines.methods.registry import BOUND, CONTROLLERS, SEARCH_SUFFIX, is_built_in
from pinch_env import Motion, Scenario

__all__ = ["benchmark"]


def benchmark(
    scenario: Scenario | None = None,
    methods: Any = None,
    *,
    motion: Motion | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`baselines.sweep`, whose methods may also be SB3 models, policies, shipped names and runs.

    Without `methods`, it runs the standard table with the shipped policy that fits, if any.
    """
    scenario = scenario or Scenario()
    if methods is None:
        methods = standard_methods(scenario, motion, fitting_policies(scenario, motion))
    tracking = motion is not None
    chosen = [as_method(resolve(m, tracking), label, tracking) for label, m in labelled(methods)]
    return sweep(scenario, chosen, motion=motion, **options)


def fitting_policies(scenario: Scenario, motion: Motion | None) -> list[str]:
    def traits(scenario: Scenario, motion: Motion | None) -> tuple[Any, ...]:
        size = scenario.num_devices, scenario.num_antennas
        return size, scenario.phase_convention, motion is None

    configs = {name: read_config(find_run(name)) for name in shipped_names()}
    return [
        name
        for name, config in configs.items()
        if traits(config.scenario, config.motion) == traits(scenario, motion)
        and (scenario.position_error_std or not config.scenario.position_error_std)
    ]


def standard_methods(scenario: Scenario, motion: Motion | None, policies: list[str]) -> list[str]:
    """The standard table, less the methods that refuse this scenario, which it names."""
    tracking = motion is not None
    if tracking:
        names = [*policies, *CONTROLLERS]
    else:
        names = [
            *policies,
            "sca",
            "sca-equal",
            "conventional",
            "above-devices",
            "uniform",
            "random",
        ]
        names += [name + SEARCH_SUFFIX for name in (*policies, "above-devices")]
        names += ["pso", "grid", "search"] + ["robust"] * bool(scenario.position_error_std)
    kept = []
    for name in (*names, BOUND):
        try:
            if is_built_in(name):
                as_method(name, None, tracking).check(scenario)
            kept.append(name)
        except ValueError as error:
            print(f"Left out {name}: {error}", file=sys.stderr)
    return kept


if __name__ == "__main__":
    runpy.run_module("pinch_cli", {"command": "benchmark"}, "__main__")
