"""Policies and solvers on the same held-out drops: `pinch benchmark`, and `benchmark()`."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from agents.policy_methods import resolve
from agents.run_folder import find_run, read_config, shipped_names
from baselines import sweep
from baselines.commands.common import (
    add_comparison_flags,
    chosen_drops,
    compare,
    scenario_and_drops,
)
from baselines.methods import sca
from baselines.registry import BOUND, CONTROLLERS, SEARCH_SUFFIX
from baselines.sweeps.runner import make_plan
from baselines.sweeps.user_methods import as_method, labelled
from pinch_env import Motion, Scenario
from pinch_env.command_line import add_motion_flags, add_scenario_flags, build_motion, run_command

__all__ = ["benchmark"]


def benchmark(
    scenario: Scenario | None = None,
    methods: Any = None,
    *,
    motion: Motion | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`baselines.sweep`, whose methods may also be policies, shipped names and run folders.

    Without `methods`, it runs the standard table with the shipped policy that fits, if any.
    """
    scenario = scenario or Scenario()
    if methods is None:
        methods = _standard_methods(scenario, motion, _fitting_policies(scenario, motion))
    tracking = motion is not None
    chosen = [as_method(resolve(m, tracking), label, tracking) for label, m in labelled(methods)]
    return sweep(scenario, chosen, motion=motion, **options)


def _fitting_policies(scenario: Scenario, motion: Motion | None) -> list[str]:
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


def _standard_methods(scenario: Scenario, motion: Motion | None, policies: list[str]) -> list[str]:
    if motion is not None:
        return [*policies, *CONTROLLERS]
    methods = list(policies)
    if scenario.num_devices * scenario.num_antennas <= sca.MAX_PAIRS:
        methods += ["sca", "sca-equal"]
    methods += ["conventional", "above-devices", "uniform", "random"]
    methods += [name + SEARCH_SUFFIX for name in (*policies, "above-devices")]
    methods += ["pso", "grid", "search"] + ["robust"] * bool(scenario.position_error_std)
    return [*methods, BOUND]


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "pinch benchmark", description="Compare policies and solvers on the same held-out drops."
    )
    text = (
        "run folders or shipped names; the first one's scenario is the default "
        "(default: the shipped policy that fits)"
    )
    parser.add_argument("--policy", nargs="+", action="extend", metavar="RUN", help=text)
    text = "what to run beside --policy (default: the standard table)"
    parser.add_argument("--methods", nargs="+", metavar="M", help=text)
    add_comparison_flags(parser)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    policies = args.policy or []
    if args.file and Path(args.file).is_dir():
        raise ValueError(f"{args.file} is a folder; a run folder goes after --policy")
    trained = read_config(find_run(policies[0])) if policies else None
    scenario, given = scenario_and_drops(args, trained.scenario if trained else None)
    motion = build_motion(args, trained.motion if trained else None)
    if args.methods:
        names = list(dict.fromkeys(policies + args.methods))
    else:
        if not policies and len({len(drop.devices) for drop in given or ()}) < 2:
            policies = _fitting_policies(scenario, motion)
        names = _standard_methods(scenario, motion, policies)
    methods = [resolve(name, motion is not None) for name in names]
    drops = chosen_drops(args, given, motion is not None)
    compare(make_plan(scenario, methods, None, drops, args.seeds, motion), args, "benchmark")


if __name__ == "__main__":
    sys.exit(run_command(make_parser(), run))
