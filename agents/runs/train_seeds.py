"""Trains one method with several seeds, for `pinch train --seeds`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agents.runs.curves import CURVE, over_seeds, read_curve, save_curves
from agents.runs.folder import CONFIG, seed_folder, seed_folders
from agents.settings import Training
from agents.training import advice, best_validation, train_run
from pinch_env import Scenario
from pinch_env._support.spelling import spell_name, spell_values
from pinch_env._support.storage import has_content
from pinch_env.data.export import write_csv


def train_seeds(
    folder: Path, scenario: Scenario, training: Training, seeds: Sequence[int], **options: Any
) -> None:
    """A run for each seed, and the curve over all in the folder. `options` are `train`'s."""
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"{spell_name('seeds')} needs different numbers, got {list(seeds)}")
    # Each seed and folder is checked before the first run starts.
    trainings = {seed_folder(folder, seed): training._with(seed=seed) for seed in seeds}
    if (folder / CONFIG).exists():
        raise ValueError(
            f"{folder} holds a single run: choose another {spell_name('out')} "
            f"for {spell_name('seeds')}"
        )
    if folder.is_dir() and has_content(folder) and not options["resume"]:
        raise ValueError(
            f"{folder} is not empty: choose another {spell_name('out')}, "
            f"or go on with {spell_values(resume=True)}"
        )
    rates = []
    for run, own in trainings.items():
        print(run, file=sys.stderr)
        sibling = next((other for other in seed_folders(folder) if other != run), None)
        trained = train_run(run, scenario, own, sibling=sibling, **options)
        rates.append(trained.best)
        _save_band(folder, scenario)
    print(best_validation(scenario, rates) + advice(folder, trained), file=sys.stderr)


def _save_band(folder: Path, scenario: Scenario) -> None:
    if curves := [curve for curve in map(read_curve, seed_folders(folder)) if len(curve)]:
        write_csv(over_seeds(curves), folder / CURVE)
        save_curves(folder, curves, scenario)
