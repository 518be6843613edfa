"""The methods that a command names. Policies need torch, which is loaded only for them."""

import argparse
from typing import Any

from baselines.registry import is_built_in, method_names
from pinch_cli import INSTALL_AGENTS
from pinch_env import Motion, Scenario


def names_a_policy(args: argparse.Namespace, words: list[str], tracking: bool) -> bool:
    """Whether any word is no built-in method. Without the extra `agents`, that is an error."""
    others = [word for word in words if not is_built_in(word)]
    if others and not args.has_agents:
        known = ", ".join(method_names(tracking))
        raise ValueError(
            f"unknown method {others[0]!r}; known: {known}. Policies need {INSTALL_AGENTS}"
        )
    return bool(others)


def placement_method(args: argparse.Namespace, word: str) -> Any:
    if not names_a_policy(args, [word], tracking=False):
        return word
    from agents.comparing.resolve import resolve

    return resolve(word, tracking=False)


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
    if not args.has_agents:
        raise ValueError(f"--policy needs {INSTALL_AGENTS}")
    from agents.comparing.resolve import first_config

    config = first_config(args.policy[0])
    return config.scenario, config.motion
