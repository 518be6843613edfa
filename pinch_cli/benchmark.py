"""`pinch benchmark`: policies and solvers on the same held-out drops."""

import argparse
from pathlib import Path

from agents.benchmark import fitting_policies, standard_methods
from agents.policy_methods import resolve
from agents.run_folder import find_run, read_config
from baselines.sweeps.runner import make_plan
from pinch_cli.comparison import (
    add_comparison_flags,
    chosen_drops,
    compare,
    scenario_and_drops,
)
from pinch_cli.flags import add_motion_flags, add_scenario_flags, build_motion
from pinch_cli.running import Parser


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(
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
            policies = fitting_policies(scenario, motion)
        names = standard_methods(scenario, motion, policies)
    methods = [resolve(name, motion is not None) for name in names]
    drops = chosen_drops(args, given, motion is not None)
    compare(make_plan(scenario, methods, None, drops, args.seeds, motion), args, "benchmark")
