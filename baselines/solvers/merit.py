"""The min rate as a smooth function of the SNRs, with its gradient."""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.allocation import SNR_FLOOR, allocate

# Rows of a one-drop workspace. Callers fill SNR and read the rest.
SNR, SHARES, RATES, WEIGHTS = range(4)
_SHARPNESS = 200.0  # of the soft minimum that stands in for the kinked rate under equal shares


@kernel
def workspace(num_devices: int) -> Array:
    return np.empty((12, num_devices, 1))


@kernel
def min_rate(equal: bool, space: Array) -> float:
    """The min rate of the SNRs in the workspace."""
    allocate(space[SNR], equal, space[SHARES], space[RATES], space[4:].reshape(-1, 1))
    least = np.inf
    for m in range(space.shape[1]):
        least = min(least, space[RATES, m, 0])
    return least


@kernel
def merit(equal: bool, space: Array) -> float:
    """A smooth measure that rises with the min rate. Fills WEIGHTS with ∂merit/∂ln γ.

    With optimal shares it is the logarithm of the min rate.
    """
    count = space.shape[1]
    total = 0.0
    if equal:
        least = np.inf
        for m in range(count):
            least = min(least, space[SNR, m, 0] + SNR_FLOOR)
        for m in range(count):
            space[WEIGHTS, m, 0] = (least / (space[SNR, m, 0] + SNR_FLOOR)) ** _SHARPNESS
            total += space[WEIGHTS, m, 0]
        value = math.log(least) - math.log(total) / _SHARPNESS
    else:
        rate = max(min_rate(False, space) * math.log(2.0), SNR_FLOOR)
        for m in range(count):
            share = space[SHARES, m, 0]
            snr = max(space[SNR, m, 0], SNR_FLOOR) / share
            saturation = snr / (1 + snr)
            if snr > 1e-3:  # ∂R_m/∂q_m, whose inverse is the device's Lagrange multiplier
                marginal = rate / share - saturation
            else:
                marginal = snr**2 * (1 / 2 - snr * (2 / 3 - snr * (3 / 4 - snr * 4 / 5)))
            space[WEIGHTS, m, 0] = share * saturation / (marginal * rate)
            total += 1 / marginal
        value = math.log(rate)
    for m in range(count):
        space[WEIGHTS, m, 0] /= total
    return value
