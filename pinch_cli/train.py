"""`pinch train`: train a policy into a run folder."""

import argparse
import dataclasses
import sys
from pathlib import Path
from typing import Any

from agents.run_folder import CONFIG, MODEL, read_config
from agents.settings import Training
from agents.training import train
from pinch_cli.flags import (
    add_fields,
    add_motion_flags,
    add_scenario_flags,
    build_motion,
    given_fields,
)
from pinch_cli.running import Parser
from pinch_cli.user_files import add_file_flags, announce, scenario_and_drops, trace_of


def make_parser() -> argparse.ArgumentParser:
    parser = Parser("pinch train", description="Train a policy with SB3.")
    add = parser.add_argument
    add("--out", type=Path, metavar="FOLDER", help="run folder (default: in runs/)")
    text = "continue the run in --out with its settings, or train it further with more --steps"
    add("--resume", action="store_true", help=text)
    add("--tensorboard", action="store_true", help="also log to the run's tensorboard/ folder")
    add_file_flags(parser)
    add_fields(parser, "training", Training)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    fields = given_fields(args, Training)
    resuming = args.resume and args.out and (args.out / CONFIG).exists()
    stored = read_config(args.out) if resuming else None
    scenario, given = scenario_and_drops(args, stored.scenario if stored else None)
    if given and len({(len(drop.devices), drop.tx_power_dbm) for drop in given}) > 1:
        raise ValueError(
            f"{args.file}: to train on them, all drops need one size and the same powers"
        )
    motion = build_motion(args, stored.motion if stored else None)
    training = Training(**(dataclasses.asdict(stored.training) if stored else {}) | fields)
    kind = "-tracking" * bool(motion) + "-plain" * training.plain
    size = f"m{scenario.num_devices}n{scenario.num_antennas}"
    size = args.env.removeprefix("pinch_env:") if args.env else size
    out = args.out or Path("runs", f"{size}{kind}-{training.algorithm}-seed{training.seed}")
    announce(args, given)
    own: dict[str, Any] = {
        "drops": given and [drop.devices for drop in given],
        "trace": trace_of(args),
    }
    try:
        train(
            out,
            scenario,
            training,
            motion=motion,
            resume=args.resume,
            tensorboard=args.tensorboard,
            **own,
        )
    except KeyboardInterrupt:
        if (out / MODEL).exists():
            print(f"The best model so far is in {out}; --resume continues.", file=sys.stderr)
        raise
    print(out)
