"""Flags and reporting that `solve`, `sweep`, `benchmark` and `reproduce` share."""

import argparse
import hashlib
import json
import sys
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from baselines.experiments.report.markup import save_summary
from baselines.experiments.report.plots import MAX_CDF_PANELS, plot_cdf, plot_sweep
from baselines.experiments.report.summary import by_point, checked_outage, summarize, swept_fields
from baselines.experiments.runner.plan import Plan
from baselines.experiments.runner.store import manifest_for, set_aside
from baselines.experiments.runner.sweep import run_plan
from pinch_cli.running import NumberList, whole
from pinch_cli.user_files import add_file_flags, announce
from pinch_env._support.storage import save_figure
from pinch_env.data.export import write_csv, write_mat
from pinch_env.data.given import GivenDrop

_DROPS, _EPISODES = 200, 20


def add_runner_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=whole, default=-1, metavar="N", help="default: all cores")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def add_comparison_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    text = f"drops a seed (default: {_DROPS}; {_EPISODES} with --tracking)"
    add("--drops", type=whole, metavar="N", help=text)
    text = "default: 0"
    add("--seeds", "--seed", action=NumberList, kind=whole, default=[0], metavar="N", help=text)
    text = "what the others are compared with (default: sca in the paper's system, else a search)"
    add("--reference", metavar="METHOD", help=text)
    text = "also give the ratio of drops whose min rate is below this; a sweep draws it too"
    add("--outage", type=float, metavar="RATE", help=text)
    text = "count a drop that misses a constraint as this value (default: leave it out of the mean)"
    add("--unmet", type=float, metavar="VALUE", help=text)
    text = "results folder, from which a rerun resumes (default: results/, named by the settings)"
    add("--out", type=Path, metavar="FOLDER", help=text)
    add("--mat", action="store_true", help="also write results.mat")
    add_runner_flags(parser)
    add_file_flags(parser)


def chosen_drops(
    args: argparse.Namespace, given: list[GivenDrop] | None, tracking: bool
) -> int | list[GivenDrop] | None:
    if args.drops is None:
        return None if args.trace else given or (_EPISODES if tracking else _DROPS)
    if given:
        raise ValueError("--drops counts random drops, and cannot go with a file of drops")
    return args.drops


def run_comparison(
    plan: Plan, args: argparse.Namespace, command: str
) -> tuple[pd.DataFrame, pd.DataFrame, Path]:
    """Runs the plan and writes its tables. Returns the table, its summary and their folder."""
    checked_outage(args.outage)
    if args.reference is not None and args.reference not in plan.labels:
        raise ValueError(f"--reference {args.reference} is not among the methods: {plan.labels}")
    digest = hashlib.sha256(json.dumps(manifest_for(plan.describe())).encode()).hexdigest()
    out = args.out or Path("results", f"{command}-{digest[:8]}")
    announce(args, list(plan.given or ()) if args.file else None, plan.scenario)
    print(f"Results go to {out}; a rerun reuses what is there.", file=sys.stderr)
    table = run_plan(plan, out, args.jobs, args.scheduler, progress=True)
    summary = summarize(table, args.reference, args.outage, args.unmet)
    write_csv(table, out / "results.csv")
    for suffix in (".csv", ".md", ".tex"):
        save_summary(summary, out / f"summary{suffix}")
    if args.mat:
        write_mat(table, out / "results.mat")
    report_failures(table)
    return table, summary, out


def save_figures(
    table: pd.DataFrame, args: argparse.Namespace, out: Path, in_cdf: Iterable[str] | None = None
) -> None:
    """Draws them, and says where they and the tables are. `in_cdf` limits that figure's methods."""
    fields, figures = swept_fields(table), {"plot": plot_sweep(table)}
    if len(by_point(table, fields)) <= MAX_CDF_PANELS:
        figures["cdf"] = plot_cdf(table if in_cdf is None else table[table["method"].isin(in_cdf)])
    else:
        print(f"No cdf.png: it takes up to {MAX_CDF_PANELS} points.", file=sys.stderr)
    if fields and args.outage is not None:
        figures["outage"] = plot_sweep(table, outage=args.outage)
    else:  # an earlier call's figure may lack methods of this one
        set_aside(out, ["outage.png", "outage.pdf"])
    for name, figure in figures.items():
        save_figure(figure, out / f"{name}.png", out / f"{name}.pdf")
    pictures = ", ".join(f"{name}.png" for name in figures)
    sys.stdout.flush()  # keeps this line after the table when both go to one file
    print(
        f"In {out}: results.csv, summary.csv, {pictures}, and each figure as PDF.", file=sys.stderr
    )


def report_failures(table: pd.DataFrame) -> None:
    for method, rows in table[table["status"] == "failed"].groupby("method", sort=False):
        first = rows.iloc[0]
        print(
            f"{method} failed {len(rows)} times, first on drop {first['drop']}: {first['message']}",
            file=sys.stderr,
        )
