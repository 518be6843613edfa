"""`pinch benchmark`: policies and solvers on the same held-out drops."""

import argparse
import sys
from pathlib import Path

from agents.benchmark import fitting_policies, standard_methods
from agents.comparing.resolve import entry_of
from agents.suite import TASKS, suite, to_text
from baselines.experiments.report.leaderboard import format_ranking, main_methods, result_line
from pinch_cli.comparison import add_comparison_flags, chosen_drops, run_comparison, save_figures
from pinch_cli.flags import add_motion_flags, add_scenario_flags, build_motion
from pinch_cli.methods import add_policy_flag, plan_of, task_of_first_policy
from pinch_cli.running import Parser
from pinch_cli.user_files import scenario_and_drops, trace_of
from pinch_env._support.spelling import flag_of

_SUITE_FLAGS = ("suite", "policy", "out", "drops", "seeds", "outage", "jobs", "scheduler")


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "pinch benchmark", description="Compare policies and solvers on the same held-out drops."
    )
    add_policy_flag(parser, "the shipped policy that fits")
    text = "what to run beside --policy (default: the standard table)"
    parser.add_argument("--methods", nargs="+", metavar="M", help=text)
    text = "run the standard tasks with these env IDs, or all, for one table; --policy joins them"
    parser.add_argument("--suite", nargs="*", metavar="ID", help=text)
    text = "print every method and column; the files always hold them all"
    parser.add_argument("--all", action="store_true", help=text)
    add_comparison_flags(parser)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    if args.suite is not None:
        return _run_suite(args)
    policies, (trained_scenario, trained_motion) = args.policy or [], task_of_first_policy(args)
    scenario, given = scenario_and_drops(args, trained_scenario)
    motion = build_motion(args, trained_motion)
    if args.methods:
        names = list(dict.fromkeys(policies + args.methods))
    else:
        sizes = {len(drop.devices): drop for drop in given or ()}.values()
        scenarios = [drop.scenario(scenario) for drop in sizes] or [scenario]
        in_table = policies or fitting_policies(scenarios, motion, args.out)
        names = standard_methods(scenarios, motion, in_table)
    drops = chosen_drops(args, given, motion is not None)
    options = {"drops": drops, "seeds": args.seeds, "trace": trace_of(args)}
    plan = plan_of(scenario, names, motion, **options)
    table, summary, out = run_comparison(plan, args, "benchmark")
    shown = summary
    if not (args.all or args.methods):
        own = [entry_of(word).label or word for word in policies]
        shown = summary[summary["method"].isin(main_methods(summary, own))]
    per = "slot" if motion else "drop"
    print(format_ranking(shown, per, in_full=args.all or bool(args.methods)))
    if len(shown) < len(summary):
        print(f"--all prints all {len(summary)} methods, and more columns.")
    print(result_line(table, summary))
    save_figures(table, args, out, in_cdf=shown["method"])


def _run_suite(args: argparse.Namespace) -> None:
    defaults = vars(make_parser().parse_args([]))
    for name, value in vars(args).items():
        if name not in _SUITE_FLAGS and (name not in defaults or value != defaults[name]):
            flag = "a file" if name == "file" else flag_of(name)
            raise ValueError(f"{flag} cannot go with --suite, whose tasks and methods are fixed")
    out = args.out or Path("results", "suite")
    print(f"Results go to {out}; a rerun reuses what is there.", file=sys.stderr)
    options = {"seeds": args.seeds, "jobs": args.jobs, "scheduler": args.scheduler}
    own = {task: list(map(entry_of, args.policy or ())) for task in args.suite or TASKS}
    tasks = args.suite or None
    print(
        to_text(suite(own, tasks=tasks, out=out, drops=args.drops, outage=args.outage, **options))
    )
