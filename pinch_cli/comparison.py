"""Flags and reporting that `solve`, `sweep`, `benchmark` and `reproduce` share."""

import argparse
import hashlib
import json
import sys
from pathlib import Path

import pandas as pd

from baselines.files.drop import GivenDrop
from baselines.files.export import write_csv, write_mat
from baselines.files.reading import read_drops
from baselines.sweeps.plan import Plan
from baselines.sweeps.plots import plot_sweep
from baselines.sweeps.runner import run_plan
from baselines.sweeps.store import manifest_for
from baselines.sweeps.summary import format_summary, summarize
from pinch_cli.flags import build_scenario, scenario_fields
from pinch_cli.running import NumberList, whole
from pinch_env import Scenario
from pinch_env._support.storage import save_figure

FILE_HELP = "devices: CSV with columns x, y (optionally drop, tx_power_dbm), .npy or .mat"


def add_runner_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=whole, default=-1, metavar="N", help="default: all cores")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def add_comparison_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help=FILE_HELP + "; default: random drops")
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
    text = "results folder, from which a rerun resumes (default: results/, named by the settings)"
    add("--out", type=Path, metavar="FOLDER", help=text)
    add("--mat", action="store_true", help="also write results.mat")
    add_runner_flags(parser)


def scenario_and_drops(
    args: argparse.Namespace, base: Scenario | None = None
) -> tuple[Scenario, list[GivenDrop] | None]:
    """The scenario of the flags, and the file's drops, which set the number of devices."""
    fields = scenario_fields(args)
    if args.file is None:
        return build_scenario(args, fields, base), None
    sides = {name: value for name, value in fields.items() if name.startswith("area_")}
    lone = (
        Scenario(1, area_length=base.area_length, area_width=base.area_width)
        if base
        else Scenario(1)
    )
    drops = read_drops(args.file, build_scenario(args, sides, lone))
    for drop in drops:
        if fields.get("num_devices", len(drop.devices)) != len(drop.devices):
            raise ValueError(
                f"{args.file}: drop {drop.label} has {len(drop.devices)} devices, "
                f"but num_devices is set to {fields['num_devices']}"
            )
    if drops[0].tx_power_dbm and hasattr(args, "tx_power_dbm"):
        raise ValueError(f"{args.file} sets tx_power_dbm: remove it there, or --tx-power-dbm")
    if drops[0].tx_power_dbm:
        fields["tx_power_dbm"] = drops[0].tx_power_dbm[0]
    return build_scenario(args, fields | {"num_devices": len(drops[0].devices)}, base), drops


def chosen_drops(
    args: argparse.Namespace, given: list[GivenDrop] | None, tracking: bool
) -> int | list[GivenDrop]:
    if args.drops is None:
        return given or (20 if tracking else 200)
    if given:
        raise ValueError("--drops counts random drops, and cannot go with a file of drops")
    return args.drops


def compare(plan: Plan, args: argparse.Namespace, command: str) -> None:
    """Run the plan, print its summary, and write its tables and plot."""
    names = [method.name for method in plan.methods]
    if args.reference is not None and args.reference not in names:
        raise ValueError(f"--reference {args.reference} is not among the methods: {names}")
    digest = hashlib.sha256(json.dumps(manifest_for(plan.describe())).encode()).hexdigest()
    out = args.out or Path("results", f"{command}-{digest[:8]}")
    print(f"Results go to {out}; a rerun reuses what is there.", file=sys.stderr)
    table = run_plan(plan, out, args.jobs, args.scheduler, progress=True)
    summary = summarize(table, args.reference)
    write_csv(table, out / "results.csv")
    write_csv(summary, out / "summary.csv")
    if args.mat:
        write_mat(table, out / "results.mat")
    print(format_summary(summary, "slot" if plan.motion else "drop"))
    report_failures(table)
    save_figure(plot_sweep(table), out / "plot.png", out / "plot.pdf")


def report_failures(table: pd.DataFrame) -> None:
    for method, rows in table[table["status"] == "failed"].groupby("method", sort=False):
        first = rows.iloc[0]
        print(
            f"{method} failed {len(rows)} times, first on drop {first['drop']}: {first['message']}",
            file=sys.stderr,
        )
