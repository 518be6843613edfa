"""The methods that a command names. `agents` may be hidden, so only a policy imports it."""

import argparse
from collections.abc import Sequence
from typing import Any

from baselines.experiments.adapters.own import as_method
from baselines.experiments.runner.plan import Plan
from baselines.experiments.runner.sweep import make_plan
from baselines.interface import PlacementMethod
from baselines.registry import is_built_in, method_names
from pinch_cli import why_no_policies
from pinch_env import Motion, Scenario


def _names_a_policy(words: Sequence[str], tracking: bool) -> bool:
    """Whether any word is no built-in method. Where policies are hidden, that is an error."""
    others = [word for word in words if not is_built_in(word)]
    if others and (cause := why_no_policies()):
        known = ", ".join(method_names(tracking))
        raise ValueError(f"{others[0]!r} is none of the methods {known}; and {cause}")
    return bool(others)


def plan_of(
    scenario: Scenario,
    words: list[str] | None,
    motion: Motion | None = None,
    beside: Sequence[str] = (),
    **options: Any,
) -> Plan:
    """The plan of the methods that `words` name, or of the default ones, and of those `beside`."""
    if not _names_a_policy([*beside, *(words or ())], motion is not None):
        return make_plan(scenario, words, motion=motion, **options)
    from agents.comparing.resolve import entry_of, plan_with_policies

    methods = None if words is None else list(map(entry_of, words))
    return plan_with_policies(scenario, methods, motion, list(map(entry_of, beside)), **options)


def placement_method(word: str, scenario: Scenario) -> PlacementMethod:
    """One method for placing. Unlike a plan, it may place on a policy's training drops."""
    entry = word
    if _names_a_policy([word], tracking=False):
        from agents.comparing.refusals import refuse_other_hall
        from agents.comparing.resolve import first_config, resolve

        entry = resolve(word, tracking=False)
        refuse_other_hall(word, [first_config(word).scenario], [scenario])
    method = as_method(entry, None, tracking=False)
    assert isinstance(method, PlacementMethod)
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
