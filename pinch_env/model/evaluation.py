"""`evaluate`: what a placement gives, for users."""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array, seed_number
from pinch_env.model.geometry.drops import checked_devices
from pinch_env.model.geometry.placement import is_feasible
from pinch_env.model.hidden.truth import Truth
from pinch_env.model.scenario import Scenario, antenna_count, physics_of

_OTHER_SEEDS = 2**63  # beyond every seed that a user can give
_seed_offset = contextvars.ContextVar("seed_offset", default=0)


def realisation_seed(seed: int) -> int:
    return seed_number(seed) + _seed_offset.get()


@contextlib.contextmanager
def other_realisations() -> Iterator[None]:
    """While a method places, its calls of `evaluate` or `solve` must not meet the true room."""
    token = _seed_offset.set(_OTHER_SEEDS)
    try:
        yield
    finally:
        _seed_offset.reset(token)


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
        scenario, truth, positions = vars(self)["_geometry"]
        truth = truth if isinstance(truth, Truth) else Truth(truth)  # pickled by 0.2.0
        channel = truth.channel(scenario, positions)[0]
        return channel.reshape(np.shape(self.min_rate) + channel.shape[1:])


def evaluate(scenario: Scenario, devices: ArrayLike, positions: ArrayLike, seed: int = 0) -> Link:
    """Score antennas at `positions` (..., W·N) for `devices` (..., M, 2), both in metres.

    Positions go waveguide by waveguide, and the leading axes broadcast. docs/model.md has the
    equations. `devices` are true positions: no position error is added. Antennas are scored where
    they are given; `Link.feasible` tells whether that is allowed. `seed` and the drop draw its
    fading, blockage and antenna error, whatever the positions.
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
    truth = Truth.seeded(scenario, xy, realisation_seed(seed))
    scored = truth.score(scenario, flat)
    value, min_rate, rates, shares, snr = (a.reshape(batch + a.shape[1:])[()] for a in scored)
    feasible = np.broadcast_to(is_feasible(scenario, x), batch)[()]
    link = Link(min_rate, rates, shares, snr, feasible, value.copy(), rates.sum(axis=-1))
    vars(link)["_geometry"] = scenario, truth, flat  # few callers want the channel, so it waits
    return link
