"""`pinch train`: train a policy into a run folder."""

import argparse
import dataclasses
import sys
from pathlib import Path

from agents.run_folder import CONFIG, MODEL, read_config
from agents.settings import Training
from agents.training import train
from pinch_cli.flags import (
    add_fields,
    add_motion_flags,
    add_scenario_flags,
    build_motion,
    build_scenario,
    given_fields,
    scenario_fields,
)
from pinch_cli.running import Parser


def make_parser() -> argparse.ArgumentParser:
    parser = Parser("pinch train", description="Train a policy with SB3.")
    add = parser.add_argument
    add("--out", type=Path, metavar="FOLDER", help="run folder (default: in runs/)")
    text = "continue the run in --out with its settings, or train it further with more --steps"
    add("--resume", action="store_true", help=text)
    add("--tensorboard", action="store_true", help="also log to the run's tensorboard/ folder")
    add_fields(parser, "training", Training)
    add_scenario_flags(parser)
    add_motion_flags(parser)
    return parser


def run(args: argparse.Namespace) -> None:
    fields = given_fields(args, Training)
    resuming = args.resume and args.out and (args.out / CONFIG).exists()
    stored = read_config(args.out) if resuming else None
    scenario = build_scenario(args, scenario_fields(args), stored.scenario if stored else None)
    motion = build_motion(args, stored.motion if stored else None)
    training = Training(**(dataclasses.asdict(stored.training) if stored else {}) | fields)
    kind = "-tracking" * bool(motion) + "-plain" * training.plain
    size = f"m{scenario.num_devices}n{scenario.num_antennas}"
    out = args.out or Path("runs", f"{size}{kind}-{training.algorithm}-seed{training.seed}")
    try:
        train(
            out, scenario, training, motion=motion, resume=args.resume, tensorboard=args.tensorboard
        )
    except KeyboardInterrupt:
        if (out / MODEL).exists():
            print(f"The best model so far is in {out}; --resume continues.", file=sys.stderr)
        raise
    print(out)
