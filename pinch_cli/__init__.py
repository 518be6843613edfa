"""The `pinch` script. It imports a command only once that is chosen, so that --help is quick."""

import argparse
import importlib
import importlib.metadata
import importlib.util
import sys
from collections.abc import Sequence
from typing import Any

_COMMANDS = {
    "solve": "place antennas for the devices in a file",
    "benchmark": "compare policies and solvers on the same drops",
    "train": "train a policy with PPO, SAC or TD3",
    "sweep": "run methods over values of scenario fields",
    "reproduce": "draw the paper's figures and test its claims",
}
_INSTALL = "the extra `agents`: run pip install '.[agents]' in the pinch-env checkout"


def _has_agents() -> bool:
    return all(importlib.util.find_spec(name) for name in ("torch", "stable_baselines3"))


def _is_solver(name: str, tracking: bool) -> bool:
    """Or else a policy, which the solvers' own layer knows nothing of."""
    from baselines.registry import is_built_in, method_names

    if not is_built_in(name) and not _has_agents():
        known = ", ".join(method_names(tracking))
        raise ValueError(f"unknown method {name!r}; known: {known}. Policies need {_INSTALL}")
    return is_built_in(name)


def _resolve(name: str, tracking: bool) -> Any:
    if _is_solver(name, tracking):
        return name
    from agents.comparing.resolve import resolve

    return resolve(name, tracking)


def _resolve_entry(word: str, tracking: bool) -> Any:
    """For a table, where one word may name several training runs."""
    if _is_solver(word, tracking):
        return word
    from agents.comparing.resolve import entry_of, resolve_entry

    return resolve_entry(entry_of(word), tracking)


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(
        prog="pinch",
        description="RL benchmark and solver kit for pinching-antenna systems.",
        epilog="pinch COMMAND --help lists a command's options.",
    )
    version = importlib.metadata.version("pinch-env")
    parser.add_argument("--version", action="version", version=f"pinch-env {version}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        commands.add_parser(name, help=summary)
    name = parser.parse_args(argv[:1]).command
    if name in ("benchmark", "train") and not _has_agents():
        print(f"pinch {name}: error: this command needs {_INSTALL}", file=sys.stderr)
        return 2

    from pinch_cli.running import run_command

    module = importlib.import_module(f"pinch_cli.{name}")
    command = module.make_parser()
    command.set_defaults(resolve=_resolve, resolve_entry=_resolve_entry, has_agents=_has_agents())
    return run_command(command, module.run, argv[1:])
