"""Divides a total power among the uplink's devices as the downlink would.

Under a limit on the total alone, both directions reach the same rates. So where no device is at its
own limit, the best powers for a built-in objective are this split of some total.
"""

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import mmse, noma, orthogonal, tdma, zf
from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.access.allocation import SNR_FLOOR
from pinch_env.model.access.budget import Budget, divide
from pinch_env.model.access.downlink import noma as downlink_noma
from pinch_env.model.access.downlink.mmse import powers_and_sinr
from pinch_env.model.access.downlink.served_sets import MAX_DEVICES
from pinch_env.model.access.receivers import linear_sinr, sinr_for
from pinch_env.model.traits import criteria_of, interferes, rule_of, service_of


def is_exact(scenario: Scenario) -> bool:
    """Whether `parts_of_total` is the best split, as long as no device reaches its limit."""
    rule, criteria = rule_of(scenario), criteria_of(scenario)
    if criteria.own_hooks or rule.own or (rule is noma.RULE and interferes(scenario)):
        return False
    if (
        rule is tdma.RULE and not service_of(scenario).equal_shares
    ):  # the split is best for Σ q P, not Σ P
        return criteria.charges_time
    return rule is not mmse.RULE or service_of(scenario).aim.goal in (Goal.LEAST, Goal.MARGIN)


def parts_of_total(scenario: Scenario, channel: Array | None, snr: Array) -> Array:
    """Each device's power over the total (M, B), for H and γ as if each had the whole total."""
    rule, aim, count = rule_of(scenario), service_of(scenario).aim, scenario.num_devices
    snr = np.maximum(snr, SNR_FLOOR)
    if service_of(scenario).equal_shares:
        gains = snr * count if rule is orthogonal.RULE else snr
        return _without_interference(aim._replace(floors=aim.floors * count), gains)
    if rule in (orthogonal.RULE, tdma.RULE):
        rates, shares = divide(Budget.BAND_AND_POWER, aim, snr)
        while_sending = sinr_for(rates / np.maximum(shares, np.finfo(float).tiny)) / snr
        return while_sending * shares if rule is orthogonal.RULE else while_sending
    if rule is noma.RULE and not interferes(scenario):
        rates = downlink_noma.serve_for(aim, None, snr)[0]
        order, weaker = np.argsort(snr, axis=0), np.empty_like(rates)
        rising = np.take_along_axis(rates, order, axis=0)
        np.put_along_axis(weaker, order, rising.cumsum(axis=0) - rising, axis=0)
        return sinr_for(rates) * np.exp2(weaker) / snr
    if channel is None or rule.own or count > MAX_DEVICES:
        return _without_interference(aim, snr)
    if rule is zf.RULE:
        return _without_interference(aim, np.maximum(linear_sinr(channel, 0.0), SNR_FLOOR))
    return powers_and_sinr(aim, channel)[0].T


def _without_interference(aim: Aim, gains: Array) -> Array:
    return sinr_for(divide(Budget.POWER, aim, gains)[0]) / gains
