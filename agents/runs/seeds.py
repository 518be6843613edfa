"""A folder of runs that differ in their seed alone: `seed0`, `seed1` and so on."""

import os
from pathlib import Path

from agents.runs.curves import read_curve
from agents.runs.folder import RunConfig, read_config, seed_folders, shipped_names


def runs_in(name: str | os.PathLike[str]) -> list[Path]:
    """The seeds' runs, if `name` is a folder of them; else none."""
    runs = [] if name in shipped_names() else seed_folders(Path(name))
    configs = [read_config(run) for run in runs]
    for run, config in zip(runs[1:], configs[1:], strict=True):
        check_alike(runs[0], configs[0], run, config)
    return runs


def check_alike(first: Path, stored: RunConfig, other: Path, config: RunConfig) -> None:
    if changes := _changes(stored, config):
        raise ValueError(f"{other} and {first} would be seeds of one method, but differ: {changes}")


def notes_on_seeds(label: str, configs: list[RunConfig], folders: list[Path]) -> list[str]:
    """Notes on where a method's runs differ. A user may mix them on purpose, so it is no error."""
    notes = []
    if changes := next(filter(None, (_changes(configs[0], other) for other in configs)), ""):
        notes.append(f"the runs of {label} differ in more than seed: {changes}.")
    steps = {int(curve["steps"].iloc[-1]) for curve in map(read_curve, folders) if len(curve)}
    if len(steps) > 1:
        notes.append(f"the runs of {label} have had from {min(steps)} to {max(steps)} steps.")
    return notes


def _changes(first: RunConfig, other: RunConfig) -> str:
    return first.changes_to(other, "seed", "steps")
