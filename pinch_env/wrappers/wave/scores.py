"""Scores an antenna's moves from phases that are extrapolated along the waveguide.

A move t ∈ [−1, 1] of the reach turns the phase of pair m by θ_m = a₁ t + a₂ t² + a₃ t³. Its score
is Σ_m Re(c_m e^(jθ_m)) + α t − β t² − ρ |t − origin|. A rule or a network gives the phase weights c
and the trend α, β, ρ. No channel is computed at the moved positions.
"""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel, summing_kernel
from pinch_env._support.kernels.simd_math import unit_phasor_single
from pinch_env.wrappers.wave.layout import MAX_TURNS, Antenna, Pair

INFEASIBLE = -1e9
LINEAR, SQUARE, KINK = range(3)  # α, β and ρ


def moves(choices: int) -> Array:
    return np.linspace(-1, 1, choices, dtype=np.float32)


@inline_kernel
def _terms(pairs: Array, b: int, n: int, m: int) -> tuple[np.float32, np.float32, np.float32]:
    turns = np.float32(MAX_TURNS)
    return (
        turns * pairs[b, n, m, Pair.SLOPE.value],
        turns * pairs[b, n, m, Pair.QUADRATIC.value],
        turns * pairs[b, n, m, Pair.CUBIC.value],
    )


@kernel
def fill_scores(
    antennas: Array, pairs: Array, weights: Array, trends: Array, t: Array, scores: Array
) -> None:
    """Scores (B, A, K) of the moves t (K,), for c as (B, A, M, 2) and α, β, ρ as (B, A, 3)."""
    for b in range(len(pairs)):
        for n in range(pairs.shape[1]):
            out, origin = scores[b, n], antennas[b, n, Antenna.ORIGIN.value]
            linear, square, kink = trends[b, n, LINEAR], trends[b, n, SQUARE], trends[b, n, KINK]
            for k in range(len(t)):
                out[k] = t[k] * (linear - square * t[k]) - kink * abs(t[k] - origin)
            for m in range(pairs.shape[2]):
                slope, curve, twist = _terms(pairs, b, n, m)
                real, imaginary = weights[b, n, m, 0], weights[b, n, m, 1]
                if real or imaginary:
                    for k in range(len(t)):
                        cosine, sine = unit_phasor_single(
                            t[k] * (slope + t[k] * (curve + t[k] * twist))
                        )
                        out[k] += real * cosine - imaginary * sine
            least = -antennas[b, n, Antenna.CLEARANCE_LEFT.value] - np.float32(1e-6)
            most = antennas[b, n, Antenna.CLEARANCE_RIGHT.value] + np.float32(1e-6)
            for k in range(len(t)):
                out[k] = out[k] if (t[k] >= least) & (t[k] <= most) else np.float32(INFEASIBLE)


@summing_kernel
def fill_gradients(
    antennas: Array, pairs: Array, upstream: Array, t: Array, weights: Array, trends: Array
) -> None:
    """The gradients of Σ upstream · scores. `upstream` must be zero for infeasible moves."""
    for b in range(len(pairs)):
        for n in range(pairs.shape[1]):
            given, origin = upstream[b, n], antennas[b, n, Antenna.ORIGIN.value]
            linear = square = kink = np.float32(0)
            for k in range(len(t)):
                linear += given[k] * t[k]
                square -= given[k] * t[k] * t[k]
                kink -= given[k] * abs(t[k] - origin)
            trends[b, n, LINEAR], trends[b, n, SQUARE], trends[b, n, KINK] = linear, square, kink
            for m in range(pairs.shape[2]):
                slope, curve, twist = _terms(pairs, b, n, m)
                real = imaginary = np.float32(0)
                for k in range(len(t)):
                    cosine, sine = unit_phasor_single(
                        t[k] * (slope + t[k] * (curve + t[k] * twist))
                    )
                    real += given[k] * cosine
                    imaginary -= given[k] * sine
                weights[b, n, m, 0], weights[b, n, m, 1] = real, imaginary
