"""The transmit powers at which given channels give the greatest objective."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.solvers.powers.evolution import maximise
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.hidden.truth import Truth
from pinch_env.model.powers import RANGE_DB, clipped, full_powers
from pinch_env.model.rates import serve

Values = Callable[[Array], Array]  # powers (Q, K, P) -> values (Q, K)

_LEVELS_DB = np.linspace(0, RANGE_DB, 9)  # below full power
_RANDOM_STARTS = 48
_FIRST_SPREAD_DB = 4.0
_LEAST_SAMPLES, _SAMPLES_PER_POWER = 16, 10
_LEAST_GENERATIONS = 8
_GENERATIONS_PER_POWER = 3, 6  # least and most; more powers make narrower ridges
_ROUGH = 0.4  # the effort of `attainable`
_TINY = 1e-100


class Channels(NamedTuple):
    """Q channels at full power."""

    matrix: Array | None  # H (Q, W, M); None leaves out the phases and the interference
    snr: Array  # γ (M, Q)

    def values(self, scenario: Scenario, powers: Array) -> Array:
        """The objective (Q, K) at powers (Q, K, P)."""
        matrix, snr = self.repeated(scenario, powers.shape[1])
        flat = powers.reshape(-1, powers.shape[2])
        return serve(scenario, matrix, snr, flat).value.reshape(powers.shape[:2])

    def repeated(self, scenario: Scenario, count: int) -> "Channels":
        """Each channel `count` times in a row, without H if the rule does not read it."""
        reads = self.matrix is not None and rule_of(scenario).couples(scenario)
        matrix = self.matrix.repeat(count, axis=0) if reads else None  # type: ignore[union-attr]
        return Channels(matrix, self.snr.repeat(count, axis=1))


def best_powers(
    scenario: Scenario, channels: Channels, rng: np.random.Generator, effort: float = 1.0
) -> tuple[Array, Array]:
    """Powers (Q, P) and values (Q,), by a search of the whole range."""

    def values(powers: Array) -> Array:
        return channels.values(scenario, powers)

    return searched(scenario, values, channels.snr, rng, effort)


def searched(
    scenario: Scenario, values: Values, snr: Array, rng: np.random.Generator, effort: float
) -> tuple[Array, Array]:
    """`best_powers` for any values. The SNRs (M, Q) only suggest starts."""
    starts = _starts(scenario, snr, rng)
    first = starts[np.arange(len(starts)), values(starts).argmax(axis=1)]
    return improved(scenario, values, first, _FIRST_SPREAD_DB, rng, effort)


def improved(
    scenario: Scenario,
    values: Values,
    start: Array,
    spread_db: float,
    rng: np.random.Generator,
    effort: float,
) -> tuple[Array, Array]:
    """A local search from the powers `start` (Q, P)."""
    full = full_powers(scenario)
    per_power = np.clip(2 * len(full) - 3, *_GENERATIONS_PER_POWER)
    generations = math.ceil(effort * (_LEAST_GENERATIONS + per_power * len(full)))
    samples = _LEAST_SAMPLES + _SAMPLES_PER_POWER * len(full)
    return maximise(values, start, spread_db, (full - RANGE_DB, full), rng, generations, samples)


def attainable(scenario: Scenario, channel: Array, snr: Array) -> Array:
    """The objective (B,) of channels, at roughly their best powers if those can be chosen."""
    if not scenario.power_control:
        return serve(scenario, channel, snr).value
    rng = random_stream("validation", 0, 4)
    return best_powers(scenario, Channels(channel, snr), rng, _ROUGH)[1]


def attainable_at(scenario: Scenario, truth: Truth, positions: Array) -> Array:
    """The same for placements (B, W·N) in sampled realisations."""
    if not scenario.power_control:
        return truth.score(scenario, positions).value
    return attainable(scenario, *truth.channel(scenario, positions))


def _starts(scenario: Scenario, snr: Array, rng: np.random.Generator) -> Array:
    """(Q, K, P): equal powers, equal SNRs and each device alone at each level; and random ones."""
    full, count = full_powers(scenario), snr.shape[1]
    if len(full) == 1:
        return np.tile(np.linspace(full, full - RANGE_DB, _RANDOM_STARTS), (count, 1, 1))
    alone = RANGE_DB * (np.eye(len(full)) - 1)
    fixed = np.broadcast_to(np.vstack([0 * full, alone]), (count, len(full) + 1, len(full)))
    weakness = -10 * np.log10(snr.T + _TINY)
    inverted = (weakness - weakness.max(axis=1, keepdims=True))[:, None]
    patterns = np.concatenate([fixed, inverted, inverted / 2], axis=1)
    levelled = (patterns[:, None] - _LEVELS_DB[:, None, None]).reshape(count, -1, len(full))
    # in the random starts a device is either all but silent, or near a common level
    drawn = -RANGE_DB * np.maximum(
        rng.random((_RANDOM_STARTS, 1)) ** 2, rng.random((_RANDOM_STARTS, len(full))) < 0.4
    )
    drawn = np.broadcast_to(drawn, (count, *drawn.shape))
    return clipped(scenario, full + np.concatenate([levelled, drawn], axis=1))
