"""Scores an antenna's moves from phases that are extrapolated along the waveguide.

A move t ∈ [−1, 1] of the reach turns the phase of pair m by θ_m = a₁ t + a₂ t² + a₃ t³. Its score
is Σ_m Re(c_m e^(jθ_m)) + α t − β t² − ρ |t − origin|. A rule or a network gives the phase weights c
and the trend α, β, ρ. No channel is computed at the moved positions.
"""

import functools

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel, summing_kernel
from pinch_env._support.kernels.simd_math import unit_phasor_single
from pinch_env.passes.wave.layout import MAX_TURNS, Antenna, Pair

INFEASIBLE = -1e9
LINEAR, SQUARE, KINK = range(3)  # α, β and ρ


@functools.lru_cache(maxsize=16)
def moves(choices: int) -> Array:
    return np.linspace(-1, 1, choices, dtype=np.float32)


@inline_kernel
def _terms(pairs: Array, m: int) -> tuple[np.float32, np.float32, np.float32]:
    turns = np.float32(MAX_TURNS)
    return (
        turns * pairs[m, Pair.SLOPE.value],
        turns * pairs[m, Pair.QUADRATIC.value],
        turns * pairs[m, Pair.CUBIC.value],
    )


@kernel
def score_moves(
    antenna: Array, pairs: Array, weights: Array, trend: Array, t: Array, scores: Array
) -> None:
    """One antenna's scores (K,) of the moves t (K,), for c as (M, 2) and α, β, ρ as (3,)."""
    origin, linear = antenna[Antenna.ORIGIN.value], trend[LINEAR]
    square, kink = trend[SQUARE], trend[KINK]
    for k in range(len(t)):
        scores[k] = t[k] * (linear - square * t[k]) - kink * abs(t[k] - origin)
    for m in range(len(pairs)):
        slope, curve, twist = _terms(pairs, m)
        real, imaginary = weights[m, 0], weights[m, 1]
        if real or imaginary:
            for k in range(len(t)):
                cosine, sine = unit_phasor_single(t[k] * (slope + t[k] * (curve + t[k] * twist)))
                scores[k] += real * cosine - imaginary * sine
    least = -antenna[Antenna.CLEARANCE_LEFT.value] - np.float32(1e-6)
    most = antenna[Antenna.CLEARANCE_RIGHT.value] + np.float32(1e-6)
    for k in range(len(t)):
        scores[k] = scores[k] if (t[k] >= least) & (t[k] <= most) else np.float32(INFEASIBLE)


@kernel
def best_move(scores: Array, noise: Array) -> float:
    """The move in [−1, 1] with the greatest score, after adding any noise."""
    best, top = 0, -np.inf
    for k in range(len(scores)):
        score = scores[k] + noise[k] if len(noise) else scores[k]
        if score > top:
            best, top = k, score
    return 2 * best / (len(scores) - 1) - 1


@kernel
def fill_scores(
    antennas: Array, pairs: Array, weights: Array, trends: Array, t: Array, scores: Array
) -> None:
    """`score_moves` for all antennas of a batch: (B, A, K)."""
    for b in range(len(pairs)):
        for n in range(pairs.shape[1]):
            score_moves(antennas[b, n], pairs[b, n], weights[b, n], trends[b, n], t, scores[b, n])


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
                slope, curve, twist = _terms(pairs[b, n], m)
                real = imaginary = np.float32(0)
                for k in range(len(t)):
                    cosine, sine = unit_phasor_single(
                        t[k] * (slope + t[k] * (curve + t[k] * twist))
                    )
                    real += given[k] * cosine
                    imaginary -= given[k] * sine
                weights[b, n, m, 0], weights[b, n, m, 1] = real, imaginary
