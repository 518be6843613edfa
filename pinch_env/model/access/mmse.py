"""`mmse`: a linear MMSE receiver. With G = HᴴH, R_m = −log2 [(I + G)⁻¹]_mm."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.receivers import linear_rates, refuse_equal_shares
from pinch_env.model.access.rule import Rule, Service, always


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    return linear_rates(channel, 1.0), np.ones_like(snr)


RULE = Rule(serve, refuse_equal_shares, always)
