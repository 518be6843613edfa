"""`mmse`: the best linear precoder.

By duality it gives the rates of the uplink's MMSE receiver on H · diag(√p), for any parts p. They
are the dual uplink's powers, and not the beams'. The min rate is the global optimum over p, and
the sum rate a local one.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.access.budget import Budget, divide
from pinch_env.model.access.downlink.ascent import ascend
from pinch_env.model.access.downlink.balancing import balanced_powers
from pinch_env.model.access.downlink.powers import (
    all_to_strongest,
    inverse,
    split_rates,
    water_filled,
)
from pinch_env.model.access.downlink.served_sets import MAX_DEVICES, sum_rate_powers
from pinch_env.model.access.receivers import (
    bits,
    linear_rates,
    linear_sinr,
    refuse_equal_shares,
    sinr_for,
)
from pinch_env.model.access.rule import Rule, Service

_MAX_PEAK_DB = 110
_HELD_BACK = 0.03  # of its part of the power, for a device that leaves the beams to the others


def check(service: Service) -> None:
    refuse_equal_shares(service)
    peak_db = 10 * math.log10(service.peak_snr)
    if (couples(service) or service.divides_for_aim) and peak_db > _MAX_PEAK_DB:
        raise ValueError(
            f"access 'mmse' in the downlink takes a peak SNR of up to {_MAX_PEAK_DB} dB, but "
            f"tx_power_dbm gives {peak_db:.0f} dB: rounding would hide the noise"
        )
    chooses = couples(service) or service.divides_for_aim
    if chooses and service.aim.goal == Goal.SUM and service.num_devices > MAX_DEVICES:
        raise ValueError(
            f"access 'mmse' in the downlink chooses whom to serve for the sum rate, and so takes "
            f"up to {MAX_DEVICES} devices, got {service.num_devices}"
        )


def couples(service: Service) -> bool:
    return service.num_waveguides > 1


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    shares = np.ones_like(snr)
    if couples(service):
        scaled = channel * np.sqrt(dual_powers(service, channel))[:, None]
        return linear_rates(scaled, 1.0), shares
    if service.shares_for == "sum-rate":
        return all_to_strongest(snr), shares
    # One waveguide cannot steer: SINR_m = p_m γ_m / (1 + (1 − p_m) γ_m).
    return bits(1 / (len(snr) - 1 + inverse(snr).sum(axis=0))) * shares, shares


def dual_powers(service: Service, channel: Array) -> Array:
    """The parts p, (B, M), for channels (B, W, M)."""
    if service.divides_for_aim:
        return powers_and_sinr(service.aim, channel)[0]
    if service.shares_for == "min-rate":
        return balanced_powers(channel, np.ones(channel.shape[2]))
    return _sum_rate_powers(channel)


def _sum_rate_powers(channel: Array) -> Array:
    batch, guides, count = channel.shape
    if guides < count:
        return sum_rate_powers(channel, np.full((batch, count), 1 / count))
    # At zero forcing's powers MMSE does no worse than zero forcing.
    return sum_rate_powers(channel, np.ascontiguousarray(water_filled(linear_sinr(channel, 0.0)).T))


def serve_for(aim: Aim, channel: Array | None, snr: Array) -> tuple[Array, Array]:
    if channel is None:  # at one waveguide, phases do not count
        channel = np.ascontiguousarray(np.sqrt(snr.T)[:, None], complex)
    return bits(powers_and_sinr(aim, channel)[1].T), np.ones_like(snr)


def powers_and_sinr(aim: Aim, channel: Array) -> tuple[Array, Array]:
    """Each (B, M). The ascent starts from the best of several kinds of split."""
    batch, guides, count = channel.shape
    starts = [np.empty((batch, 0, count))]
    if aim.goal in (Goal.SUM, Goal.PRODUCT):
        each_alone = np.eye(count) * (abs(channel) ** 2).sum(axis=1, keepdims=True)
        starts.append(each_alone)
    if aim.goal in (Goal.SUM, Goal.PRODUCT) and guides >= count:
        zero_forcing = divide(Budget.POWER, aim, linear_sinr(channel, 0.0))[0]
        starts.append(sinr_for(zero_forcing.T[:, None]))
    if aim.goal == Goal.SUM and guides > 1:
        best = (aim.weights * np.log1p((abs(channel) ** 2).sum(axis=1))).argmax(axis=1)
        starts.append(_sinr_at(channel, np.eye(count) + np.eye(count)[best, None]))
    if (
        aim.goal == Goal.PRODUCT or (aim.goal == Goal.SUM and aim.floors.any())
    ) and 1 < guides < count:
        starts.append(_sinr_at(channel, 1 - (1 - _HELD_BACK) * np.eye(count)[None]))
    if aim.goal == Goal.SUM:
        for_sum = channel * np.sqrt(_sum_rate_powers(channel))[:, None]
        starts.append(linear_sinr(for_sum, 1.0).T[:, None])
    return ascend(aim, channel, np.concatenate(starts, axis=1))


def _sinr_at(channel: Array, splits: Array) -> Array:
    """SINRs (B, S, M) of S splits of the power, (B or 1, S, M), each in any scale."""
    parts = splits / splits.sum(axis=-1, keepdims=True)
    scaled = channel[:, None] * np.sqrt(parts)[:, :, None]
    sinr = linear_sinr(scaled.reshape(-1, *channel.shape[1:]), 1.0)
    return sinr.T.reshape(len(channel), *splits.shape[1:])


RULE = Rule(serve, check, couples, split_rates, serve_for, splits_power=True)
