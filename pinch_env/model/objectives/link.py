"""`Link`: what a placement gives, as `evaluate` returns it and as users' own functions read it."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.fields.power import dbm

_PROBE_RATES, _PROBE_WATTS = (0.05, 12.0), (1e-5, 1.0)
_PROBE_CORNERS, _PROBE_RECEIVED_DBM = ((0.0, -2.0), (10.0, 2.0)), (-100.0, -20.0)


@dataclasses.dataclass(frozen=True)
class Link:
    """What `evaluate` returns. Leading axes (...) are those of its inputs.

    Your own constraints and objectives get one with a single leading axis. It has no `met` or
    `slack` yet, and an objective's has no `value`.

    Attributes:
        min_rate: (...) the least of the devices' rates, bit/s/Hz.
        rates: (..., M) bit/s/Hz.
        shares: (..., M) parts of the time or band. They sum to 1 under `orthogonal` and `tdma`, and
            are each 1 under the other access schemes.
        snr: (..., M) linear SNR on the whole resource at the power in use, over all waveguides.
            Over a band it is the mean over the tones. It allows for a beam that is turned for a
            listener, except under `secrecy`.
        feasible: (...) whether the placement keeps `min_spacing`, `position_step` and its segments.
        value: (...) the scenario's objective, in its unit, whether or not the constraints are met.
        sum_rate: (...) bit/s/Hz.
        met: (...) whether every constraint is met, which means a slack of at least −1e-6.
        slack: (..., K) the constraints' slacks, side by side. Those of `least_power` come first.
        powers_dbm: (..., M) transmit powers, or (..., 1) in the downlink.
        channel: (..., W, M) complex, scaled to unit noise, at the power in use. A band adds a
            last axis of tones.
        listeners: (..., E, 2) the listeners' true positions, m.
        listener_channel: (..., W, E), as `channel` is.
        received_dbm: (..., E) the mean power at each listener, under the beams that are sent. It is
            NaN under your own access scheme on several waveguides, whose beams are unknown.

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
    listeners: Any = None
    received_dbm: Any = None

    @property
    def channel(self) -> Array:
        return self._of_nodes(slice(self.rates.shape[-1]))

    @property
    def listener_channel(self) -> Array:
        return self._of_nodes(slice(self.rates.shape[-1], None))

    def _of_nodes(self, nodes: slice) -> Array:
        return self._to_all_nodes[(*[slice(None)] * self.rates.ndim, nodes)]

    @functools.cached_property
    def _to_all_nodes(self) -> Array:
        source, positions, amplitudes = vars(self)["_geometry"]
        channel, tones = source.matrix(positions)[0], source.scenario.num_tones
        channel = with_tone_axis(channel, tones) if tones else channel * amplitudes
        return channel.reshape(np.shape(self.min_rate) + channel.shape[1:])


def with_tone_axis(channel: Array, tones: int) -> Array:
    """H (B, W, M·F) as a user sees it: (B, W, M, F). For 0 tones it is flat, and stays."""
    return channel.reshape(*channel.shape[:2], -1, tones) if tones else channel


class Rows(NamedTuple):
    """A batch of links as plain arrays, each with the batch as its first axis."""

    rates: Array
    shares: Array
    snr: Array
    powers_dbm: Array
    channel: Array  # (B, W, M + E)
    value: Array
    listeners: Array
    received_dbm: Array

    def link(self, with_value: bool) -> Link:
        """A `Link` of copies, which a user's function cannot spoil."""
        parts = {name: np.array(part, order="C") for name, part in self._asdict().items()}
        channel, rates = parts.pop("channel"), parts["rates"]
        parts |= {"min_rate": rates.min(axis=1), "sum_rate": rates.sum(axis=1)}
        if not with_value:
            del parts["value"]
        link = Link(feasible=np.ones(len(rates), bool), **parts)
        vars(link)["_to_all_nodes"] = channel
        return link

    def reordered(self, order: Array) -> "Rows":
        """The same links, with the devices in another order."""
        return self._replace(
            rates=self.rates[:, order],
            shares=self.shares[:, order],
            snr=self.snr[:, order],
            powers_dbm=self.powers_dbm[:, order if self.powers_dbm.shape[1] > 1 else [0]],
            channel=self.channel[:, :, np.r_[order, len(order) : self.channel.shape[2]]],
        )


class Sizes(NamedTuple):
    devices: int
    waveguides: int
    transmitters: int
    listeners: int = 0
    tones: int = 0  # 0 on a flat channel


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
    places = rng.uniform(*_PROBE_CORNERS, (count, sizes.listeners, 2))
    received = rng.uniform(*_PROBE_RECEIVED_DBM, (count, sizes.listeners))
    real, imaginary = rng.standard_normal((2, count, sizes.waveguides, sizes.listeners))
    heard = 10 ** ((received[:, None] - _PROBE_RECEIVED_DBM[0]) / 20) * (real + 1j * imaginary)
    channel = np.concatenate([channel, heard], axis=2)
    if sizes.tones:
        channel = np.broadcast_to(channel[..., None], (*channel.shape, sizes.tones))
    return Rows(rates, shares, snr, dbm(watts), channel, rates.min(axis=1), places, received)
