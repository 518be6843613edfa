"""`Link`: what a placement gives, as `evaluate` returns it and as users' own functions read it."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.fields.power import dbm

_PROBE_RATES, _PROBE_WATTS = (0.05, 12.0), (1e-5, 1.0)


@dataclasses.dataclass(frozen=True)
class Link:
    """What `evaluate` returns. Leading axes (...) are those of its inputs.

    Your own constraints and objectives get one with a single leading axis. It has no `met` or
    `slack` yet, and an objective's has no `value`.

    Attributes:
        min_rate: (...) the least of the devices' rates, bit/s/Hz.
        rates: (..., M) bit/s/Hz.
        shares: (..., M) parts of the time or band. They sum to 1 under `orthogonal` and `tdma`, and
            are each 1 under the other access rules.
        snr: (..., M) linear SNR on the whole resource at the power in use, over all waveguides.
        feasible: (...) whether the placement keeps `min_spacing`, `position_step` and its segments.
        value: (...) the scenario's objective, in its unit, whether or not the constraints are met.
        sum_rate: (...) bit/s/Hz.
        met: (...) whether every constraint is met, which means a slack of at least −1e-6.
        slack: (..., K) the constraints' slacks, side by side. Those of `least_power` come first.
        powers_dbm: (..., M) transmit powers, or (..., 1) in the downlink.
        channel: (..., W, M) complex, scaled to unit noise, at the power in use.

    Example:
        >>> link = pinch_env.evaluate(Scenario(2), devices=[[5, 1], [20, -2]], positions=[5, 20])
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
    met: Any = None
    slack: Any = None
    powers_dbm: Any = None

    @functools.cached_property
    def channel(self) -> Array:
        source, positions, amplitudes = vars(self)["_geometry"]
        channel = source.matrix(positions)[0] * amplitudes
        return channel.reshape(np.shape(self.min_rate) + channel.shape[1:])


class Rows(NamedTuple):
    """A batch of links as plain arrays, each with the batch as its first axis."""

    rates: Array
    shares: Array
    snr: Array
    powers_dbm: Array
    channel: Array
    value: Array

    def link(self, with_value: bool) -> Link:
        """A `Link` of copies, which a user's function cannot spoil."""
        rates, shares, snr, powers, channel, value = (np.array(part, order="C") for part in self)
        totals = {"value": value if with_value else None, "sum_rate": rates.sum(axis=1)}
        feasible = np.ones(len(rates), bool)
        link = Link(rates.min(axis=1), rates, shares, snr, feasible, powers_dbm=powers, **totals)
        vars(link)["channel"] = channel
        return link

    def reordered(self, order: Array) -> "Rows":
        """The same links, with the devices in another order."""
        rates, shares, snr, powers, channel = (
            part[..., order] if part.shape[-1] == len(order) else part for part in self[:-1]
        )
        return Rows(rates, shares, snr, powers, channel, self.value)


class Sizes(NamedTuple):
    devices: int
    waveguides: int
    transmitters: int


def probe_inputs(sizes: Sizes, count: int) -> tuple[Array, Array]:
    """Rates and watts. Run folders hold checksums of the values on these, so they must stay."""
    rng = np.random.RandomState(0)  # RandomState's stream is frozen across NumPy releases

    def log_uniform(low: float, high: float, size: int) -> Array:
        return low * (high / low) ** rng.random_sample((count, size))

    rates = log_uniform(*_PROBE_RATES, sizes.devices)
    return rates, log_uniform(*_PROBE_WATTS, sizes.transmitters)


def probe_rows(sizes: Sizes, count: int) -> Rows:
    """Made-up links with the rates and watts of `probe_inputs`. They too must stay."""
    (rates, watts), rng = probe_inputs(sizes, count), np.random.RandomState(1)
    shares = rng.dirichlet(np.ones(sizes.devices), count)
    snr = np.exp2(rates * rng.uniform(1, 2, rates.shape)) - 1
    real, imaginary = rng.standard_normal((2, count, sizes.waveguides, sizes.devices))
    scale = np.sqrt(snr / (real**2 + imaginary**2).sum(axis=1))[:, None]
    channel = scale * (real + 1j * imaginary)
    return Rows(rates, shares, snr, dbm(watts), channel, rates.min(axis=1))
