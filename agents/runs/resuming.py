"""Refuses to resume a run on another task than its own, which would mix both in its curve.

A run folder holds no code. Of a user's functions it holds checksums of their outputs.
"""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from agents.ranges import largest_scenario
from agents.runs.curves import CURVE
from agents.runs.folder import CHECKPOINT, Behaviour, RunConfig
from agents.runs.history import History
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.own_drops import Drops, DropSource
from pinch_env.model.access import own, rule_of
from pinch_env.model.access.probes import global_seeds_kept, probe_channels, rates_if_any
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.hidden import own_fading

RULE, FADING, SAMPLER = "access rule", "fading", "sampler of drops"
_PROBES, _BATCHES = 1024, 16
_DROPS_PER_BATCH = 32  # no more than any run asks of a sampler
_ROUNDING = 1e-6  # another processor rounds differently
_VALIDATION_ROUNDING = 1e-3  # on another processor a few of the policy's choices differ


def behaviour_of(config: RunConfig, drops: Drops) -> Behaviour:
    """Checksums of each function on fixed inputs; None for those that it gave no firm answer to."""
    behaviour = {}
    with global_seeds_kept():
        if rule_of(config.scenario).own:
            rule = own.function_of(config.scenario)
            largest = largest_scenario(config.scenario, config.training)
            channels = probe_channels(largest.num_waveguides, largest.num_devices, _PROBES)
            batches = np.array_split(channels, min(_BATCHES, len(channels)))
            behaviour[RULE] = _checksums(rates_if_any(rule, batch) for batch in batches)
        if config.scenario.fading is not None:
            found = own_fading.probed(config.scenario)
            behaviour[FADING] = _checksums(
                f if f is None else np.real(f) + 2 * np.imag(f) for f in found
            )
        if callable(drops):
            first, again = (_sample(config.scenario, drops) for _ in range(2))
            follows_its_rng = np.array_equal(first, again)
            behaviour[SAMPLER] = _checksums(first) if follows_its_rng else [None]
    return behaviour


def changed(stored: Behaviour, now: Behaviour) -> list[str]:
    return [name for name in now if name in stored and not _agree(stored[name], now[name])]


def is_known(behaviour: Behaviour, name: str) -> bool:
    return any(checksum is not None for checksum in behaviour.get(name, ()))


def _sample(scenario: Scenario, sampler: Drops) -> list[Array]:
    source, rng = DropSource(scenario, sampler), random_stream("validation", 0)
    return [source.draw(rng, _DROPS_PER_BATCH) for _ in range(_BATCHES)]


def _checksums(outputs: Iterable[Array | None]) -> list[float | None]:
    return [None if output is None else _checksum(output.ravel()) for output in outputs]


def _checksum(values: Array) -> float:
    """With unequal weights, so that a change of order shows too."""
    return float(np.where(np.isfinite(values), values, 0.0) @ np.linspace(1, 2, len(values)))


def _agree(stored: list[Any], now: list[Any]) -> bool:
    return len(stored) == len(now) and all(
        old is new if None in (old, new) else math.isclose(old, new, rel_tol=_ROUNDING)
        for old, new in zip(stored, now, strict=True)
    )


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
