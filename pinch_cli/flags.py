"""What all commands share: flags made from dataclasses, scenario files, and tidy errors."""

import argparse
import dataclasses
import os
import sys
import tomllib
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pinch_env._support.checks import field_names, known_keys
from pinch_env._support.text_files import decode, read_limited
from pinch_env.model.motion import Motion
from pinch_env.model.scenario import Scenario

_MAX_SCENARIO_BYTES = 2**20


def add_fields(parser: argparse.ArgumentParser, title: str, cls: Any) -> None:
    """A flag for each field of a dataclass. Flags that are not given stay out of the result."""
    group = parser.add_argument_group(title)
    for field in dataclasses.fields(cls):
        text = field.metadata["help"]
        options: dict[str, Any] = {"action": "store_true"}
        if field.type is not bool:
            kinds = (field.type, *typing.get_args(field.type))
            kind = next(kind for kind in kinds if kind in (int, float, str))
            options = {"type": kind, "metavar": {int: "N", float: "X", str: "NAME"}[kind]}
            if Sequence[float] in kinds:
                options["nargs"] = "+"
            if field.default is not None:
                text += f" (default: {field.default})"
        flag = "--" + field.name.replace("_", "-")
        group.add_argument(flag, help=text, default=argparse.SUPPRESS, **options)


def given_fields(args: argparse.Namespace, cls: Any) -> dict[str, Any]:
    return {name: getattr(args, name) for name in field_names(cls) if hasattr(args, name)}


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    text = "TOML file of scenario fields; flags override it"
    parser.add_argument("--scenario", type=Path, metavar="FILE", help=text)
    add_fields(parser, "scenario", Scenario)


def scenario_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The fields that the user set, by file or flag."""
    flags = given_fields(args, Scenario)
    if len(flags.get("tx_power_dbm", ())) == 1:
        flags["tx_power_dbm"] = flags["tx_power_dbm"][0]
    return (_read_toml(args.scenario) if args.scenario else {}) | flags


def build_scenario(
    args: argparse.Namespace, fields: dict[str, Any], base: Scenario | None = None
) -> Scenario:
    try:
        return (base or Scenario()).replace(**fields)
    except ValueError as error:
        field = str(error).removeprefix("unknown ").split()[0]
        if args.scenario and field in fields and not hasattr(args, field):
            raise ValueError(f"{_place_in(args.scenario, field)}: {error}") from None
        raise


def add_motion_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tracking", action="store_true", help="use PinchingUplinkTracking-v0")
    add_fields(parser, "motion (with --tracking)", Motion)


def build_motion(args: argparse.Namespace, base: Motion | None = None) -> Motion | None:
    fields = given_fields(args, Motion)
    if args.tracking or base:
        return dataclasses.replace(base or Motion(), **fields)
    if fields:
        raise ValueError(f"--{next(iter(fields)).replace('_', '-')} needs --tracking")
    return None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        fields = tomllib.loads(decode(read_limited(path, _MAX_SCENARIO_BYTES)))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if list(fields) == ["scenario"] and isinstance(fields["scenario"], dict):
        fields = fields["scenario"]
    for key in fields:
        try:
            known_keys("scenario key", [key], field_names(Scenario))
        except ValueError as error:
            raise ValueError(f"{_place_in(path, key)}: {error}") from None
    return fields


def _place_in(path: Path, key: str) -> str:
    for number, line in enumerate(decode(path.read_bytes()).split("\n"), 1):
        if line.partition("=")[0].strip(" \t\"'[]") == key:
            return f"{path}, line {number}"
    return str(path)


def run_command(
    parser: argparse.ArgumentParser,
    run: Callable[[argparse.Namespace], None],
    argv: Sequence[str] | None = None,
) -> int:
    """Run a command, and report a user's mistake in one line. Returns the exit status."""
    args = parser.parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # tables have signs that old code pages lack
        sys.stdout.reconfigure(errors="replace")
    try:
        run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 130
    return 0
