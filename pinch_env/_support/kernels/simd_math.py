"""Branch-free sine, cosine and logarithm in double precision.

A call into the C maths library stops a loop from vectorising; these polynomials do not.
"""

import math

import numpy as np

from pinch_env._support.kernels.jit import inline_kernel

# Taylor coefficients, highest power first.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(9, -1, -1))
_ATANH = tuple(1 / (2 * k + 1) for k in range(9, -1, -1))

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SINGLE_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@inline_kernel
def _polynomial(c: tuple[float, ...], x: float) -> float:
    x2 = x * x
    odd = (((c[0] * x2 + c[2]) * x2 + c[4]) * x2 + c[6]) * x2 + c[8]
    even = (((c[1] * x2 + c[3]) * x2 + c[5]) * x2 + c[7]) * x2 + c[9]
    return odd * x + even


@inline_kernel
def unit_phasor(turns: float) -> tuple[float, float]:
    """Cosine and sine of 2π · turns."""
    half_angle = math.pi * (turns - np.floor(turns + 0.5))
    square = half_angle * half_angle
    sine = half_angle * _polynomial(_SINE, square)
    return 1.0 - 2.0 * sine * sine, 2.0 * sine * _polynomial(_COSINE, square)


@inline_kernel
def log1p(x: float) -> float:
    """ln(1 + x) for finite x ≥ 0."""
    bits = np.float64(1.0 + x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    excess = x if exponent == 0 else mantissa - 1.0
    ratio = excess / (2.0 + excess)
    return float(np.int32(exponent) * math.log(2.0) + 2 * ratio * _polynomial(_ATANH, ratio**2))


@inline_kernel
def log2p1_single(x: np.float32) -> np.float32:
    """log2(1 + x) in single precision, for ranking candidates."""
    one = np.float32(1)
    bits = np.float32(one + x).view(np.int32)
    exponent = np.int32(np.int32(bits - _SINGLE_ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - np.int32(exponent << 23)).view(np.float32)
    excess = x if exponent == 0 else mantissa - one
    ratio = excess / (np.float32(2) + excess)
    square = ratio * ratio
    series = one + square * (
        np.float32(1 / 3) + square * (np.float32(0.2) + square * np.float32(1 / 7))
    )
    return np.float32(exponent) + np.float32(2 / math.log(2.0)) * ratio * series


@inline_kernel
def unit_phasor_single(turns: np.float32) -> tuple[np.float32, np.float32]:
    """`unit_phasor` to 1e-4, in single precision."""
    single = np.float32
    half = single(math.pi) * (turns - np.floor(turns + single(0.5)))
    x = half * half
    sine = single(-1 / 5040) + x * single(1 / 362880)
    sine = half * (single(1) + x * (single(-1 / 6) + x * (single(1 / 120) + x * sine)))
    cosine = single(-1 / 720) + x * single(1 / 40320)
    cosine = single(1) + x * (single(-0.5) + x * (single(1 / 24) + x * cosine))
    return single(1) - single(2) * sine * sine, single(2) * sine * cosine
