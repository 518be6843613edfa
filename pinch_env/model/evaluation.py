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
from pinch_env.model.powers import at_powers, checked_powers
from pinch_env.model.scenario import Scenario, antenna_count, physics_of

_OTHER_SEEDS = 2**63  # beyond every seed that a user can give
_seed_offset = contextvars.ContextVar("seed_offset", default=0)


def realisation_seed(seed: int) -> int:
    return seed_number(seed) + _seed_offset.get()


@contextlib.contextmanager
def other_realisations() -> Iterator[None]:
    """Within this block, `evaluate` and `solve` draw other realisations than those that score.

    A method that calls them while it places can then learn nothing of the true channel.
    """
    token = _seed_offset.set(_OTHER_SEEDS)
    try:
        yield
    finally:
        _seed_offset.reset(token)


@dataclasses.dataclass(frozen=True)
class Link:
    """What `evaluate` returns. Leading axes (...) are those of its inputs.

    Attributes:
        min_rate: (...) the least of the devices' rates, bit/s/Hz.
        rates: (..., M) bit/s/Hz.
        shares: (..., M) parts of the time or band. They sum to 1 under `orthogonal` and `tdma`, and
            are each 1 under the other access rules.
        snr: (..., M) linear SNR on the whole resource at the power in use, over all waveguides.
        feasible: (...) whether the placement keeps `min_spacing`, `position_step` and its segments.
        value: (...) the scenario's objective, in its unit.
        sum_rate: (...) bit/s/Hz.
        channel: (..., W, M) complex, scaled to unit noise.

    Example:
        >>> link = evaluate(Scenario(2), devices=[[5, 1], [20, -2]], positions=[5, 20])
        >>> link.rates.shape, link.channel.shape, bool(link.feasible)
        ((2,), (1, 2), True)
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
        # a Link that release 0.2.0 pickled holds the devices in place of a Truth
        truth = truth if isinstance(truth, Truth) else Truth(truth)
        channel, snr = truth.channel(scenario, positions)
        if (powers := vars(self).get("_powers")) is not None:
            channel = at_powers(scenario, channel, snr, powers)[0]
        return channel.reshape(np.shape(self.min_rate) + channel.shape[1:])


def evaluate(
    scenario: Scenario,
    devices: ArrayLike,
    positions: ArrayLike,
    seed: int = 0,
    powers_dbm: ArrayLike | None = None,
) -> Link:
    """Computes the rates that a placement gives. docs/model.md has the equations.

    Args:
        scenario: The room and the link.
        devices: (..., M, 2) true positions, m. No position error is added.
        positions: (..., W·N) antennas, m, waveguide by waveguide. Leading axes broadcast against
            those of `devices`. Antennas are scored where they are given, and `Link.feasible` tells
            whether that is allowed.
        seed: With the drop, it draws the fading, blockage and antenna error, whatever the
            positions.
        powers_dbm: (..., M) under `power_control`, or (..., 1) in the downlink, within the 40 dB
            below `tx_power_dbm`. Default: full power.

    Example:
        >>> link = evaluate(Scenario(1), devices=[[5, 0]], positions=[5])
        >>> round(float(link.min_rate), 2)
        9.66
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
    powers = None if powers_dbm is None else checked_powers(scenario, powers_dbm)
    try:
        batch = np.broadcast_shapes(xy.shape[:-2], x.shape[:-1], np.shape(powers)[:-1])  # type: ignore[arg-type]
    except ValueError:
        more = "" if powers is None else f" and powers_dbm {powers.shape}"
        raise ValueError(
            f"the batch shapes of devices {xy.shape} and positions {x.shape}{more} do not match"
        ) from None
    if powers is not None:
        powers = np.broadcast_to(powers, batch + powers.shape[-1:]).reshape(-1, powers.shape[-1])
    xy = np.broadcast_to(xy, batch + xy.shape[-2:]).copy().reshape(-1, *xy.shape[-2:])
    flat = np.broadcast_to(x, batch + x.shape[-1:]).copy().reshape(-1, x.shape[-1])
    truth = Truth.seeded(scenario, xy, realisation_seed(seed))
    scored = truth.score(scenario, flat, powers=powers)
    value, min_rate, rates, shares, snr = (a.reshape(batch + a.shape[1:])[()] for a in scored)
    feasible = np.broadcast_to(is_feasible(scenario, x), batch)[()]
    link = Link(min_rate, rates, shares, snr, feasible, value.copy(), rates.sum(axis=-1))
    # few callers want the channel, so it is computed on demand
    vars(link).update(_geometry=(scenario, truth, flat), _powers=powers)
    return link
