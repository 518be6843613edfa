"""Reads scenario fields from TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pinch_env import Scenario
from pinch_env._support.checks import field_names, known_keys
from pinch_env._support.text_files import decode, read_limited

_MAX_BYTES = 2**20
_MAX_DOTS = 100  # the parser's memory grows with the square of a dotted key's length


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
