"""`pinch benchmark`: policies and solvers on the same held-out drops."""

import argparse
import sys
from pathlib import Path

from agents.benchmark import fitting_policies, standard_methods
from agents.comparing.overlap import note_overlap, trained_on_own_drops
from agents.comparing.resolve import config_of, entry_of, resolve_entry
from agents.comparing.suite_table import to_text
from agents.runs.folder import RunConfig, find_run, read_config
from agents.suite import TASKS, suite
from baselines.adapters.training_runs import members
from baselines.runner.sweep import make_plan
from pinch_cli.comparison import add_comparison_flags, chosen_drops, compare
from pinch_cli.flags import add_motion_flags, add_scenario_flags, build_motion
from pinch_cli.running import Parser
from pinch_cli.user_files import scenario_and_drops, trace_of

_SUITE_FLAGS = ("suite", "policy", "out", "drops", "seeds", "outage", "jobs", "scheduler")


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "pinch benchmark", description="Compare policies and solvers on the same held-out drops."
    )
    text = (
        "run folders or shipped names; the first one's scenario is the default. A folder of "
        "seeds, or LABEL=RUN,RUN, is one method (default: the shipped policy that fits)"
    )
    parser.add_argument("--policy", nargs="+", action="extend", metavar="RUN", help=text)
    text = "what to run beside --policy (default: the standard table)"
    parser.add_argument("--methods", nargs="+", metavar="M", help=text)
    text = "run the standard tasks with these env IDs, or all, for one table; --policy joins them"
    parser.add_argument("--suite", nargs="*", metavar="ID", help=text)
    add_comparison_flags(parser)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    if args.suite is not None:
        return _run_suite(args)
    policies = args.policy or []
    if args.file and Path(args.file).is_dir():
        raise ValueError(f"{args.file} is a folder; a run folder goes after --policy")
    trained = _first_config(policies[0]) if policies else None
    scenario, given = scenario_and_drops(args, trained.scenario if trained else None)
    motion = build_motion(args, trained.motion if trained else None)
    if args.methods:
        names = list(dict.fromkeys(policies + args.methods))
    else:
        sizes = {len(drop.devices): drop for drop in given or ()}.values()
        scenarios = [drop.scenario(scenario) for drop in sizes] or [scenario]
        names = standard_methods(scenarios, motion, policies or fitting_policies(scenarios, motion))
    entries = [entry_of(name) for name in names]
    methods = [resolve_entry(entry, motion is not None) for entry in entries]
    drops = chosen_drops(args, given, motion is not None)
    plan = make_plan(scenario, methods, None, drops, args.seeds, motion, trace_of(args))
    note_overlap(trained_on_own_drops(entries, methods), plan)
    compare(plan, args, "benchmark", ranked=True)


def _first_config(word: str) -> RunConfig:
    first = members(entry_of(word).method)[0]
    return config_of(first) or read_config(find_run(first))  # which refuses a solver's name


def _run_suite(args: argparse.Namespace) -> None:
    defaults = vars(make_parser().parse_args([]))
    defaults |= {name: getattr(args, name) for name in ("resolve", "resolve_entry", "has_agents")}
    for name, value in vars(args).items():
        if name not in _SUITE_FLAGS and (name not in defaults or value != defaults[name]):
            flag = "a file" if name == "file" else "--" + name.replace("_", "-")
            raise ValueError(f"{flag} cannot go with --suite, whose tasks and methods are fixed")
    out = args.out or Path("results", "suite")
    print(f"Results go to {out}; a rerun reuses what is there.", file=sys.stderr)
    options = {"seeds": args.seeds, "jobs": args.jobs, "scheduler": args.scheduler}
    own = {task: list(map(entry_of, args.policy or ())) for task in args.suite or TASKS}
    tasks = args.suite or None
    print(
        to_text(suite(own, tasks=tasks, out=out, drops=args.drops, outage=args.outage, **options))
    )
