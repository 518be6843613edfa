"""How a user's rule and sampler behave: a run folder holds that in place of their code."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from agents.ranges import largest_scenario
from agents.run_folder import Behaviour, RunConfig
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.own_drops import Drops, DropSource
from pinch_env.model import own_fading
from pinch_env.model.access import own, rule_of
from pinch_env.model.access.probes import global_seeds_kept, probe_channels, rates_if_any
from pinch_env.model.drops import random_stream

RULE, FADING, SAMPLER = "access rule", "fading", "sampler of drops"
_PROBES, _BATCHES = 1024, 16
_DROPS_PER_BATCH = 32  # no more than any run asks of a sampler
_ROUNDING = 1e-6  # another processor rounds differently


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
