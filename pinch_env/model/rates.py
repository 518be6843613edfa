"""Geometry → channel → access rule → objective: the rates that the model expects."""

from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.channel.matrix import channel_matrix
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT, CONVENTIONAL, fill_rates
from pinch_env.model.objectives.hook import values_of
from pinch_env.model.powers import at_powers, watts
from pinch_env.model.scenario import Scenario, layout_of

_CHUNK_ELEMENTS = 2**15


class Score(NamedTuple):
    value: Array  # (B,)
    min_rate: Array  # (B,)
    rates: Array  # (B, M)
    shares: Array  # (B, M)
    snr: Array  # (B, M)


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
    physics = scenario._physics  # read directly, since this runs in every step of an env
    if scenario._is_papers:
        batch, count, _ = devices.shape
        min_rate, details = np.empty(batch), np.empty((3, batch, count))
        fill_rates(tuple(physics), devices, positions, combining, min_rate, details)
        return Score(min_rate, min_rate, details[0], details[1], details[2])
    layout, rule = layout_of(scenario), rule_of(scenario)
    if combining == CONVENTIONAL:
        scenario = as_fixed_array(scenario)
        physics, layout = scenario._physics._replace(nepers_per_m=0.0), layout_of(scenario)
    aligned = combining == ALIGNED and not rule.own
    channel, snr = channel_matrix(physics, layout, devices, positions, aligned)
    return serve(scenario, None if aligned else channel, snr, powers)


def serve(
    scenario: Scenario, channel: Array | None, snr: Array, powers: Array | None = None
) -> Score:
    """The rates that the access rule gives for H (B, W, M) and γ (M, B), both at full power.

    Without H, the phases are left out, and so is the interference.
    """
    rule = rule_of(scenario)
    if powers is not None:
        channel, snr = at_powers(scenario, channel, snr, powers)
    if channel is None:
        rates, shares = rule.phase_free_rates(scenario, snr), np.ones_like(snr)
    else:
        rates, shares = rule.serve(scenario, channel, snr)
    return Score(objective(scenario, rates, powers), rates.min(axis=0), rates.T, shares.T, snr.T)


def serve_measured(scenario: Scenario, measured: Array, powers: Array | None = None) -> Score:
    """The rates if measured channels (B, W, M) were the true ones."""
    snr = np.ascontiguousarray((abs(measured) ** 2).sum(axis=1).T)
    return serve(scenario, measured, snr, powers)


def objective(scenario: Scenario, rates: Array, powers: Array | None = None) -> Array:
    """The scenario's objective (...) for rates (M, ...)."""
    if isinstance(aim := scenario.objective, str):
        return rates.min(axis=0) if aim == "min-rate" else rates.sum(axis=0)
    rows = rates.reshape(len(rates), -1).T
    spent = watts(scenario._full_powers if powers is None else powers)
    spent = np.broadcast_to(spent, (len(rows), spent.shape[-1]))
    return values_of(aim, rows, spent).reshape(rates.shape[1:])


def as_fixed_array(scenario: Scenario) -> Scenario:
    """The conventional system as its access rule sees it: a receiver for every antenna."""
    lines = layout_of(scenario).guide_y.repeat(scenario.num_antennas)
    fields = {"num_waveguides": len(lines), "num_antennas": 1, "waveguide_y": lines}
    return scenario.replace(**fields, segmented=False, fading=None)


def mean_values(scenario: Scenario, drops: Array, placements: Array) -> Array:
    """Each of the placements (P, W·N) scored on all the drops (S, M, 2), and averaged: (P,)."""
    means = np.empty(len(placements))
    size = max(1, _CHUNK_ELEMENTS // (len(drops) * (drops.shape[1] + placements.shape[1])))
    for start in range(0, len(placements), size):
        chunk = placements[start : start + size]
        values = score(scenario, np.tile(drops, (len(chunk), 1, 1)), chunk.repeat(len(drops), 0))
        means[start : start + size] = values.value.reshape(len(chunk), -1).mean(axis=1)
    return means
