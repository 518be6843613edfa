"""Keeps a command from replacing a file that no `pinch` command wrote."""

import contextlib
import json
from pathlib import Path

import pandas as pd
from scipy.io import whosmat

from pinch_env._support.storage import CREATOR

_FIRST_KEYS = {"drop", "method", "positions", "rates", "format_version"}  # every format has these
_FURTHER_KEYS = {"min_rate", "value", "met", "objective_name", "unit", "shares", "snr", "status"}
_FURTHER_KEYS |= {"powers_dbm", "devices", "true_devices", "message", "package_version"}
_MOST_BYTES = 2**24  # every mark stands within so many


def is_own_figure(path: Path) -> bool:
    return _holds(path, CREATOR)


def is_own_solution(path: Path) -> bool:
    """A user's copy with a further column is theirs."""
    with contextlib.suppress(Exception):  # SciPy has no one error for a file that it cannot read
        return _FIRST_KEYS <= _keys_in(path) <= _FIRST_KEYS | _FURTHER_KEYS
    return False


def _keys_in(path: Path) -> set[str]:
    if path.suffix.lower() == ".mat":
        return {name for name, *_ in whosmat(path)}
    if path.suffix.lower() == ".csv":
        return set(pd.read_csv(path, nrows=0))
    return set().union(*json.loads(path.read_bytes()))


def is_plot(path: Path) -> bool:
    return _holds(path, "Matplotlib")


def _holds(path: Path, mark: str) -> bool:
    with path.open("rb") as file:
        return mark.encode() in file.read(_MOST_BYTES)


def refusal(path: Path, flag: str) -> ValueError:
    return ValueError(
        f"{path} exists, and this command did not write it: move it, or choose another {flag}"
    )
