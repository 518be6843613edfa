"""The `pinch` script. It imports a command only once that is chosen, so that --help is quick."""

import argparse
import importlib
import importlib.metadata
import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path

_COMMANDS = {
    "solve": "place antennas for the devices in a file",
    "benchmark": "compare policies and solvers on the same drops",
    "train": "train a policy with PPO, SAC or TD3",
    "sweep": "run methods over values of scenario fields",
    "reproduce": "draw the paper's figures and test its claims",
}
_INSTALL_AGENTS = "the extra `agents`: run pip install '.[agents]' in the pinch-env checkout"


def _has_agents() -> bool:
    return all(importlib.util.find_spec(name) for name in ("torch", "stable_baselines3"))


def why_no_policies() -> str:
    """Empty, unless another module or package named `agents` hides ours."""
    spec = importlib.util.find_spec("agents")
    folders = (spec and spec.submodule_search_locations) or ()
    if spec is None or any(Path(folder, "shipped").is_dir() for folder in folders):
        return ""
    return f"policies need pinch-env's package `agents`, which {spec.origin} hides"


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
    if name == "train" and not _has_agents():
        print(f"pinch {name}: error: this command needs {_INSTALL_AGENTS}", file=sys.stderr)
        return 2
    if name in ("benchmark", "train") and (cause := why_no_policies()):
        print(f"pinch {name}: error: {cause}", file=sys.stderr)
        return 2

    from pinch_cli.running import run_command

    module = importlib.import_module(f"pinch_cli.{name}")
    return run_command(module.make_parser(), module.run, argv[1:])
