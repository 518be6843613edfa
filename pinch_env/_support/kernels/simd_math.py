"""Branch-free sine, cosine and logarithm in double precision.

A call into the C maths library stops a loop from vectorising; these polynomials do not.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from pinch_env._support.kernels.jit import inline_kernel

_TERMS, _TAYLOR_TERMS = 8, 14


def _economised(coefficient: Callable[[int], float], end: float) -> tuple[float, ...]:
    """A power series on [0, end] in fewer terms, by Chebyshev economisation; lowest power first."""
    taylor = Polynomial([coefficient(k) for k in range(_TAYLOR_TERMS)])
    excess = Polynomial([0.0] * _TERMS + [*taylor.coef[_TERMS:]])
    in_fewer = excess.convert([0, end], Chebyshev).truncate(_TERMS).convert(kind=Polynomial)
    return tuple(np.add(taylor.coef[:_TERMS], in_fewer.coef).tolist())


# Series in the square of the argument, for sin(πh)/h, cos(πh) and atanh(r)/r.
_SINE = _economised(lambda k: math.pi * (-(math.pi**2)) ** k / math.factorial(2 * k + 1), 1 / 4)
_COSINE = _economised(lambda k: (-(math.pi**2)) ** k / math.factorial(2 * k), 1 / 4)
_ATANH = _economised(lambda k: 1 / (2 * k + 1), (3 - math.sqrt(8)) ** 2)

_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023  # of a float64
_ONE_BITS = _EXPONENT_BIAS << _FRACTION_BITS
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SINGLE_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@inline_kernel
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """By Estrin's scheme, whose operations wait least for each other."""
    x2 = x * x
    low = (c[3] * x + c[2]) * x2 + (c[1] * x + c[0])
    high = (c[7] * x + c[6]) * x2 + (c[5] * x + c[4])
    return high * (x2 * x2) + low


@inline_kernel
def unit_phasor(turns: float) -> tuple[float, float]:
    """Cosine and sine of 2π · turns, from those of half the angle."""
    rest = turns - np.rint(turns)
    sine = rest * _polynomial(_SINE, rest * rest)
    return 1.0 - 2.0 * sine * sine, 2.0 * sine * _polynomial(_COSINE, rest * rest)


@inline_kernel
def one_plus_fraction(field: np.uint64, width: int) -> float:
    """1 + field / 2^width, without a conversion from 64 bits, for which AVX2 has no instruction."""
    bits = field << np.uint64(_FRACTION_BITS - width) | np.uint64(_ONE_BITS)
    return float(np.uint64(bits).view(np.float64))


@inline_kernel
def _exponent_and_mantissa(x: float) -> tuple[float, float]:
    """e and m with x = 2^e · m, and m between √½ and √2."""
    bits = np.float64(x).view(np.uint64) + np.uint64(_ONE_BITS - _ROOT_HALF_BITS)
    biased = one_plus_fraction(bits >> np.uint64(_FRACTION_BITS), _FRACTION_BITS)
    mantissa = (bits & np.uint64(2**_FRACTION_BITS - 1)) + np.uint64(_ROOT_HALF_BITS)
    exponent = biased * 2.0**_FRACTION_BITS - (2.0**_FRACTION_BITS + _EXPONENT_BIAS)
    return exponent, float(np.uint64(mantissa).view(np.float64))


@inline_kernel
def _log_of_parts(exponent: float, excess: float) -> float:
    """ln(2^exponent · (1 + excess))."""
    ratio = excess / (2.0 + excess)
    return exponent * math.log(2.0) + 2 * ratio * _polynomial(_ATANH, ratio**2)


@inline_kernel
def log(x: float) -> float:
    """ln x for a finite x of at least 1e-300."""
    exponent, mantissa = _exponent_and_mantissa(x)
    return _log_of_parts(exponent, mantissa - 1.0)


@inline_kernel
def log1p(x: float) -> float:
    """ln(1 + x) for finite x ≥ 0."""
    exponent, mantissa = _exponent_and_mantissa(1.0 + x)
    return _log_of_parts(exponent, x if exponent == 0 else mantissa - 1.0)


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
