"""Keeps a command from replacing a file that no `pinch` command wrote."""

import contextlib
from pathlib import Path

from scipy.io import whosmat

from pinch_env._support.storage import CREATOR

_SOLUTION_KEYS = ("positions", "rates", "format_version")
_MOST_BYTES = 2**24  # every mark stands within so many


def is_own_figure(path: Path) -> bool:
    return _holds(path, CREATOR)


def is_own_solution(path: Path) -> bool:
    if path.suffix.lower() != ".mat":
        return _holds(path, *_SOLUTION_KEYS)
    with contextlib.suppress(Exception):  # SciPy has no one error for a file that it cannot read
        return {name for name, *_ in whosmat(path)} >= set(_SOLUTION_KEYS)
    return False


def is_plot(path: Path) -> bool:
    return _holds(path, "Matplotlib")


def _holds(path: Path, *marks: str) -> bool:
    with path.open("rb") as file:
        start = file.read(_MOST_BYTES)
    return all(mark.encode() in start for mark in marks)


def refusal(path: Path, flag: str) -> ValueError:
    return ValueError(
        f"{path} exists, and this command did not write it: move it, or choose another {flag}"
    )
