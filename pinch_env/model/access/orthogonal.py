"""`orthogonal`, the paper's rule: R_m = q_m log2(1 + γ_m / q_m), with Σ q_m = 1."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.aim import Aim
from pinch_env.model.access.allocation import allocate, allocation_workspace
from pinch_env.model.access.budget import Budget, divide
from pinch_env.model.access.receivers import bits
from pinch_env.model.access.rule import Rule, Service


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    if service.shares_for == "sum-rate" and not service.equal_shares:
        total = snr.sum(axis=0)
        shares = (snr + 1e-300) / (total + 1e-300 * len(snr))
        return shares * bits(total), shares
    rates, shares = np.empty((2, *snr.shape))
    _allocate_in_blocks(snr, service.equal_shares, shares, rates)
    return rates, shares


@kernel
def _allocate_in_blocks(snr: Array, equal: bool, shares: Array, rates: Array) -> None:
    count, batch = snr.shape
    lanes = max(1, min(batch, 64))
    block, work = np.empty((3, count, lanes)), allocation_workspace(count, lanes)
    own_snr, own_shares, own_rates = block[0], block[1], block[2]
    for first in range(0, batch, lanes):
        start = min(first, batch - lanes)
        for m in range(count):
            source = snr[m, start:]
            for i in range(lanes):
                own_snr[m, i] = source[i]
        allocate(own_snr, equal, own_shares, own_rates, work)
        for m in range(count):
            share_row, rate_row = shares[m, start:], rates[m, start:]
            for i in range(lanes):
                share_row[i], rate_row[i] = own_shares[m, i], own_rates[m, i]


def serve_for(aim: Aim, channel: Array | None, snr: Array) -> tuple[Array, Array]:
    return divide(Budget.BAND, aim, snr)


RULE = Rule(serve, serve_for=serve_for, can_share_equally=True)
