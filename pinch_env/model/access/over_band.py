"""The access schemes over a band of F tones. docs/access.md has the equations.

H is (B, W, M·F) and γ is (M·F, B), with each device's tones side by side. Shares span the tones.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env._support.kernels.simd_math import log1p
from pinch_env.model.access import ofdma, orthogonal
from pinch_env.model.access.allocation import SNR_FLOOR
from pinch_env.model.access.receivers import refuse_equal_shares
from pinch_env.model.access.rule import Rule, Service

_MAX_STEPS, _TOLERANCE, _LONGEST_STEP = 100, 1e-10, 2.0  # the last two in nepers of a share
_SERIES_BELOW = 1e-4

# On one tone it is `orthogonal`.
OFDMA = Rule(orthogonal.serve, refuse_equal_shares, serve_for=orthogonal.serve_for)


def check(service: Service) -> None:
    if service.direction != "uplink" or service.access == "noma":
        raise ValueError("bandwidth_hz cannot go with the downlink, or with access 'noma'")
    if service.aim.floors.any():
        raise ValueError("bandwidth_hz cannot go with constraints, which least-power brings along")
    if service.access in ("orthogonal", "ofdma") and service.divides_for_aim:
        raise ValueError(
            f"over a band, access {service.access!r} has no best shares for this objective: use "
            "'tdma', or allocation 'equal' with 'orthogonal'"
        )


def serve_over_band(
    service: Service, channel: Array | None, snr: Array, watts: Array | None
) -> tuple[Array, Array]:
    """Rates and shares (M, B)."""
    count, batch = service.num_devices, snr.shape[1]
    snr = snr.reshape(count, -1, batch)
    if service.couples:  # each tone is a flat channel of its own
        assert channel is not None
        by_tone = np.moveaxis(channel.reshape(*channel.shape[:2], count, -1), 3, 0)
        flat = np.ascontiguousarray(by_tone).reshape(-1, channel.shape[1], count)
        rates = service.rates_and_shares(flat, snr.reshape(count, -1))[0]
        return rates.reshape(snr.shape).mean(axis=1), np.ones((count, batch))
    rates, shares = service.rates_and_shares(None, flat_equivalent(service, snr), watts)
    if service.rule.takes_turns or service.equal_shares:  # the equivalent is then exact
        return rates, shares
    rates, shares = _spread(snr, shares, fair := service.shares_for == "min-rate")
    return ofdma.best_rates(snr, rates, shares, fair) if service.rule is OFDMA else (rates, shares)


def usual_share(service: Service) -> float:
    """The share of the band within which a device's SNR is usually taken."""
    return 1.0 if service.rule.takes_turns else 1 / service.num_devices


def flat_equivalent(service: Service, snr: Array) -> Array:
    """The flat SNRs (M, B) that give the same rates in the usual share as γ (M, F, B) does."""
    share = usual_share(service)
    return share * np.expm1(_moments(snr, np.full(snr.shape[::2], share))[0])


def _spread(snr: Array, shares: Array, fair: bool) -> tuple[Array, Array]:
    """`orthogonal`: Newton's method makes the rates equal; or, for the sum, their slopes."""
    for _ in range(_MAX_STEPS):
        shares = np.maximum(shares, SNR_FLOOR)
        nats, slope, bend = _moments(snr, shares)
        levels, elasticity = (nats * shares, slope / nats) if fair else (slope, -bend / slope)
        levels, weights = np.log(levels), shares / elasticity
        levels -= np.take_along_axis(levels, abs(weights).argmax(axis=0)[None], 0)  # less rounding
        steps = ((weights * levels).sum(axis=0) / weights.sum(axis=0) - levels) / elasticity
        if abs(steps).max(initial=0) < _TOLERANCE:
            break
        moved = shares * np.exp(steps.clip(-_LONGEST_STEP, _LONGEST_STEP))
        unsettled = abs(steps).max(axis=0) >= _TOLERANCE  # so that no drop depends on its batch
        shares = np.where(unsettled, moved / moved.sum(axis=0), shares)
    else:
        nats = _moments(snr, shares)[0]
    return shares * nats / math.log(2.0), shares


@kernel
def _moments(snr: Array, shares: Array) -> Array:
    """For R = q · mean ln(1 + γ / q): R / q, dR/dq and −q d²R/dq², as (3, M, B)."""
    count, tones, batch = snr.shape
    sums = np.zeros((3, count, batch))
    for m in range(count):
        nats, slope, bend, share = sums[0, m], sums[1, m], sums[2, m], shares[m]
        for f in range(tones):
            row = snr[m, f]
            for b in range(batch):
                within = max(row[b], SNR_FLOOR) / share[b]
                efficiency, saturation = log1p(within), within / (1 + within)
                series = within**2 * (1 / 2 - within * (2 / 3 - within * 3 / 4))
                nats[b] += efficiency / tones
                slope[b] += (series if within < _SERIES_BELOW else efficiency - saturation) / tones
                bend[b] += saturation**2 / tones
    return sums
