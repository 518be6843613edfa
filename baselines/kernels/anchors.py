"""The search's first stage: the best placements if all phases were aligned."""

import numpy as np

from baselines.kernels.ascent import Drop, ascend, copy_into, make_feasible
from pinch_env.checks import Array
from pinch_env.jit import inline_kernel, kernel


@inline_kernel
def uniform(state: Array) -> float:
    """A 64-bit linear congruential generator: NumPy's costs more to set up than a search round."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (state[0] >> np.uint64(11)) / 2.0**53


@kernel
def _remember(anchors: Array, rates: Array, x: Array, rate: float, near: float) -> None:
    """Keep x in place of a worse anchor near it, or else of the worst."""
    slot = int(np.argmin(rates))
    for k in range(len(rates)):
        apart = 0.0
        for n in range(len(x)):
            apart = max(apart, abs(anchors[k, n] - x[n]))
        if apart < near and rates[k] >= 0:
            slot = k
    if rate > rates[slot]:
        rates[slot] = rate
        copy_into(anchors[slot], x)


@kernel
def find_anchors(drop: Drop, trials: int, state: Array, anchors: Array, rates: Array) -> None:
    """Fill anchors (K, N) and their aligned rates with distinct local optima.

    The first row holds the start. Each trial moves antennas of the best anchor to devices.
    """
    x = anchors[0].copy()
    devices, height = drop.devices, drop.physics.height
    for trial in range(trials + 1):
        if trial:
            copy_into(x, anchors[np.argmax(rates)])
            for _ in range(len(x) if trial % 4 == 0 and len(x) <= 4 else 1):
                device = int(uniform(state) * len(devices))
                x[int(uniform(state) * len(x))] = devices[device, 0] + height * (
                    uniform(state) - 0.5
                )
        make_feasible(drop, x)
        _remember(anchors, rates, x, ascend(drop, x, True, 60, 1e-5), height / 2)
