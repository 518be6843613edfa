"""`zf`: a zero-forcing receiver. With G = HᴴH, R_m = log2(1 + 1 / [G⁻¹]_mm)."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.receivers import linear_rates, refuse_equal_shares
from pinch_env.model.access.rule import LinkSettings, Rule, always


def check(scenario: LinkSettings) -> None:
    refuse_equal_shares(scenario)
    require_waveguides(scenario)


def require_waveguides(scenario: LinkSettings) -> None:
    if scenario.num_waveguides < scenario.num_devices:
        raise ValueError(
            f"access 'zf' needs a waveguide for each device, but num_waveguides is "
            f"{scenario.num_waveguides} for {scenario.num_devices} devices; 'mmse' takes fewer"
        )


def serve(scenario: LinkSettings, channel: Array, snr: Array) -> tuple[Array, Array]:
    return linear_rates(channel, 0.0), np.ones_like(snr)


RULE = Rule(serve, check, always)
