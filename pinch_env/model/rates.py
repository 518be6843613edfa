"""Geometry → channel → access rule → objective: the rates that the model expects."""

from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.channel.matrix import channel_matrix
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT, CONVENTIONAL, fill_rates
from pinch_env.model.scenario import Scenario, layout_of

_CHUNK_ELEMENTS = 2**15


class Score(NamedTuple):
    value: Array  # (B,)
    min_rate: Array  # (B,)
    rates: Array  # (B, M)
    shares: Array  # (B, M)
    snr: Array  # (B, M)


def score(scenario: Scenario, devices: Array, positions: Array, combining: int = COHERENT) -> Score:
    """The model's rates, for checked devices (B, M, 2) and positions (B, W·N)."""
    physics = scenario._physics  # read directly, since this runs in every step of an env
    if scenario._is_papers:
        min_rate, details = np.empty(len(devices)), np.empty((3, *devices.shape[:2]))
        fill_rates(tuple(physics), devices, positions, combining, min_rate, details)
        return Score(min_rate, min_rate, details[0], details[1], details[2])
    layout, rule = layout_of(scenario), rule_of(scenario)
    if combining == CONVENTIONAL:
        scenario = as_fixed_array(scenario)
        physics, layout = scenario._physics._replace(nepers_per_m=0.0), layout_of(scenario)
    aligned = combining == ALIGNED and not rule.own
    channel, snr = channel_matrix(physics, layout, devices, positions, aligned)
    if aligned:  # with the phases left out, so is the interference
        return _score(scenario, rule.phase_free_rates(scenario, snr), np.ones_like(snr), snr)
    return serve(scenario, channel, snr)


def serve(scenario: Scenario, channel: Array, snr: Array) -> Score:
    """The rates that the scenario's access rule gives for H (B, W, M) and γ (M, B)."""
    return _score(scenario, *rule_of(scenario).serve(scenario, channel, snr), snr)


def serve_measured(scenario: Scenario, measured: Array) -> Score:
    """The rates if measured channels (B, W, M) were the true ones."""
    return serve(scenario, measured, np.ascontiguousarray((abs(measured) ** 2).sum(axis=1).T))


def _score(scenario: Scenario, rates: Array, shares: Array, snr: Array) -> Score:
    return Score(objective(scenario, rates), rates.min(axis=0), rates.T, shares.T, snr.T)


def objective(scenario: Scenario, rates: Array) -> Array:
    """The scenario's objective (B,) for rates (M, B)."""
    return rates.min(axis=0) if scenario.objective == "min-rate" else rates.sum(axis=0)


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
