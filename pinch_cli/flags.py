"""The scenario and motion of a command, from its flags and its TOML file."""

import argparse
import dataclasses
import re
import tomllib
import typing
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pinch_cli.running import NumberList, whole
from pinch_env._support.checks import field_names, known_keys
from pinch_env._support.spelling import flag_of
from pinch_env._support.text_files import decode, read_limited
from pinch_env.envs.factory import standard_ids, standard_task
from pinch_env.model.geometry.motion import Motion
from pinch_env.model.scenario import Scenario

_MAX_BYTES = 2**20
_MAX_DOTS = 100  # the parser's memory grows with the square of a dotted key's length


def add_fields(parser: argparse.ArgumentParser, title: str, cls: Any) -> None:
    """A flag for each field of a dataclass. Flags that are not given stay out of the result."""
    group = parser.add_argument_group(title)
    for field in dataclasses.fields(cls):
        if field.name in ("fading", "site"):  # a function and a table, which no such flag can hold
            continue
        text = field.metadata["help"]
        options: dict[str, Any] = {"action": "store_true"}
        if field.type is not bool:
            kinds = (field.type, *typing.get_args(field.type))
            # the command line takes the pillars' numbers as one flat list
            if field.name == "pillars":
                kinds = (Sequence[float],)
            elif field.name == "constraints":
                kinds = (str,)
            kinds += tuple(inner for kind in kinds for inner in typing.get_args(kind))
            kind = next(kind for kind in kinds if kind in (int, float, str))
            options = {"metavar": {int: "N", float: "X", str: "NAME"}[kind]}
            reader = whole if kind is int else kind
            if field.name == "constraints":
                options |= {"nargs": "+", "action": "extend"}
            elif Sequence[kind] in kinds:  # type: ignore[valid-type]
                options |= {"action": NumberList, "kind": reader}
            else:
                options["type"] = reader
            if field.default not in (None, ()):
                text += f" (default: {field.default})"
        group.add_argument(flag_of(field.name), help=text, default=argparse.SUPPRESS, **options)


def given_fields(args: argparse.Namespace, cls: Any) -> dict[str, Any]:
    return {name: getattr(args, name) for name in field_names(cls) if hasattr(args, name)}


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    text = f"start from a standard task, which other flags override: {', '.join(standard_ids())}"
    parser.add_argument("--env", metavar="ID", help=text)
    text = "TOML file of scenario fields; flags override it"
    parser.add_argument("--scenario", type=Path, metavar="FILE", help=text)
    add_fields(parser, "scenario", Scenario)


def scenario_fields(args: argparse.Namespace) -> dict[str, Any]:
    """The fields that the user set, by file or flag."""
    flags = given_fields(args, Scenario)
    if len(flags.get("tx_power_dbm", ())) == 1:
        flags["tx_power_dbm"] = flags["tx_power_dbm"][0]
    if "pillars" in flags:
        if len(numbers := flags["pillars"]) % 3:
            raise ValueError(
                f"--pillars takes x, y and radius for each, got {len(numbers)} numbers"
            )
        flags["pillars"] = [numbers[start : start + 3] for start in range(0, len(numbers), 3)]
    return (read_toml(args.scenario) if args.scenario else {}) | flags


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = decode(read_limited(path, _MAX_BYTES))
        for number, line in enumerate(text.split("\n"), 1):
            if re.sub(r"^\s*#.*|\d\.\d+", "", line).count(".") > _MAX_DOTS:
                raise ValueError(f"line {number} has a dotted key, but scenario keys are plain")
        fields = tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"{path}: its values are nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if list(fields) == ["scenario"] and isinstance(fields["scenario"], dict):
        fields = fields["scenario"]
    for key in fields:
        try:
            known_keys("scenario key", [key], field_names(Scenario))
        except ValueError as error:
            raise ValueError(f"{place_in(path, key)}: {error}") from None
    return fields


def place_in(path: Path, key: str) -> str:
    for number, line in enumerate(decode(path.read_bytes()).split("\n"), 1):
        if line.partition("=")[0].strip(" \t\"'[]") == key:
            return f"{path}, line {number}"
    return str(path)


def build_scenario(
    args: argparse.Namespace, fields: dict[str, Any], base: Scenario | None = None
) -> Scenario:
    base = standard_task(args.env)[0] if args.env else base
    if base and base.site and isinstance(site := fields.get("site"), dict):
        fields = fields | {"site": {**base.site, **site}}  # as a flag overrides one field alone
    try:
        return (base or Scenario()).replace(**fields)
    except ValueError as error:
        field = str(error).removeprefix("unknown ").split()[0]
        if args.scenario and field in fields and not hasattr(args, field):
            raise ValueError(f"{place_in(args.scenario, field)}: {error}") from None
        raise


def add_motion_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tracking", action="store_true", help="use PinchingUplinkTracking-v0")
    add_fields(parser, "motion (with --tracking)", Motion)


def build_motion(args: argparse.Namespace, base: Motion | None = None) -> Motion | None:
    fields = given_fields(args, Motion)
    base = standard_task(args.env)[1] if args.env else base
    if args.tracking or base:
        return dataclasses.replace(base or Motion(), **fields)
    if fields:
        raise ValueError(f"{flag_of(next(iter(fields)))} needs --tracking")
    return None
