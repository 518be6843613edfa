"""`tdma`: R_m = q_m log2(1 + γ_m). A short slot gains no power."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.receivers import bits
from pinch_env.model.access.rule import LinkSettings, Rule


def serve(scenario: LinkSettings, channel: Array, snr: Array) -> tuple[Array, Array]:
    full = bits(snr)
    if scenario._equal_shares:
        shares = np.full_like(snr, 1 / len(snr))
    elif scenario._shares_for == "sum-rate":
        shares = (np.arange(len(snr))[:, None] == snr.argmax(axis=0)).astype(float)
    else:
        shares = 1 / np.maximum(full, 1e-200)
        shares /= shares.sum(axis=0)
    return shares * full, shares


RULE = Rule(serve)
