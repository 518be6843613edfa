"""Listeners: nodes that hear the downlink and are not served. docs/access.md has the equations.

H is (B, W, M + E) and γ is (M + E, B), with the E listeners last. One waveguide has no choice of
beam. With several, each device has a beam of its own during its share, and that beam is chosen
here. A device's *gain* is the SNR that gives its rate under that beam.
"""

from typing import NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access import tdma
from pinch_env.model.access.receivers import sinr_for
from pinch_env.model.access.rule import Rule, Service

_TINY = 1e-150
_BEAMED = ("orthogonal", "tdma", "secrecy")  # the schemes that serve each device by itself


class Limits(NamedTuple):
    """The least and the greatest SNR that the listeners may have: one number, or (E, B)."""

    least: Array | float = 0.0
    most: Array | float = np.inf


def _check_secrecy(service: Service) -> None:
    if not service.num_listeners:
        raise ValueError("access 'secrecy' needs an eavesdropper: set num_listeners")


SECRECY = Rule(tdma.serve, _check_secrecy, serve_for=tdma.serve_for, can_share_equally=True)


def check(service: Service) -> None:
    """Refuses what has no beams, and any demand on listeners that the beams would not serve."""
    if service.direction != "downlink":
        raise ValueError("num_listeners needs direction='downlink', since listeners hear that")
    if service.num_waveguides == 1:
        return
    several = f"with listeners and {service.num_waveguides} waveguides, "
    if not (service.rule.own or service.access in _BEAMED):
        raise ValueError(f"{several}access must be one of {', '.join(_BEAMED)}")
    if not (service.harvests or service.limits_listeners):
        return
    if service.rule.own or service.rule is SECRECY or service.num_listeners > 1:
        raise ValueError(
            f"{several}the best beams for received power are known only for num_listeners=1 "
            "under access 'tdma' or 'orthogonal'"
        )
    is_known = service.num_devices == 1 and not (
        service.limits_listeners or service.own_constraints
    )
    if service.harvests and not is_known:
        raise ValueError(
            f"{several}the best beam for harvested power is known only for num_devices=1, "
            "and with no constraint but min_rate"
        )


def serve_with_listeners(
    service: Service, channel: Array | None, snr: Array, limits: Limits
) -> tuple[Array, Array, Array, Array]:
    """Rates and shares (M, B), γ (M + E, B), and the listeners' mean SNRs (E, B) under the beams.

    In γ, a device has its SNR under the beam that is sent, except under `secrecy`.

    Without H, every node lies in one direction, as it does from one waveguide.
    """
    count = service.num_devices
    if service.rule.own:  # its beams are unknown
        heard = snr[count:] * (np.nan if service.num_waveguides > 1 else 1)
        return *service.rates_and_shares(channel, snr[:count]), snr, heard
    gains, leaks = gains_and_leaks(service, channel, snr, limits)
    own_channel = channel[..., :count].copy() if service.couples and channel is not None else None
    rates, shares = service.rates_and_shares(own_channel, np.ascontiguousarray(gains))
    if leaks is None:
        return rates, shares, snr, snr[count:]
    powers = shares
    if service.access == "orthogonal":  # a share of the band does not fix the part of the power
        powers = shares * sinr_for(rates / np.maximum(shares, _TINY)) / (gains + _TINY) + _TINY
        powers /= powers.sum(axis=0)
    beamed = snr if service.rule is SECRECY else np.vstack([gains, snr[count:]])
    return rates, shares, beamed, (powers[:, None] * leaks).sum(axis=0)


def gains_and_leaks(
    service: Service, channel: Array | None, snr: Array, limits: Limits
) -> tuple[Array, Array | None]:
    """Gains (M, B), and the listeners' SNRs under each beam (M, E, B); None if that is their γ."""
    own, others = snr[: service.num_devices], snr[service.num_devices :]
    if channel is None or service.num_waveguides == 1:
        if service.rule is not SECRECY:
            return own, None
        pooled = others.sum(axis=0)
        return np.maximum(own - pooled, 0) / (1 + pooled), None
    u, t = np.split(channel.transpose(2, 1, 0), [len(own)])  # each (·, W, B)
    if service.rule is SECRECY and len(t) > 1:
        return _secret_from_several(u, t)
    inner = (u[:, None] * t.conj()).sum(axis=2)
    if len(t) > 1:  # maximum-ratio beams
        return own, _squared(inner) / (own[:, None] + _TINY)
    # The part of u that the listener cannot hear is computed by itself, or rounding would hide it.
    along = _squared(inner[:, 0]) / (others + _TINY)
    across = _squared(u - inner / (others + _TINY) * t).sum(axis=1)
    if service.rule is SECRECY:
        gains, heard = _secret_from_one(along, across, others)
    else:
        gains, heard = _steered(service, along, across, others, limits)
    return gains, heard[:, None]


def _squared(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _secret_from_one(along: Array, across: Array, listener: Array) -> tuple[Array, Array]:
    """λ_max − 1 is the greater root μ of (1 + γ_t) μ² − p μ − γ_t · across."""
    constant = listener * across
    linear = along + across + constant - listener
    root = np.sqrt(linear**2 + 4 * (1 + listener) * constant)
    gains = np.where(
        linear > 0,
        (linear + root) / (2 + 2 * listener),
        2 * constant / (root + abs(linear) + _TINY),
    )
    # The beam is (μ I + λ t tᴴ)⁻¹ u, which shrinks the part of u along t.
    kept = along * (gains / (gains + (1 + gains) * listener + _TINY)) ** 2
    return gains, listener * kept / (kept + across + _TINY)


def _secret_from_several(u: Array, t: Array) -> tuple[Array, Array]:
    """The pencil's greatest eigenvalue, in the basis that makes I + Σ t tᴴ the identity."""
    basis, sizes, _ = np.linalg.svd(t.transpose(2, 1, 0))
    powers = np.zeros(basis.shape[:2])
    powers[:, : sizes.shape[1]] = sizes**2
    shrink = (1 + powers) ** -0.5
    whitened = np.einsum("bwk,mwb->mbk", basis.conj(), u) * shrink
    listening = np.eye(basis.shape[1]) * (powers * shrink**2)[:, None]
    values, vectors = np.linalg.eigh(whitened[..., None] * whitened.conj()[:, :, None] - listening)
    beams = vectors[..., -1] * shrink
    beams = np.einsum("bwk,mbk->mwb", basis, beams / np.linalg.norm(beams, axis=2, keepdims=True))
    return np.maximum(values[..., -1], 0), _squared((beams[:, None] * t.conj()).sum(axis=2))


def _steered(
    service: Service, along: Array, across: Array, listener: Array, limits: Limits
) -> tuple[Array, Array]:
    """Turns each beam from the node that it is for, just far enough for what the other needs."""
    own = along + across + _TINY
    overlap, apart = along / own, across / own

    def kept_for_first(part_for_second: Array) -> Array:
        return (np.sqrt(overlap * part_for_second) + np.sqrt(apart * (1 - part_for_second))) ** 2

    if service.harvests:
        part = np.minimum(np.maximum(overlap, sinr_for(service.aim.floors)[:, None] / own), 1)
        return own * part, listener * kept_for_first(part)
    part = np.clip(overlap, *(limit / (listener + _TINY) for limit in limits)).clip(max=1)
    return own * kept_for_first(part), listener * part
