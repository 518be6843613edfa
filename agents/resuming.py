"""Refuses to resume a run on another task than its own, which would mix both in its curve."""

import math
import sys
from pathlib import Path

from agents.behaviour import SAMPLER, changed, is_known
from agents.curves import CURVE
from agents.history import History
from agents.run_folder import CHECKPOINT, RunConfig

_VALIDATION_ROUNDING = 1e-3  # on another processor a few of the policy's choices differ


def check_same_settings(folder: Path, stored: RunConfig, config: RunConfig) -> None:
    if changes := stored.changes_to(config, "steps"):
        raise ValueError(f"cannot resume {folder} with other settings: {changes}")


def check_same_behaviour(folder: Path, stored: RunConfig, config: RunConfig) -> None:
    if names := changed(stored.behaviour, config.behaviour):
        raise ValueError(
            f"cannot resume {folder}: its {' and its '.join(names)} gave other results when the "
            "run began. Restore that code, or train into another folder"
        )


def check_by_validation(
    folder: Path, stored: RunConfig, config: RunConfig, history: History
) -> None:
    """Where a folder has no record of a function, its model must validate as it once did."""
    unknown = [name for name in config.behaviour if not is_known(stored.behaviour, name)]
    if not unknown:
        return
    names = " and ".join(unknown)
    draws_anew = SAMPLER in config.behaviour and not is_known(config.behaviour, SAMPLER)
    if draws_anew or not history.recorded_bests:
        reason = "the sampler does not follow its rng" if draws_anew else "it has no validations"
        print(f"Cannot tell whether {folder} had the same {names}: {reason}.", file=sys.stderr)
    elif not any(
        math.isclose(history.best, best, rel_tol=_VALIDATION_ROUNDING)
        for best in history.recorded_bests
    ):
        raise ValueError(
            f"cannot resume {folder}: its model validated at {history.recorded_bests[0]:.4g} and "
            f"now at {history.best:.4g}, which points to another {names}. Restore that code; or, "
            f"to go on from this model with a new curve, move {CHECKPOINT} and {CURVE} away"
        )
