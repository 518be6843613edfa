"""The transmit powers at which given channels give the greatest merit."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.solvers.powers import duality
from baselines.solvers.powers.evolution import maximise, maximise_on_line
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import mmse
from pinch_env.model.channel import Channel
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.powers import at_powers, full_powers
from pinch_env.model.rates import Score, serve
from pinch_env.model.traits import criteria_of, reads_matrix, rule_of
from pinch_env.model.truth import Truth

Merits = Callable[[Array], Array]  # powers (Q, K, P) -> merits (Q, K)

# Powers are sought from the limit down to where a device's SNR is this low, whatever the limit is.
_SILENT_SNR_DB, _LEAST_DEPTH_DB = -110.0, 40.0
_FAINT_SNR_DB = -10.0  # the lowest level of the starts
_TOTAL_HEADROOM_DB = 20.0  # a split of more than the limits allow brings all devices to theirs
_LEVELS, _RANDOM_STARTS, _SILENT_CHANCE = 9, 48, 0.4
_QUIET_DB = 40.0  # how far a start keeps the devices that it leaves out below the others
_FIRST_SPREAD_DB, _LAST_SPREAD_DB, _LAST_EFFORT = 4.0, 0.2, 1.5
_LEAST_SAMPLES, _SAMPLES_PER_POWER, _MOST_SAMPLES = 16, 10, 96
_LEAST_GENERATIONS = 8
_GENERATIONS_PER_POWER = 3, 6  # least and most; more powers make narrower ridges
_ROUGH = 0.4  # the effort of `attainable`
_TINY = 1e-100


class Channels(NamedTuple):
    """Q channels at full power."""

    matrix: Array | None  # H (Q, W, M); None leaves out the phases and the interference
    snr: Array  # γ (M, Q)
    listeners: Array | None = None  # (Q, E, 2)

    def scored(self, scenario: Scenario, powers: Array | None = None) -> Score:
        return serve(scenario, self.matrix, self.snr, powers, self.listeners)

    def merits(self, scenario: Scenario, powers: Array) -> Array:
        """(Q, K), at powers (Q, K, P)."""
        flat, copies = powers.reshape(-1, powers.shape[2]), self.repeated(scenario, powers.shape[1])
        return copies.scored(scenario, flat).merit(scenario).reshape(powers.shape[:2])

    def repeated(self, scenario: Scenario, count: int) -> "Channels":
        """Each channel `count` times in a row, without H if nothing reads it."""
        matrix = self.matrix if reads_matrix(scenario) else None
        repeated = None if matrix is None else matrix.repeat(count, axis=0)
        return Channels(repeated, self.snr.repeat(count, axis=1), self.listeners)

    def rows(self, chosen: Any) -> "Channels":
        matrix, listeners = (
            None if a is None else a[chosen] for a in (self.matrix, self.listeners)
        )
        return Channels(matrix, self.snr[:, chosen], listeners)


def channels_at(channel: Channel, positions: Array, aligned: bool = False) -> Channels:
    return Channels(*channel.matrix(positions, aligned), channel.listeners)


def full_power_is_best(scenario: Scenario) -> bool:
    """Whether power is free, and no device's power can harm another device."""
    rule, criteria = rule_of(scenario), criteria_of(scenario)
    may_harm = rule.own or rule is mmse.RULE or criteria.has_ceiling
    return not (criteria.own_hooks or criteria.counts_power or may_harm)


def best_powers(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    effort: float = 1.0,
    merits: Merits | None = None,
) -> tuple[Array, Array]:
    """Powers (Q, P) and their merits (Q,). With other `merits`, the channels only give starts."""
    has_own_merits = merits is not None
    merits = merits or functools.partial(channels.merits, scenario)
    full = np.tile(full_powers(scenario), (channels.snr.shape[1], 1))
    if full_power_is_best(scenario):
        return full, merits(full[:, None])[:, 0]
    powers, found = _best_total(scenario, channels, merits)
    unsure = _may_not_be_best(scenario, powers) | has_own_merits
    if full.shape[1] == 1 or not unsure.any():
        return powers, found
    starts = np.concatenate([powers[:, None], _starts(scenario, channels, rng)], axis=1)
    first = starts[np.arange(len(starts)), merits(starts).argmax(axis=1)]
    evolved = improved(scenario, channels, merits, first, _FIRST_SPREAD_DB, rng, effort)
    return np.where(unsure[:, None], evolved[0], powers), np.where(unsure, evolved[1], found)


def polished(
    scenario: Scenario, channels: Channels, powers: Array, rng: np.random.Generator, effort: float
) -> Array:
    """The result (Q, P) of `best_powers`, refined further where it was not exact."""
    unsure = _may_not_be_best(scenario, powers)
    if full_power_is_best(scenario) or powers.shape[1] == 1 or not unsure.any():
        return powers
    merits = functools.partial(channels.merits, scenario)
    refined = improved(
        scenario, channels, merits, powers, _LAST_SPREAD_DB, rng, _LAST_EFFORT * effort
    )
    return np.where(unsure[:, None], refined[0], powers)


def improved(
    scenario: Scenario,
    channels: Channels,
    merits: Merits,
    start: Array,
    spread_db: float,
    rng: np.random.Generator,
    effort: float,
) -> tuple[Array, Array]:
    """A local search from the powers `start` (Q, P)."""
    full = full_powers(scenario)
    per_power = np.clip(2 * len(full) - 3, *_GENERATIONS_PER_POWER)
    generations = math.ceil(effort * (_LEAST_GENERATIONS + per_power * len(full)))
    samples = min(_LEAST_SAMPLES + _SAMPLES_PER_POWER * len(full), _MOST_SAMPLES)
    bounds = _at_snr(scenario, channels, _SILENT_SNR_DB)[:, None], full
    return maximise(merits, start, spread_db, bounds, rng, generations, samples)


def attainable(scenario: Scenario, channels: Channels) -> Array:
    """The merits (B,) of channels, at roughly their best powers if those can be chosen."""
    if not scenario.power_control:
        return channels.scored(scenario).merit(scenario)
    rng = random_stream("validation", 0, 4)
    return best_powers(scenario, channels, rng, _ROUGH)[1]


def attainable_at(scenario: Scenario, truth: Truth, positions: Array) -> Array:
    """The same for placements (B, W·N) in sampled realisations."""
    if not scenario.power_control:
        return truth.score(scenario, positions).merit(scenario)
    return attainable(scenario, channels_at(truth.channel(scenario), positions))


def _may_not_be_best(scenario: Scenario, powers: Array) -> Array:
    """(Q,), for powers (Q, P) that `_best_total` has found."""
    at_limit = np.any(powers >= full_powers(scenario), axis=1)
    return np.logical_or(at_limit, not duality.is_exact(scenario))


def _at_snr(scenario: Scenario, channels: Channels, snr_db: float) -> Array:
    """(Q, P): powers that bring the strongest device down to this SNR, or lower."""
    strongest_db = 10 * np.log10(channels.snr.max(axis=0)[:, None] + _TINY)
    return full_powers(scenario) - np.maximum(strongest_db - snr_db, _LEAST_DEPTH_DB)


def _best_total(scenario: Scenario, channels: Channels, merits: Merits) -> tuple[Array, Array]:
    """Searches the total power, which `duality` splits if each device has a power of its own."""
    full, lowest = full_powers(scenario), _at_snr(scenario, channels, _SILENT_SNR_DB)

    def split(totals: Array) -> Array:
        if len(full) == 1:
            return totals[..., None]
        whole = at_powers(
            scenario, *channels.repeated(scenario, totals.shape[1])[:2], totals.reshape(-1, 1)
        )
        parts = duality.parts_of_total(scenario, *whole).T.reshape(*totals.shape, -1)
        return np.clip(totals[..., None] + 10 * np.log10(parts + _TINY), lowest[:, None], full)

    most = full.max() + (_TOTAL_HEADROOM_DB + 10 * math.log10(len(full)) if len(full) > 1 else 0)
    ends = lowest.min(axis=1), np.full(len(lowest), most)
    totals = maximise_on_line(lambda totals: merits(split(totals)), *ends)[0]
    powers = split(totals[:, None])
    return powers[:, 0], merits(powers)[:, 0]


def _starts(scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Array:
    """(Q, K, P): equal powers, equal SNRs and each device alone at each level; and random ones."""
    full, count = full_powers(scenario), channels.snr.shape[1]
    depth = (full - _at_snr(scenario, channels, _FAINT_SNR_DB))[:, None, :1]
    alone = _QUIET_DB * (np.eye(len(full)) - 1)
    fixed = np.broadcast_to(np.vstack([0 * full, alone]), (count, len(full) + 1, len(full)))
    weakness = -10 * np.log10(channels.snr.T + _TINY)
    inverted = (weakness - weakness.max(axis=1, keepdims=True))[:, None]
    patterns = np.concatenate([fixed, inverted, inverted / 2], axis=1)
    levels = depth * np.linspace(0, 1, _LEVELS)[:, None]
    levelled = (patterns[:, None] - levels[:, :, None]).reshape(count, -1, len(full))
    # in the random starts a device is either all but silent, or near a common level
    silent = rng.random((_RANDOM_STARTS, len(full))) < _SILENT_CHANCE
    drawn = -depth * rng.random((_RANDOM_STARTS, 1)) ** 2 - _QUIET_DB * silent
    return full + np.concatenate([levelled, drawn], axis=1)
