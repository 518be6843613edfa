"""The policies that a command names. `agents` is imported only for them, as it may be hidden."""

import argparse
from typing import Any

from baselines.registry import is_built_in, method_names
from pinch_cli import why_no_policies
from pinch_env import Motion, Scenario


def names_a_policy(words: list[str], tracking: bool) -> bool:
    """Whether any word is no built-in method. Where policies are hidden, that is an error."""
    others = [word for word in words if not is_built_in(word)]
    if others and (cause := why_no_policies()):
        known = ", ".join(method_names(tracking))
        raise ValueError(f"{others[0]!r} is none of the methods {known}; and {cause}")
    return bool(others)


def placement_method(word: str, scenario: Scenario) -> Any:
    if not names_a_policy([word], tracking=False):
        return word
    from agents.comparing.halls import refuse_other_hall
    from agents.comparing.resolve import first_config, resolve

    method = resolve(word, tracking=False)
    refuse_other_hall(word, [first_config(word).scenario], [scenario])
    return method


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
    if cause := why_no_policies():
        raise ValueError(cause)
    from agents.comparing.resolve import first_config

    config, *_ = map(first_config, args.policy)  # each word must name a policy
    return config.scenario, config.motion
