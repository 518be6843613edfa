"""`pinch sweep`: methods over values of scenario fields."""

import argparse
import ast
import decimal
import re
from typing import Any

from baselines.experiments.report.text import format_summary
from baselines.experiments.runner.plan import MAX_POINTS
from pinch_cli.comparison import add_comparison_flags, chosen_drops, run_comparison, save_figures
from pinch_cli.flags import add_motion_flags, add_scenario_flags, build_motion
from pinch_cli.methods import add_policy_flag, plan_of, task_of_first_policy
from pinch_cli.running import Parser
from pinch_cli.user_files import scenario_and_drops, trace_of

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"
_RANGE = rf"{_NUMBER}(?::{_NUMBER}){{1,2}}"


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "pinch sweep", description="Run methods on the same drops, over values of scenario fields."
    )
    text = "such as tx_power_dbm=0,10,20 or -10:5:20; repeat it for a grid"
    parser.add_argument("--over", action="append", default=[], metavar="FIELD=A,B", help=text)
    text = (
        "solvers, 'bound', policies, and LABEL=RUN,RUN for training seeds "
        "(default: sca search; align where sca does not apply)"
    )
    parser.add_argument("--methods", nargs="+", metavar="M", help=text)
    add_policy_flag(parser, "none")
    add_comparison_flags(parser)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    policies, (trained_scenario, trained_motion) = args.policy or [], task_of_first_policy(args)
    scenario, given = scenario_and_drops(args, trained_scenario)
    over = dict(map(_parse_axis, args.over))
    if len(over) < len(args.over):
        raise ValueError("--over names a field twice: list all its values in one")
    motion = build_motion(args, trained_motion)
    drops = chosen_drops(args, given, motion is not None)
    beside = [word for word in policies if word not in (args.methods or ())]
    options = {"over": over, "drops": drops, "seeds": args.seeds, "trace": trace_of(args)}
    plan = plan_of(scenario, args.methods, motion, beside, **options)
    table, summary, out = run_comparison(plan, args, "sweep")
    print(format_summary(summary, "slot" if motion else "drop"))
    save_figures(table, args, out)


def _parse_axis(text: str) -> tuple[str, list[Any]]:
    field, _, listed = text.partition("=")
    if not listed:
        raise ValueError(f"--over {text} needs values, as in tx_power_dbm=0,10,20")
    listed = re.sub(rf"\[({_RANGE})\]", r"\1", listed)
    listed = re.sub(rf"(?<![^,])\s*{_RANGE}\s*(?![^,])", _spell_out, listed)
    try:
        values = ast.literal_eval(f"[{listed}]")
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        words = re.split(r",(?![^\[]*\])", listed)  # an objective's option may hold a list
        values = [{"true": True, "false": False}.get(word, word) for word in words]
    return field.strip().replace("-", "_"), values


def _spell_out(match: re.Match[str]) -> str:
    """MATLAB's first:last and first:step:last, with the last included."""
    first, *steps, last = map(decimal.Decimal, match[0].strip().split(":"))
    step = steps[0] if steps else decimal.Decimal(1)
    if not step or not 0 <= (last - first) / step < MAX_POINTS:
        raise ValueError(f"the range {match[0]} must hold from 1 to {MAX_POINTS} values")
    return ",".join(f"{first + i * step:f}" for i in range(int((last - first) / step) + 1))
