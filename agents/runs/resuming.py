"""Refuses to resume a run on another task than its own, which would mix both in its curve.

A run folder holds no code. Of a user's functions it holds checksums of their outputs.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from agents.ranges import largest_scenario
from agents.runs.curves import CURVE
from agents.runs.folder import CHECKPOINT, Behaviour, RunConfig
from agents.runs.history import History
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.repeatability import (
    OTHER_PROCESSOR,
    behaves_alike,
    gap,
    global_seeds_kept,
    probe,
)
from pinch_env.envs.tasks.own_drops import Drops, DropSource
from pinch_env.model.access.own import probe_channels, rates_of
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.objectives.hook import Constraint, probes_for, raw_output
from pinch_env.model.objectives.link import probe_rows
from pinch_env.model.physics import node_count, own_fading_of, rays_of
from pinch_env.model.stored import functions_in
from pinch_env.model.traits import criteria_of

_RULE, _FADING, _SAMPLER = "access rule", "fading", "sampler of drops"  # keys of config.json
_OBJECTIVE = "objective"
_PROBES, _BATCHES = 1024, 16
_DROPS_PER_BATCH = 32  # no more than any run asks of a sampler


def behaviour_of(config: RunConfig, drops: Drops) -> Behaviour:
    """Checksums of each function's outputs on fixed inputs; None where it fails or varies."""
    scenario, outputs = config.scenario.as_built, {}
    with global_seeds_kept():
        if callable(scenario.access):
            largest = largest_scenario(scenario, config.training)
            channels = probe_channels(largest.num_waveguides, node_count(largest), _PROBES)
            batches = np.array_split(channels, min(_BATCHES, len(channels)))
            outputs[_RULE] = [
                probe(rates_of, scenario.access, largest.num_devices, batch) for batch in batches
            ]
        for number, hook in enumerate(criteria_of(scenario).own_hooks):
            name = (
                f"constraint {hook.name!r} ({number})"
                if isinstance(hook, Constraint)
                else _OBJECTIVE
            )
            inputs = probes_for(hook, criteria_of(scenario).sizes, _PROBES)
            parts = (np.array_split(part, _BATCHES) for part in inputs)
            outputs[name] = [probe(raw_output, hook, *batch) for batch in zip(*parts, strict=True)]
        for number, limit in enumerate(criteria_of(scenario).received_limits):
            if limit.own_functions:
                places = probe_rows(criteria_of(scenario).sizes, _BATCHES).listeners
                outputs[f"function of {limit.name} ({number})"] = [probe(limit.watts_at, places)]
        if scenario.fading is not None:
            outputs[_FADING] = own_fading_of(scenario).probed()
        if functions_in(scenario.propagation):
            rays = rays_of(scenario)
            outputs["propagation"] = list(rays.outputs(*rays.probed()))
        if callable(drops):
            first, again = (_sample(scenario, drops) for _ in range(2))
            outputs[_SAMPLER] = first if behaves_alike(first, again) else [None]
    return {name: list(map(_checksum, arrays)) for name, arrays in outputs.items()}


def sampled_drops(scenario: Scenario, sampler: Drops) -> Array:
    """Some of a sampler's drops, (B, M, 2), by which a test on its stock of drops shows."""
    with global_seeds_kept():
        return np.concatenate(_sample(scenario.as_built, sampler))


def _sample(scenario: Scenario, sampler: Drops) -> list[Any]:
    source, rng = DropSource(scenario, sampler), random_stream("validation", 0)
    return [source.draw(rng, _DROPS_PER_BATCH) for _ in range(_BATCHES)]


def _checksum(output: Array | None) -> float | None:
    """A sum with unequal weights, so that a change of order shows too."""
    if output is None:
        return None
    values = (np.real(output) + 2 * np.imag(output)).ravel()
    return float(np.where(np.isfinite(values), values, 0.0) @ np.linspace(1, 2, len(values)))


def _in_words(keys: list[str]) -> str:
    return " and ".join("access scheme" if key == _RULE else key for key in keys)


def _is_recorded(config: RunConfig, name: str) -> bool:
    return any(checksum is not None for checksum in config.behaviour.get(name, ()))


def check_same_settings(folder: Path, stored: RunConfig, config: RunConfig) -> None:
    if changes := stored.changes_to(config, "steps"):
        raise ValueError(f"cannot resume {folder} with other settings: {changes}")


def check_same_behaviour(folder: Path, stored: RunConfig, config: RunConfig) -> None:
    old, new = stored.behaviour, config.behaviour
    if names := [name for name in new if name in old and not behaves_alike(old[name], new[name])]:
        raise ValueError(
            f"cannot resume {folder}: its {_in_words(names)} gave other results when the "
            "run began. Restore that code, or train into another folder"
        )


def check_by_validation(
    folder: Path, stored: RunConfig, config: RunConfig, history: History
) -> None:
    """Where a folder has no checksums of a function, its model must validate as it once did."""
    names = _in_words([name for name in config.behaviour if not _is_recorded(stored, name)])
    if not names:
        return
    draws_anew = _SAMPLER in config.behaviour and not _is_recorded(config, _SAMPLER)
    if draws_anew or not history.recorded_bests:
        reason = "the sampler does not follow its rng" if draws_anew else "it has no validations"
        print(f"Cannot tell whether {folder} had the same {names}: {reason}.", file=sys.stderr)
    elif all(gap([history.best], [best]) > OTHER_PROCESSOR for best in history.recorded_bests):
        raise ValueError(
            f"cannot resume {folder}: its model validated at {history.recorded_bests[0]:.4g} and "
            f"now at {history.best:.4g}, which points to another {names}. Restore that code; or, "
            f"to go on from this model with a new curve, move {CHECKPOINT} and {CURVE} away"
        )
