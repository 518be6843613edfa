"""Random numbers as functions of a seed and a key, so that they need no order and no state."""

import numpy as np

from pinch_env._support.kernels.jit import inline_kernel
from pinch_env._support.kernels.simd_math import log, one_plus_fraction


@inline_kernel
def scrambled(state: np.uint64) -> np.uint64:
    """One step of SplitMix64."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline_kernel
def keyed(state: np.uint64, key: int) -> np.uint64:
    return scrambled(state + np.uint64(key))


@inline_kernel
def uniform_at(bits: np.uint64, first: int, count: int) -> float:
    """A uniform number in (0, 1), from `count` (at most 31) of the bits from `first` on."""
    field = (bits >> np.uint64(first)) & np.uint64((1 << count) - 1)
    return one_plus_fraction(field, count) - (1 - 0.5 / (1 << count))


@inline_kernel
def exponential(uniform: float) -> float:
    """−ln u, in a form that vectorises."""
    return -log(uniform)
