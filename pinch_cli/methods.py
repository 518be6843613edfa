"""The policies that a command names."""

import argparse

from agents.comparing.resolve import first_config
from pinch_env import Motion, Scenario


def add_policy_flag(parser: argparse.ArgumentParser, default: str) -> None:
    text = (
        "run folders or shipped names; the first one's scenario is the default. A folder of "
        f"seeds, or LABEL=RUN,RUN, is one method (default: {default})"
    )
    parser.add_argument("--policy", nargs="+", action="extend", metavar="RUN", help=text)


def task_of_first_policy(args: argparse.Namespace) -> tuple[Scenario | None, Motion | None]:
    """What the first `--policy` was trained on, which the other flags then change."""
    if args.file and args.file.is_dir():
        raise ValueError(f"{args.file} is a folder; a run folder goes after --policy")
    if not args.policy:
        return None, None
    config = first_config(args.policy[0])
    return config.scenario, config.motion
