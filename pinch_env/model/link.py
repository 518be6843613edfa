"""Geometry → channel → access rule → objective: the one place where a reported rate is computed."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array
from pinch_env.model.access import rule_of
from pinch_env.model.channel import channel_matrix
from pinch_env.model.drops import checked_devices
from pinch_env.model.placement import is_feasible
from pinch_env.model.scenario import (
    Scenario,
    antenna_count,
    layout_of,
    physics_of,
)
from pinch_env.model.single_guide import ALIGNED, COHERENT, CONVENTIONAL, fill_rates

_CHUNK_ELEMENTS = 2**15


@dataclasses.dataclass(frozen=True)
class Link:
    """What a placement gives. Leading axes are those of the inputs.

    Attributes:
        min_rate: (...) bit/s/Hz.
        rates: (..., M) bit/s/Hz.
        shares: (..., M) parts of the resource. They sum to 1 under `orthogonal` and `tdma`,
            and are each 1 under the other rules.
        snr: (..., M) linear SNR on the whole resource and power, summed over the waveguides.
        feasible: (...) whether the placement keeps `min_spacing`, `position_step` and its segments.
        value: (...) the scenario's objective, bit/s/Hz.
        sum_rate: (...) bit/s/Hz.
        channel: (..., W, M) complex, scaled to unit noise.
    """

    min_rate: Array
    rates: Array
    shares: Array
    snr: Array
    feasible: Array
    value: Any = None
    sum_rate: Any = None

    @functools.cached_property
    def channel(self) -> Array:
        scenario, devices, positions = vars(self)["_geometry"]
        channel = channel_matrix(physics_of(scenario), layout_of(scenario), devices, positions)[0]
        return channel.reshape(np.shape(self.min_rate) + channel.shape[1:])


class Service(NamedTuple):
    value: Array  # (B,)
    min_rate: Array  # (B,)
    rates: Array  # (B, M)
    shares: Array  # (B, M)
    snr: Array  # (B, M)


def evaluate(scenario: Scenario, devices: ArrayLike, positions: ArrayLike) -> Link:
    """Score antennas at `positions` (..., W·N) for `devices` (..., M, 2), both in metres.

    Positions go waveguide by waveguide, and the leading axes broadcast. docs/model.md has the
    equations. `devices` are true positions: no position error is added. Antennas are scored where
    they are given; `Link.feasible` tells whether that is allowed.
    """
    physics_of(scenario)
    xy = checked_devices(scenario, devices)
    x = finite_array("positions", positions, (antenna_count(scenario),))
    outside = (x < 0) | (x > scenario.area_length)
    if outside.any():
        raise ValueError(
            f"antenna position {x[outside][0]:g} is outside the waveguide, "
            f"[0, {scenario.area_length:g}] m"
        )
    try:
        batch = np.broadcast_shapes(xy.shape[:-2], x.shape[:-1])
    except ValueError:
        raise ValueError(
            f"the batch shapes of devices {xy.shape} and positions {x.shape} do not match"
        ) from None
    xy = np.broadcast_to(xy, batch + xy.shape[-2:]).copy().reshape(-1, *xy.shape[-2:])
    flat = np.broadcast_to(x, batch + x.shape[-1:]).copy().reshape(-1, x.shape[-1])
    service = score(scenario, xy, flat)
    value, min_rate, rates, shares, snr = (a.reshape(batch + a.shape[1:])[()] for a in service)
    feasible = np.broadcast_to(is_feasible(scenario, x), batch)[()]
    link = Link(min_rate, rates, shares, snr, feasible, value.copy(), rates.sum(axis=-1))
    vars(link)["_geometry"] = scenario, xy, flat  # few callers want the channel, so it waits
    return link


def score(
    scenario: Scenario, devices: Array, positions: Array, combining: int = COHERENT
) -> Service:
    """Of checked devices (B, M, 2) and positions (B, W·N)."""
    physics = scenario._physics  # no checks or calls: this is every step of an env
    if scenario._is_papers:
        min_rate, details = np.empty(len(devices)), np.empty((3, *devices.shape[:2]))
        fill_rates(tuple(physics), devices, positions, combining, min_rate, details)
        return Service(min_rate, min_rate, details[0], details[1], details[2])
    layout, rule = layout_of(scenario), rule_of(scenario)
    if combining == CONVENTIONAL:
        scenario = as_fixed_array(scenario)
        physics, layout = scenario._physics._replace(nepers_per_m=0.0), layout_of(scenario)
    aligned = combining == ALIGNED and not rule.own
    channel, snr = channel_matrix(physics, layout, devices, positions, aligned)
    if aligned and rule.couples(scenario):  # without phases there is no interference to speak of
        rates, shares = rule.phase_free_rates(scenario, snr), np.ones_like(snr)
    else:
        rates, shares = rule.serve(scenario, channel, snr)
    return Service(objective(scenario, rates), rates.min(axis=0), rates.T, shares.T, snr.T)


def objective(scenario: Scenario, rates: Array) -> Array:
    """Of rates (M, B)."""
    return rates.min(axis=0) if scenario.objective == "min-rate" else rates.sum(axis=0)


def as_fixed_array(scenario: Scenario) -> Scenario:
    """The conventional system as its access rule sees it: a receiver for every antenna."""
    lines = layout_of(scenario).guide_y.repeat(scenario.num_antennas)
    fields = {"num_waveguides": len(lines), "num_antennas": 1, "waveguide_y": lines}
    return scenario.replace(**fields, segmented=False)


def mean_values(scenario: Scenario, drops: Array, placements: Array) -> Array:
    """Each of the placements (P, W·N) scored on all the drops (S, M, 2), and averaged: (P,)."""
    means = np.empty(len(placements))
    size = max(1, _CHUNK_ELEMENTS // (len(drops) * (drops.shape[1] + placements.shape[1])))
    for start in range(0, len(placements), size):
        chunk = placements[start : start + size]
        values = score(scenario, np.tile(drops, (len(chunk), 1, 1)), chunk.repeat(len(drops), 0))
        means[start : start + size] = values.value.reshape(len(chunk), -1).mean(axis=1)
    return means
