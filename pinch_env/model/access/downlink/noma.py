"""`noma`: superposition coding on one waveguide. Each device cancels those weaker than itself.

A common rate R needs the power Σ_k (2^R − 1) 2^((k−1) R) / γ_(k), with the weakest device first.
The sum rate is greatest with all the power on the strongest.
"""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.aim import Aim
from pinch_env.model.access.budget import Budget, divide
from pinch_env.model.access.downlink.powers import all_to_strongest, inverse
from pinch_env.model.access.receivers import bits, refuse_equal_shares
from pinch_env.model.access.rule import Rule, Service

_MAX_STEPS, _TOLERANCE = 50, 1e-7  # Newton's next step would be about the tolerance squared


def check(service: Service) -> None:
    refuse_equal_shares(service)
    if service.num_waveguides > 1:
        raise ValueError(
            f"access 'noma' in the downlink takes one waveguide, got num_waveguides="
            f"{service.num_waveguides}: with several, no order of the devices is the right one"
        )


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    if service.shares_for == "sum-rate":
        return all_to_strongest(snr), np.ones_like(snr)
    costs = np.sort(inverse(snr), axis=0)[::-1]
    return bits(common_sinr(costs)) * np.ones_like(snr), np.ones_like(snr)


def common_sinr(costs: Array) -> Array:
    """The s with s Σ_k costs[k] (1 + s)^k = 1, for positive costs (K, B)."""
    layers = np.arange(1, len(costs) + 1)[:, None]
    # The power is convex in log s, so Newton's steps fall to the root from this upper bound.
    sinr = np.expm1((np.log1p(1 / np.minimum.accumulate(costs)) / layers).min(axis=0))
    moving = np.ones(len(sinr), bool)
    for _ in range(_MAX_STEPS):
        total, rise = costs[-1], 0.0
        for cost in costs[-2::-1]:  # Horner's scheme, with the derivative
            total, rise = total * (1 + sinr) + cost, rise * (1 + sinr) + total
        step = np.log(sinr * total) / (1 + sinr * rise / total) * moving
        sinr = sinr * np.exp(-step)
        moving = abs(step) > _TOLERANCE
        if not moving.any():
            break
    return sinr


def serve_for(aim: Aim, channel: Array | None, snr: Array) -> tuple[Array, Array]:
    order, rates = np.argsort(snr, axis=0), np.empty_like(snr)
    in_order = aim._replace(weights=aim.weights[order], floors=aim.floors[order])
    layers = divide(Budget.LAYERS, in_order, np.take_along_axis(snr, order, axis=0))[0]
    np.put_along_axis(rates, order, layers, axis=0)
    return rates, np.ones_like(snr)


RULE = Rule(serve, check, serve_for=serve_for, cancels=True)
