"""`tdma`: R_m = q_m log2(1 + γ_m). A short slot gains no power."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.aim import Aim
from pinch_env.model.access.allocation import SNR_FLOOR
from pinch_env.model.access.budget import Budget, divide
from pinch_env.model.access.receivers import bits
from pinch_env.model.access.rule import Rule, Service


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    full = bits(snr)
    if service.equal_shares:
        shares = np.full_like(snr, 1 / len(snr))
    elif service.shares_for == "sum-rate":
        shares = (np.arange(len(snr))[:, None] == snr.argmax(axis=0)).astype(float)
    else:
        shares = 1 / np.maximum(full, 1e-200)
        shares /= shares.sum(axis=0)
    return shares * full, shares


def serve_for(aim: Aim, channel: Array | None, snr: Array) -> tuple[Array, Array]:
    if aim.watts is not None:
        aim = aim._replace(weights=_efficiency_weights(aim, aim.watts, snr))
    return divide(Budget.TIME, aim, snr)


def _efficiency_weights(aim: Aim, watts: Array, snr: Array) -> Array:
    """Weights (M, B) that give the spare time to the device that is most efficient with it."""
    full = bits(np.maximum(snr, SNR_FLOOR))
    needed = aim.floors[:, None] / full
    spare = np.maximum(1 - needed.sum(axis=0), 0)
    spent = (needed * watts).sum(axis=0) + spare * watts + aim.circuit_watts
    return (aim.floors.sum() + spare * full) / spent / full


RULE = Rule(serve, serve_for=serve_for, can_share_equally=True, takes_turns=True)
