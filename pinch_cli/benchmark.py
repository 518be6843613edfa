"""`pinch benchmark`: policies and solvers on the same held-out drops."""

import argparse
import sys
from pathlib import Path

from agents.benchmark import fitting_policies, standard_methods
from agents.overlap import note_overlap, trained_on_own_drops
from agents.policy_methods import resolve
from agents.run_folder import find_run, read_config
from agents.suite import suite
from agents.suite_table import to_text
from baselines.sweeps.runner import make_plan
from pinch_cli.comparison import (
    add_comparison_flags,
    chosen_drops,
    compare,
)
from pinch_cli.flags import add_motion_flags, add_scenario_flags, build_motion
from pinch_cli.running import Parser
from pinch_cli.user_files import scenario_and_drops, trace_of

_SUITE_FLAGS = ("suite", "out", "drops", "seeds", "jobs", "scheduler", "resolve", "has_agents")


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
    parser.add_argument(
        "--suite", action="store_true", help="run every standard task, for one table"
    )
    add_comparison_flags(parser)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    if args.suite:
        return _run_suite(args)
    policies = args.policy or []
    if args.file and Path(args.file).is_dir():
        raise ValueError(f"{args.file} is a folder; a run folder goes after --policy")
    trained = read_config(find_run(policies[0])) if policies else None
    scenario, given = scenario_and_drops(args, trained.scenario if trained else None)
    motion = build_motion(args, trained.motion if trained else None)
    if args.methods:
        names = list(dict.fromkeys(policies + args.methods))
    else:
        sizes = {len(drop.devices): drop for drop in given or ()}.values()
        scenarios = [drop.scenario(scenario) for drop in sizes] or [scenario]
        names = standard_methods(scenarios, motion, policies or fitting_policies(scenarios, motion))
    methods = [resolve(name, motion is not None) for name in names]
    drops = chosen_drops(args, given, motion is not None)
    plan = make_plan(scenario, methods, None, drops, args.seeds, motion, trace_of(args))
    note_overlap(trained_on_own_drops(zip(names, names, strict=True)), plan)
    compare(plan, args, "benchmark")


def _run_suite(args: argparse.Namespace) -> None:
    defaults = vars(make_parser().parse_args([]))
    for name, value in vars(args).items():
        if name not in _SUITE_FLAGS and (name not in defaults or value != defaults[name]):
            flag = "a file" if name == "file" else "--" + name.replace("_", "-")
            raise ValueError(f"{flag} cannot go with --suite, whose tasks and methods are fixed")
    out = args.out or Path("results", "suite")
    print(f"Results go to {out}; a rerun reuses what is there.", file=sys.stderr)
    options = {"seeds": args.seeds, "jobs": args.jobs, "scheduler": args.scheduler}
    print(to_text(suite(out=out, drops=args.drops, **options)))
