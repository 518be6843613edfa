"""Policies and solvers on the same held-out drops."""

import os
import runpy
import sys
from typing import Any

import pandas as pd

from agents.comparing.resolve import plan_with_policies
from agents.policy import check_serves
from agents.runs.folder import SHIPPED, read_config, shipped_names
from baselines.experiments.adapters.own import as_method
from baselines.experiments.runner.plan import points_of
from baselines.experiments.runner.store import stored_manifest
from baselines.experiments.runner.sweep import run_plan, split_options, swept_values
from baselines.interface import BOUND, INFORMED, SURVEY
from baselines.registry import (
    ALIGN_SUFFIX,
    CONTROLLERS,
    POWER_SUFFIX,
    SEARCH_SUFFIX,
    find_controller,
    is_built_in,
    references,
)
from pinch_env import Motion, Scenario
from pinch_env.model.scenario import resolve_scenario, with_fields
from pinch_env.model.traits import PAPERS_FIELDS, fields_beyond, hides_anything, hides_channel

__all__ = ["benchmark"]

_SUPERSEDED = ("m2n2", "m3n3", "m4n4", "m3n3-tracking")  # `any` and `tracking` do better


def benchmark(
    scenario: Scenario | None = None,
    methods: Any = None,
    *,
    motion: Motion | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`baselines.sweep`, whose methods may also be policies and SB3 models.

    It refuses a policy that was trained on some of the test drops, or has learnt another hall.

    Args:
        scenario: The room and the link. Default: the paper's.
        methods: All that `sweep` takes; and loaded policies, live SB3 models, names of shipped
            policies, and run folders. A folder from `pinch train --seeds` is one method. Default:
            the standard table, with the shipped policies that fit.
        motion: Runs the tracking task.
        options: The other keyword arguments of `sweep`, such as `drops`, `over` and `out`.

    Returns:
        The table of `sweep`.

    Example:
        >>> table = benchmark(Scenario(), ["any", "align"], drops=10, jobs=1)
        >>> table["method"].unique().tolist()
        ['any', 'align']
    """
    scenario, (planning, running) = resolve_scenario(scenario, {}), split_options(options)
    if methods is None:
        planning["over"] = swept_values(planning.get("over"))
        points = [with_fields(scenario, point) for point in points_of(planning["over"])]
        policies = fitting_policies(points, motion, running.get("out"))
        methods = standard_methods(points, motion, policies)
    return run_plan(plan_with_policies(scenario, methods, motion, **planning), **running)


def fitting_policies(
    scenarios: list[Scenario], motion: Motion | None, out: str | os.PathLike[str] | None = None
) -> list[str]:
    """The shipped policies that were made for all these scenarios. A site's own comes first.

    A superseded one counts only if the folder `out` holds it, which could not resume without it.
    """
    stored = stored_manifest(out).get("methods", [])
    names = [name for name in shipped_names() if name not in _SUPERSEDED or name in stored]
    configs = {name: read_config(SHIPPED / name) for name in names}

    def fits(name: str, scenario: Scenario) -> bool:
        config = configs[name]
        if (config.motion is None) != (motion is None):
            return False
        if config.motion and motion and config.motion.pilots > motion.pilots:
            return False
        if config.scenario.site and config.scenario.as_built.pillars != scenario.as_built.pillars:
            return False  # it has learnt other obstacles
        if not _shares_specialities(config.scenario.plan, scenario.plan):
            return False
        try:
            check_serves(name, config, scenario)
        except ValueError:
            return False
        return True

    fitting = [name for name in configs if all(fits(name, s) for s in scenarios)]
    return sorted(fitting, key=lambda name: configs[name].scenario.site is None)


def _shares_specialities(trained: Scenario, scenario: Scenario) -> bool:
    """Whether the scenario has each field that set the training apart from the paper's system.

    A choice, such as the access scheme, must be the same. A quantity need only be present.
    """
    present = fields_beyond(scenario, PAPERS_FIELDS)
    return all(
        getattr(scenario, name) == own
        if isinstance(own := getattr(trained, name), str)
        else name in present
        for name in fields_beyond(trained, PAPERS_FIELDS)
    )


def standard_methods(
    scenarios: list[Scenario], motion: Motion | None, policies: list[str]
) -> list[str]:
    """The standard table, less the methods that refuse a scenario, which it names."""
    tracking, in_site = motion is not None, any(scenario.site for scenario in scenarios)
    if motion is not None:
        rivals = [method for method in map(find_controller, CONTROLLERS) if not method.informed]
        names = policies + [c.name for c in rivals if motion.pilots or not c.for_pilots]
        if in_site:
            names.append("follow-devices" + ALIGN_SUFFIX)
    else:
        names = [*policies, "align", "sca", "sca-equal", "conventional", "centred"]
        names += ["above-devices", "uniform", "random"]
        if any(scenario.bandwidth_hz for scenario in scenarios):
            names.append("cluster")
        names += [n + SEARCH_SUFFIX for n in (*policies, "above-devices") if SEARCH_SUFFIX not in n]
        names += ["pso", "grid", "search"]
        if any(map(hides_anything, scenarios)):
            names.append("robust")
        if in_site:
            names += ["above-devices" + ALIGN_SUFFIX, SURVEY]
        if any("pillars" in (scenario.site or ()) for scenario in scenarios):
            names += ["shifted", "free-floor"]
    if all(scenario.power_control for scenario in scenarios):
        names += [name + POWER_SUFFIX for name in names if name.endswith("align")]
        names += [name for name in references(scenarios, motion)[:1] if name.endswith(POWER_SUFFIX)]
    if in_site or any(map(hides_channel, scenarios)):
        names.append(INFORMED)
    kept = []
    for name in dict.fromkeys([*names, BOUND]):
        try:
            for scenario in scenarios if is_built_in(name) else ():
                method = as_method(name, None, tracking)
                method.accept(scenario)
                if motion is not None:
                    method.check_motion(motion)
            kept.append(name)
        except ValueError as error:
            print(f"Left out {name}: {error}", file=sys.stderr)
    return kept


if __name__ == "__main__":
    runpy.run_module("pinch_cli", {"command": "benchmark"}, "__main__")
