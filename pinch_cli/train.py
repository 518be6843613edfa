"""`pinch train`: train a policy into a run folder."""

import argparse
import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents.runs.curves import CURVE, over_seeds, read_curve, save_curves
from agents.runs.folder import CONFIG, MODEL, RunConfig, read_config, seed_folder, seed_folders
from agents.settings import Training
from agents.training import advice, best_validation, train, train_run
from pinch_cli.flags import (
    add_fields,
    add_motion_flags,
    add_scenario_flags,
    build_motion,
    given_fields,
)
from pinch_cli.running import NumberList, Parser, whole
from pinch_cli.user_files import add_file_flags, announce, scenario_and_drops, trace_of
from pinch_env import Scenario
from pinch_env._support.storage import has_content
from pinch_env.data.export import write_csv


def make_parser() -> argparse.ArgumentParser:
    parser = Parser("pinch train", description="Train a policy with SB3.")
    add = parser.add_argument
    add("--out", type=Path, metavar="FOLDER", help="run folder (default: in runs/)")
    text = "continue the run in --out with its settings, or train it further with more --steps"
    add("--resume", action="store_true", help=text)
    text = "train a run for each seed, into seed0/ and so on in --out: one method to benchmark"
    add("--seeds", action=NumberList, kind=whole, metavar="N", help=text)
    add("--tensorboard", action="store_true", help="also log to the run's tensorboard/ folder")
    add_file_flags(parser)
    add_fields(parser, "training", Training)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    fields = given_fields(args, Training)
    if args.seeds is not None and "seed" in fields:
        raise ValueError("--seed trains one run and --seeds several: give one of them")
    stored = _stored_config(args)
    scenario, given = scenario_and_drops(args, stored.scenario if stored else None)
    if given and len({(len(drop.devices), drop.tx_power_dbm) for drop in given}) > 1:
        raise ValueError(
            f"{args.file}: to train on them, all drops need one size and the same powers"
        )
    motion = build_motion(args, stored.motion if stored else None)
    training = Training(**(dataclasses.asdict(stored.training) if stored else {}) | fields)
    size = f"m{scenario.num_devices}n{scenario.num_antennas}"
    name = [
        args.env.removeprefix("pinch_env:") if args.env else size,
        "tracking" if motion else "",
        "plain" if training.plain else "",
        training.algorithm,
        f"seed{training.seed}" if args.seeds is None else "seeds",
    ]
    out = args.out or Path("runs", "-".join(filter(None, name)))
    announce(args, given, scenario)
    options: dict[str, Any] = {
        "motion": motion,
        "drops": given and [drop.devices for drop in given],
        "trace": trace_of(args),
        "resume": args.resume,
        "tensorboard": args.tensorboard,
    }
    try:
        if args.seeds is None:
            train(out, scenario, training, **options)
        else:
            train_seeds(out, scenario, training, args.seeds, **options)
    except KeyboardInterrupt:
        if (out / MODEL).exists() or seed_folders(out):
            print(f"The best model so far is in {out}; --resume continues.", file=sys.stderr)
        raise
    print(out)


def _stored_config(args: argparse.Namespace) -> RunConfig | None:
    """The settings that --resume goes on with."""
    if not (args.resume and args.out):
        return None
    if args.seeds is not None and (runs := seed_folders(args.out)):
        return max(map(read_config, runs), key=lambda config: config.training.steps)
    return read_config(args.out) if (args.out / CONFIG).exists() else None


def train_seeds(
    folder: Path, scenario: Scenario, training: Training, seeds: Sequence[int], **options: Any
) -> None:
    """A run for each seed, and the curve over all in the folder. `options` are `train`'s."""
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"--seeds needs different numbers, got {list(seeds)}")
    # Each seed and folder is checked before the first run starts.
    trainings = {seed_folder(folder, seed): training._with(seed=seed) for seed in seeds}
    if (folder / CONFIG).exists():
        raise ValueError(f"{folder} holds a single run: choose another --out for --seeds")
    if folder.is_dir() and has_content(folder) and not options["resume"]:
        raise ValueError(f"{folder} is not empty: choose another --out, or go on with --resume")
    rates = []
    for run, own in trainings.items():
        print(run, file=sys.stderr)
        sibling = next((other for other in seed_folders(folder) if other != run), None)
        trained = train_run(run, scenario, own, sibling=sibling, **options)
        rates.append(trained.best)
        _save_band(folder, scenario)
    print(best_validation(scenario, rates) + advice(folder, trained), file=sys.stderr)


def _save_band(folder: Path, scenario: Scenario) -> None:
    if curves := [curve for curve in map(read_curve, seed_folders(folder)) if len(curve)]:
        write_csv(over_seeds(curves), folder / CURVE)
        save_curves(folder, curves, scenario)
