"""`zf`: zero-forcing beams. With G = HᴴH, R_m = log2(1 + p_m / [G⁻¹]_mm)."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.aim import Aim
from pinch_env.model.access.budget import Budget, divide
from pinch_env.model.access.downlink.powers import split_rates
from pinch_env.model.access.receivers import linear_sinr
from pinch_env.model.access.rule import Rule, Service, always
from pinch_env.model.access.zf import require_waveguides


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    return split_rates(service, linear_sinr(channel, 0.0)), np.ones_like(snr)


def serve_for(aim: Aim, channel: Array | None, snr: Array) -> tuple[Array, Array]:
    assert channel is not None
    return divide(Budget.POWER, aim, linear_sinr(channel, 0.0))


RULE = Rule(
    serve,
    require_waveguides,
    always,
    split_rates,
    serve_for,
    can_share_equally=True,
    splits_power=True,
)
