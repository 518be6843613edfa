"""`pinch reproduce`: the paper's Figs. 2 and 3, a companion figure, and the paper's claims."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.experiments.paper import (
    HEIGHTS,
    POWERS_DBM,
    SCHEMES,
    SIZES,
    companion_figure,
    measure_claims,
    paper_figure,
)
from baselines.experiments.report.summary import summarize
from baselines.experiments.runner.store import MANIFEST
from baselines.experiments.runner.sweep import sweep
from baselines.interface import BOUND
from pinch_cli import why_no_policies
from pinch_cli.comparison import add_runner_flags, report_failures
from pinch_cli.methods import placement_method
from pinch_cli.running import Parser, whole
from pinch_cli.user_files import foreign_file, holds
from pinch_env import Scenario
from pinch_env._support.storage import save_figure
from pinch_env.data.export import write_csv

_FIGURES, _CLAIMS = ("fig2", "fig3", "companion"), "claims.csv"


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(
        "pinch reproduce", description="Draw the paper's figures, and measure its claims."
    )
    add = parser.add_argument
    add("--drops", type=whole, default=300, metavar="N", help="drops for each size (default: 300)")
    add("--seed", type=whole, default=0, metavar="N", help="of the drops (default: 0)")
    text = "results folder, from which a rerun resumes (default: results/paper)"
    add("--out", type=Path, default=Path("results/paper"), metavar="FOLDER", help=text)
    add_runner_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    _check_folder(args.out)
    if cause := why_no_policies():
        print(f"The companion figure has no policies: {cause}.", file=sys.stderr)
    table = pd.concat([_run_size(args, size) for size in SIZES], ignore_index=True)
    report_failures(table)
    summary = summarize(table)
    paper = summary[summary["method"].isin(list(SCHEMES))]
    outputs = [(paper_figure, paper[paper["height"] == height]) for height in HEIGHTS]
    outputs.append((companion_figure, summary))
    for name, (draw, data) in zip(_FIGURES, outputs, strict=True):
        write_csv(data, args.out / f"{name}.csv")
        save_figure(draw(data), args.out / f"{name}.png", args.out / f"{name}.pdf")
    measured = measure_claims(table)
    write_csv(measured, args.out / _CLAIMS)
    print(measured.to_string(index=False, float_format="{:.3f}".format))
    print(f"Figures and data are in {args.out}", file=sys.stderr)


def _results(out: Path, size: int) -> Path:
    return out / f"m{size}n{size}"


def _check_folder(out: Path) -> None:
    """Tables and figures are written last, so those of an earlier run have its results beside."""
    has_run = all((_results(out, size) / MANIFEST).exists() for size in SIZES)
    names = (f"{name}.{kind}" for name in _FIGURES for kind in ("csv", "png", "pdf"))
    for path in (out / name for name in (*names, _CLAIMS)):
        if path.exists() and not (has_run and (path.suffix == ".csv" or holds(path, "Matplotlib"))):
            raise foreign_file(path, "--out")


def _run_size(args: argparse.Namespace, size: int) -> pd.DataFrame:
    names = *SCHEMES, "centred", "search", "align", BOUND
    methods: dict[str, Any] = {name: name for name in names}
    if not why_no_policies():
        methods["any"] = placement_method("any", Scenario(size))
        methods["policy"] = placement_method(f"m{size}n{size}", Scenario(size))
    return sweep(
        Scenario(),
        methods,
        over={"num_devices": [size], "height": HEIGHTS, "tx_power_dbm": POWERS_DBM},
        drops=args.drops,
        seeds=[args.seed],
        out=_results(args.out, size),
        jobs=args.jobs,
        scheduler=args.scheduler,
    )
