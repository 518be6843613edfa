"""`pinch sweep`: methods over values of scenario fields."""

import argparse
import ast
import decimal
import re
from typing import Any

from baselines.runner.plan import MAX_POINTS
from baselines.runner.sweep import make_plan
from pinch_cli.comparison import add_comparison_flags, chosen_drops, compare
from pinch_cli.flags import add_motion_flags, add_scenario_flags, build_motion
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
    add_comparison_flags(parser)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    scenario, given = scenario_and_drops(args)
    over = dict(map(_parse_axis, args.over))
    if len(over) < len(args.over):
        raise ValueError("--over names a field twice: list all its values in one")
    motion = build_motion(args)
    methods = args.methods and [
        args.resolve_entry(word, motion is not None) for word in args.methods
    ]
    drops = chosen_drops(args, given, motion is not None)
    plan = make_plan(scenario, methods, over, drops, args.seeds, motion, trace_of(args))
    compare(plan, args, "sweep")


def _parse_axis(text: str) -> tuple[str, list[Any]]:
    field, _, listed = text.partition("=")
    if not listed:
        raise ValueError(f"--over {text} needs values, as in tx_power_dbm=0,10,20")
    listed = re.sub(rf"\[({_RANGE})\]", r"\1", listed)
    listed = re.sub(rf"(?<![^,])\s*{_RANGE}\s*(?![^,])", _spell_out, listed)
    try:
        values = ast.literal_eval(f"[{listed}]")
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        values = [{"true": True, "false": False}.get(word, word) for word in listed.split(",")]
    return field.strip().replace("-", "_"), values


def _spell_out(match: re.Match[str]) -> str:
    """MATLAB's first:last and first:step:last, with the last included."""
    first, *steps, last = map(decimal.Decimal, match[0].strip().split(":"))
    step = steps[0] if steps else decimal.Decimal(1)
    if not step or not 0 <= (last - first) / step < MAX_POINTS:
        raise ValueError(f"the range {match[0]} must hold from 1 to {MAX_POINTS} values")
    return ",".join(f"{first + i * step:f}" for i in range(int((last - first) / step) + 1))
