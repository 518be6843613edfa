"""`zf`: a zero-forcing receiver. With G = HᴴH, R_m = log2(1 + 1 / [G⁻¹]_mm)."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.receivers import linear_rates, refuse_equal_shares
from pinch_env.model.access.rule import Rule, Service, always


def check(service: Service) -> None:
    refuse_equal_shares(service)
    require_waveguides(service)


def require_waveguides(service: Service) -> None:
    if service.num_waveguides < service.num_devices:
        raise ValueError(
            f"access 'zf' needs a waveguide for each device, but num_waveguides is "
            f"{service.num_waveguides} for {service.num_devices} devices; 'mmse' takes fewer"
        )


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    return linear_rates(channel, 0.0), np.ones_like(snr)


RULE = Rule(serve, check, always)
