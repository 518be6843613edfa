"""Flags and reporting that `solve`, `sweep`, `benchmark` and `reproduce` share."""

import argparse
import hashlib
import json
import sys
from pathlib import Path

import pandas as pd

from baselines.files.export import write_csv, write_mat
from baselines.files.given import GivenDrop
from baselines.registry import is_built_in
from baselines.report.plots import MAX_CDF_PANELS, plot_cdf, plot_sweep
from baselines.report.summary import checked_outage, measure_of, summarize
from baselines.report.text import best_first, format_summary, result_line
from baselines.runner.plan import Plan
from baselines.runner.store import manifest_for
from baselines.runner.sweep import run_plan
from pinch_cli.running import NumberList, whole
from pinch_cli.user_files import add_file_flags, announce
from pinch_env._support.storage import save_figure


def add_runner_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=whole, default=-1, metavar="N", help="default: all cores")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def add_comparison_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--drops", type=whole, metavar="N", help="drops a seed (default: 200; 20 with --tracking)")
    add(
        "--seeds",
        "--seed",
        action=NumberList,
        kind=whole,
        default=[0],
        metavar="N",
        help="default: 0",
    )
    add("--reference", metavar="METHOD", help="what the others are compared with (default: sca)")
    text = "also give the share of drops below this rate, bit/s/Hz"
    add("--outage", type=float, metavar="RATE", help=text)
    text = "results folder, from which a rerun resumes (default: results/, named by the settings)"
    add("--out", type=Path, metavar="FOLDER", help=text)
    add("--mat", action="store_true", help="also write results.mat")
    add_runner_flags(parser)
    add_file_flags(parser)


def chosen_drops(
    args: argparse.Namespace, given: list[GivenDrop] | None, tracking: bool
) -> int | list[GivenDrop] | None:
    if args.drops is None:
        return None if args.trace else given or (20 if tracking else 200)
    if given:
        raise ValueError("--drops counts random drops, and cannot go with a file of drops")
    return args.drops


def compare(plan: Plan, args: argparse.Namespace, command: str, ranked: bool = False) -> None:
    """Run the plan, print its summary, and write its tables and plots."""
    checked_outage(args.outage)
    if args.reference is not None and args.reference not in plan.labels:
        raise ValueError(f"--reference {args.reference} is not among the methods: {plan.labels}")
    digest = hashlib.sha256(json.dumps(manifest_for(plan.describe())).encode()).hexdigest()
    out = args.out or Path("results", f"{command}-{digest[:8]}")
    announce(args, list(plan.given or ()) if args.file else None)
    print(f"Results go to {out}; a rerun reuses what is there.", file=sys.stderr)
    table = run_plan(plan, out, args.jobs, args.scheduler, progress=True)
    summary = summarize(table, args.reference, args.outage)
    write_csv(table, out / "results.csv")
    write_csv(summary, out / "summary.csv")
    if args.mat:
        write_mat(table, out / "results.mat")
    report_failures(table)
    shown = best_first(summary) if ranked else summary
    print(format_summary(shown, "slot" if plan.motion else "drop", measure_of(table)))
    if ranked:
        solvers = [method.name for method in plan.methods if is_built_in(method.fingerprint)]
        print(result_line(table, args.reference, solvers))
    save_figure(plot_sweep(table), out / "plot.png", out / "plot.pdf")
    if len(plan.scenarios) <= MAX_CDF_PANELS:
        save_figure(plot_cdf(table), out / "cdf.png", out / "cdf.pdf")
    else:
        print(f"No cdf.png: it takes up to {MAX_CDF_PANELS} points.", file=sys.stderr)


def report_failures(table: pd.DataFrame) -> None:
    for method, rows in table[table["status"] == "failed"].groupby("method", sort=False):
        first = rows.iloc[0]
        print(
            f"{method} failed {len(rows)} times, first on drop {first['drop']}: {first['message']}",
            file=sys.stderr,
        )
