"""Geometry → channel → access scheme → objective: the rates that the model expects."""

from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.listeners import Limits, serve_with_listeners
from pinch_env.model.access.over_band import serve_over_band
from pinch_env.model.channel import Channel, as_fixed_array
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT, CONVENTIONAL, fill_rates
from pinch_env.model.fields.power import dbm, watts
from pinch_env.model.objectives.constraints import MinRate
from pinch_env.model.objectives.hook import checked_output
from pinch_env.model.objectives.link import Rows, with_tone_axis
from pinch_env.model.objectives.listeners import OfListeners
from pinch_env.model.physics import plain_tuples, tone_count
from pinch_env.model.powers import at_powers, full_powers
from pinch_env.model.scenario import Scenario
from pinch_env.model.traits import (
    criteria_of,
    has_direct_rays,
    is_papers_system,
    rule_of,
    service_of,
    shuns_listeners,
)

TOLERANCE = 1e-6  # a constraint is met down to this much negative slack
_SEARCH_TOLERANCE = 1e-13  # searches do not spend the tolerance, and forgive rounding alone
UNMET = -1e30  # every merit at or below this misses a constraint
_CHUNK_ELEMENTS = 2**15
_CHUNK_NUMBERS = 2**19
_ROUNDING = 1e-9  # a beam aims this far inside a limit
_LEAST_WATTS = 1e-100


class _Hearing(NamedTuple):
    places: Array  # (B, E, 2) of the listeners
    watts: Array  # (B, E) that they receive


class Score(NamedTuple):
    value: Array  # (B,) the objective alone
    min_rate: Array  # (B,)
    rates: Array  # (B, M)
    shares: Array  # (B, M)
    snr: Array  # (B, M)
    slack: Array | None = None  # (B, K); None without constraints
    scales: Array | float = 1.0  # (K,) of the slacks; 1 for those that are ratios
    received: Array | None = None  # (B, E) the listeners' watts

    @property
    def met(self) -> Array:
        return self.cost == 0

    @property
    def cost(self) -> Array:
        """The summed shortfall, which is zero where the constraints are met."""
        if self.slack is None:
            return np.zeros(len(self.value))
        return np.where(self.slack < -TOLERANCE * self.scales, -self.slack, 0.0).sum(axis=1)

    def merit(self, scenario: Scenario) -> Array:
        """What searches maximise. It ranks by the shortfall first, and then by the value."""
        if self.slack is None:
            return self.value
        ratios, value = self.slack / self.scales, self.value
        shortfall = np.where(ratios < -_SEARCH_TOLERANCE, -ratios, 0.0).sum(axis=1)
        if criteria_of(scenario).is_least_power and not scenario.power_control:
            floors = service_of(
                scenario
            ).aim.floors  # the power is fixed, so only the margin can gain
            value = (self.rates[:, floors > 0] / floors[floors > 0]).min(axis=1)
        return np.where(shortfall > 0, UNMET * (1 + shortfall), value)


def score(
    scenario: Scenario,
    devices: Array,
    positions: Array,
    combining: int = COHERENT,
    powers: Array | None = None,
) -> Score:
    """The model's rates, for checked devices (B, M, 2) and positions (B, W·N).

    Here and below, `powers` are (B, P) in dBm, and None is full power.
    """
    if not is_papers_system(scenario):
        return score_on(Channel(scenario, devices), positions, combining, powers)
    batch, count, _ = devices.shape
    min_rate, details = np.empty(batch), np.empty((3, batch, count))
    fill_rates(plain_tuples(scenario)[0], devices, positions, combining, min_rate, details)
    return Score(min_rate, min_rate, details[0], details[1], details[2])


def score_on(
    channel: Channel, positions: Array, combining: int = COHERENT, powers: Array | None = None
) -> Score:
    """The same on any channel, such as a realisation."""
    scenario = channel.scenario
    if is_papers_system(scenario) and (channel.seeds is None or combining == ALIGNED):
        return score(scenario, channel.devices, positions, combining)
    if not has_direct_rays(scenario) and len(positions) > (size := _rows_at_once(channel)):
        return _in_chunks(channel, positions, combining, powers, size)
    places = channel.listeners
    if combining == CONVENTIONAL:
        return serve(as_fixed_array(scenario), *channel.array_matrix(positions), powers, places)
    if combining == COHERENT:
        return serve(scenario, *channel.matrix(positions), powers, places)
    if rule_of(scenario).own:  # a user's scheme needs phases, and gets the plan's
        return score(scenario, channel.devices, positions, COHERENT, powers)
    snr = with_nulls(scenario, channel.matrix(positions, aligned=True)[1])
    return serve(scenario, None, snr, powers, places)


def _rows_at_once(channel: Channel) -> int:
    return max(1, _CHUNK_NUMBERS // channel.width())


def _in_chunks(
    channel: Channel, positions: Array, combining: int, powers: Array | None, size: int
) -> Score:
    """Many rays or tones would otherwise take far more memory than the scores do."""
    scores = []
    for start in range(0, len(positions), size):
        rows = slice(start, start + size)
        own_powers = None if powers is None else powers[rows]
        scores.append(score_on(channel.rows(rows), positions[rows], combining, own_powers))
    by_field = dict(zip(Score._fields, zip(*scores, strict=True), strict=True))
    del by_field["scales"]
    return scores[0]._replace(
        **{name: np.concatenate(parts) for name, parts in by_field.items() if parts[0] is not None}
    )


def with_nulls(scenario: Scenario, aligned_snr: Array) -> Array:
    """Where phases are taken to be the best, a listener who is shunned hears nothing. In place."""
    if scenario.num_listeners and shuns_listeners(scenario):
        aligned_snr[scenario.num_devices :] = 0
    return aligned_snr


def serve(
    scenario: Scenario,
    channel: Array | None,
    snr: Array,
    powers: Array | None = None,
    listeners: Array | None = None,
) -> Score:
    """The rates that the access scheme gives for H (B, W, M) and γ (M, B), both at full power.

    Without H, the phases are left out, and so is the interference. With listeners, both have M + E
    nodes, and each of the positions `listeners` (G, E, 2) holds for B / G channels in a row.
    """
    if powers is not None:
        channel, snr = at_powers(scenario, channel, snr, powers)
    service, spent = service_of(scenario), None
    if scenario.num_listeners:
        assert listeners is not None
        places = repeated_to(listeners, snr.shape[1])
        rates, shares, snr, heard = serve_with_listeners(
            service, channel, snr, snr_limits(scenario, places)
        )
        hearing = _Hearing(places, heard.T * watts(np.array(scenario.noise_dbm)))
        return judge(scenario, rates, shares, snr, channel, powers, hearing)
    if service.aim.circuit_watts is not None:
        spent = np.atleast_2d(watts(full_powers(scenario) if powers is None else powers)).T
    if len(snr) > scenario.num_devices:
        rates, shares = serve_over_band(service, channel, snr, spent)
        snr = snr.reshape(len(rates), -1, snr.shape[1]).mean(axis=1)
    else:
        rates, shares = service.rates_and_shares(channel, snr, spent)
    return judge(scenario, rates, shares, snr, channel, powers)


def repeated_to(rows: Array, count: int) -> Array:
    if len(rows) == 1:  # this takes no memory
        return np.broadcast_to(rows, (count, *rows.shape[1:]))
    return rows.repeat(count // len(rows), axis=0)


def snr_limits(scenario: Scenario, places: Array) -> Limits:
    """What the constraints ask of the listeners, with room for rounding."""
    least, most = Limits()
    for limit in criteria_of(scenario).received_limits:
        snr = limit.watts_at(places).T / watts(np.array(scenario.noise_dbm))
        if limit.is_floor:
            least = np.maximum(least, snr * (1 + _ROUNDING))
        else:
            most = np.minimum(most, snr * (1 - _ROUNDING))
    return Limits(least, most)


def serve_measured(scenario: Scenario, measured: Array, powers: Array | None = None) -> Score:
    """The rates if measured channels (B, W, M) were the true ones."""
    snr = np.ascontiguousarray((abs(measured) ** 2).sum(axis=1).T)
    return serve(scenario, measured, snr, powers)


def judge(
    scenario: Scenario,
    rates: Array,
    shares: Array,
    snr: Array,
    channel: Array | None = None,
    powers: Array | None = None,
    hearing: _Hearing | None = None,
) -> Score:
    """Adds the objective and the constraints' slack to rates and shares (M, B) and γ."""
    criteria, objective, least = criteria_of(scenario), scenario.objective, rates.min(axis=0)
    parts = rates.T, shares.T, snr[: len(rates)].T
    received = hearing.watts if hearing else None
    if isinstance(objective, str):
        value = least.copy() if objective == "min-rate" else rates.sum(axis=0)
        if not criteria.constraints:
            return Score(value, least, *parts, received=received)
    levels = full_powers(scenario) if powers is None else powers
    shape = len(least), criteria.sizes.transmitters
    hearing = hearing or _Hearing(np.empty((len(least), 0, 2)), np.empty((len(least), 0)))
    if criteria.reads_link:
        channel = _without_phases(scenario, snr) if channel is None else channel
        channel = with_tone_axis(channel, criteria.sizes.tones)
        listening = hearing.places, audible_dbm(hearing.watts)
        rows = Rows(*parts, np.broadcast_to(levels, shape), channel, least, *listening)
    if not isinstance(objective, str):
        spent = np.broadcast_to(watts(levels), shape)
        if criteria.standard:
            value = criteria.standard(rates.T, spent * shares.T if criteria.charges_time else spent)
        elif isinstance(objective.function, OfListeners):
            value = objective.function.of_watts(hearing.watts, hearing.places)
        else:
            inputs = rows if objective.of == "link" else (rates.T, spent)
            value = checked_output(objective, criteria.sizes, *inputs)
    slacks = []
    for constraint in criteria.constraints:
        if isinstance(function := constraint.function, MinRate):
            slacks.append(function.slack(rates.T).T)
        elif isinstance(function, OfListeners):
            slacks.append(function.of_watts(hearing.watts, hearing.places).T)
        else:
            slacks.append(checked_output(constraint, criteria.sizes, *rows._replace(value=value)).T)
    if not slacks:
        return Score(value, least, *parts, received=received)
    scales = np.repeat(criteria.slack_scales, list(map(len, slacks)))
    return Score(value, least, *parts, np.vstack(slacks).T, scales, received)


def audible_dbm(received: Array) -> Array:
    """Finite even in a perfect null."""
    return dbm(np.maximum(received, _LEAST_WATTS))


def objective(scenario: Scenario, rates: Array) -> Array:
    """The min rate or the sum rate (...) of rates (M, ...), for a scenario that asks for one."""
    return rates.min(axis=0) if scenario.objective == "min-rate" else rates.sum(axis=0)


def _without_phases(scenario: Scenario, snr: Array) -> Array:
    """A channel with these SNRs, for a user's function while a search leaves the phases out."""
    guides = scenario.num_waveguides
    flat = np.sqrt(snr.T / guides)[:, None].repeat(guides, axis=1).astype(complex)
    return flat.repeat(tone_count(scenario), axis=2)


def mean_merits(scenario: Scenario, drops: Array, placements: Array) -> Array:
    """Each of the placements (P, W·N) scored on all the drops (S, M, 2), and averaged: (P,)."""
    means = np.empty(len(placements))
    size = max(1, _CHUNK_ELEMENTS // (len(drops) * (drops.shape[1] + placements.shape[1])))
    for start in range(0, len(placements), size):
        chunk = placements[start : start + size]
        scored = score(scenario, np.tile(drops, (len(chunk), 1, 1)), chunk.repeat(len(drops), 0))
        means[start : start + size] = scored.merit(scenario).reshape(len(chunk), -1).mean(axis=1)
    return means
