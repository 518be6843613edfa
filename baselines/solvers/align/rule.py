"""The passes of `align`: coarse ones reduce path loss, and fine ones align the phases.

In a fine pass every antenna takes the move with the greatest Σ_m Re(c_m exp(j θ_m(move))), where
θ_m is the extrapolated change in the phase of its path to device m. The wave network scores moves
in the same way, but computes the weights c where this file has a formula.
"""

import collections
import math
from typing import Any, NamedTuple

import numpy as np

from baselines.solvers.align.tuning import Weights
from pinch_env._support.checks import Array, field_names
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.physics import Layout, Physics
from pinch_env.passes.wave.features import new_observation, observe_drop
from pinch_env.passes.wave.kernel_state import Drops, Schedule, move_drop
from pinch_env.passes.wave.layout import LEVEL_NEPERS, Antenna, Header, Pair, unsquashed
from pinch_env.passes.wave.scores import KINK, LINEAR, SQUARE, best_move, score_moves

_TINY, _LEAST_SNR = 1e-6, 1e-300  # keep logarithms finite
_NULL_WEIGHT = 20  # weight of an unwanted device, where all wanted ones together have 1
# A jump is scaled by the greatest device weight to this power, so it needs one dominant device.
_DOMINANCE = 4

KernelWeights: Any = collections.namedtuple("KernelWeights", field_names(Weights))  # type: ignore[misc]


class KernelMean(NamedTuple):
    """A `PowerMean` for a batch. With no rows there is none."""

    exponent: float
    floor: float
    flattening: float  # a factor on the logarithms of the priorities
    log_weights: Array  # (B, M) of the sorted devices; −∞ for an unwanted one


@kernel
def make_all_passes(
    state: tuple, numbers: tuple, mean_fields: tuple, sides: Array, penalty: float, t: Array
) -> None:
    """Moves the state's antennas in place.

    Each pass gives every device a priority, turns those into each antenna's weights, and moves the
    antennas. `sides` (B, A, M) marks the devices on the side of each antenna's waveguide.
    """
    physics, layout = Physics(*state[0]), Layout(*state[1])
    schedule, drops = Schedule(*state[2]), Drops(*state[3])
    weights: Any = KernelWeights(*numbers)
    mean = KernelMean(*mean_fields)
    header, antennas, pairs = new_observation(drops)
    (size, count, _), guides = pairs.shape, len(layout.guide_y)
    priority, served, moves, no_noise = (
        np.empty(count),
        np.empty(count),
        np.empty(size),
        np.empty(0),
    )
    c, trend = np.empty((count, 2), np.float32), np.empty(3, np.float32)
    scores, per_guide = np.empty(len(t), np.float32), size // guides
    for b in range(len(drops.positions)):
        for index in range(len(schedule.reaches)):
            observe_drop(physics, layout, schedule, drops, b, index, header, antennas, pairs)
            reach = unsquashed(header[Header.REACH.value])  # in heights
            _fill_log_priorities(pairs[0], weights, mean, b, priority)
            for n in range(size):
                own, antenna = pairs[n], antennas[n]
                for m in range(count):
                    on_side = len(sides) > 0 and sides[b, n, m]
                    served[m] = priority[m] + weights.own_side_weight * on_side
                gradient = _weigh_devices(own, weights, served)
                if index < schedule.coarse:
                    move = _coarse_move(own, size, priority, gradient, index, weights) / reach
                    move = max(move, -antenna[Antenna.CLEARANCE_LEFT.value])
                    move = min(move, antenna[Antenna.CLEARANCE_RIGHT.value])
                    moves[n] = 2 * np.rint((move + 1) / 2 * (len(t) - 1)) / (len(t) - 1) - 1
                    continue
                swing = 2 * antenna[Antenna.TURN.value] - 1
                # All antennas move at once, as in Jacobi's iteration, so aiming fully at the
                # others' old phases overshoots. The relaxation damps that.
                relaxation = weights.relaxation + weights.relaxation_swing * swing
                relaxation += weights.relaxation_growth * header[Header.PROGRESS.value]
                _fill_phase_weights(own, served, relaxation, guides, weights, c)
                for m in range(count if len(mean.log_weights) else 0):
                    if mean.log_weights[b, m] == -np.inf:
                        _toward_null(own, m, size, c)
                outward = 2 * (n % per_guide) / max(per_guide - 1, 1) - 1
                bias = weights.aperture_weight * outward + weights.exploration * swing
                trend[LINEAR], trend[SQUARE] = weights.gradient_weight * gradient * reach + bias, 0
                trend[KINK] = penalty * reach * physics.height
                score_moves(antenna, own, c, trend, t, scores)
                moves[n] = best_move(scores, no_noise)
            move_drop(physics, schedule, drops, b, index, moves, guides)


@kernel
def _fill_log_priorities(pairs: Array, weights: Any, mean: KernelMean, b: int, out: Array) -> None:
    """Weak devices have more priority. With a power mean, it is their part in its gradient."""
    for m in range(len(pairs)):
        aligned_snr = math.exp(LEVEL_NEPERS * pairs[m, Pair.LEVEL.value])
        if len(mean.log_weights):
            snr = aligned_snr * ((pairs[m, Pair.COHERENCE.value] + 1) / 2) ** 2
            slope = math.log(snr + _LEAST_SNR) + (mean.exponent - 1) * math.log(mean.floor + snr)
            out[m] = (mean.log_weights[b, m] + slope) * mean.flattening
        else:
            fairness = weights.fairness + weights.low_snr_fairness / (1 + aligned_snr)
            out[m] = fairness * math.log((pairs[m, Pair.WEAKNESS.value] + 1) / 2 + _TINY)


@inline_kernel
def _unserved(pairs: Array, m: int, served: Array) -> float:
    return (1 - served[m]) * pairs[m, Pair.NEARNESS.value] ** 2


@kernel
def _weigh_devices(pairs: Array, weights: Any, served: Array) -> float:
    """Turns log-priorities into an antenna's weights, which sum to 1. Returns its gradient."""
    greatest, total, gradient = -np.inf, 0.0, 0.0
    for m in range(len(pairs)):
        served[m] += weights.amplitude_exponent * math.log(pairs[m, Pair.PART.value] + _TINY)
        served[m] -= weights.incoherence_weight * pairs[m, Pair.COHERENCE.value]
        greatest = max(greatest, served[m])
    for m in range(len(pairs)):
        served[m] = math.exp(served[m] - greatest)
        total += served[m]
    for m in range(len(pairs)):
        served[m] /= total
        attraction = served[m] - weights.separation_weight * _unserved(pairs, m, served)
        gradient += attraction * pairs[m, Pair.GRADIENT.value]
    return gradient


@kernel
def _coarse_move(
    pairs: Array, antennas: int, priority: Array, gradient: float, index: int, weights: Any
) -> float:
    """A step along the path-loss gradient, in heights; in the first pass also a jump."""
    # Antennas that share a device take shorter steps, or they would collide.
    step = weights.step_size * min(1.0, len(pairs) / antennas) ** 2
    if index:
        return step * math.exp(-weights.step_decay * index) * gradient
    greatest, total, way = -np.inf, 0.0, 0.0
    for m in range(len(pairs)):
        greatest = max(greatest, priority[m])
    for m in range(len(pairs)):
        attention = math.exp(priority[m] - greatest)
        total += attention
        way -= attention * unsquashed(pairs[m, Pair.OFFSET.value])
    return step * gradient + weights.jump_share * way / total ** (_DOMINANCE + 1)


@kernel
def _fill_phase_weights(
    pairs: Array, served: Array, relaxation: float, receivers: int, weights: Any, c: Array
) -> None:
    """The complex weights c, as (M, 2)."""
    for m in range(len(pairs)):
        stronger = 0  # than this device; the feature WEAKNESS is greatest for the weakest
        for other in range(len(pairs) if weights.null_weight else 0):
            lead = pairs[m, Pair.WEAKNESS.value] - pairs[other, Pair.WEAKNESS.value]
            stronger += lead > 0 or (lead == 0 and other < m)
        for part in range(2):
            whole = pairs[m, Pair.COSINE.value + part]
            others = pairs[m, Pair.OTHERS_COSINE.value + part]
            wanted = weights.own_rate_weight * pairs[m, Pair.WANTED_COSINE.value + part]
            weight = served[m] * (whole + relaxation * (others - whole) + wanted)
            weight += weights.leakage_weight / len(pairs) * pairs[m, Pair.LEAK_COSINE.value + part]
            if stronger >= receivers:
                # A real weight favours no turn of the phase. For a null it is negated too.
                weight = -weights.null_weight * (
                    relaxation * others + (relaxation - 1) * (1 - part)
                )
            c[m, part] = weight - weights.beam_leakage_weight * _unserved(pairs, m, served) * others


@inline_kernel
def _toward_null(pairs: Array, m: int, antennas: int, c: Array) -> None:
    """The weight that turns a path so that it cancels its share of the device's remaining sum."""
    coherence = (pairs[m, Pair.COHERENCE.value] + 1) / 2
    excess = coherence / (pairs[m, Pair.PART.value] + _TINY) / antennas
    c[m, 0] = _NULL_WEIGHT * (1 - excess * pairs[m, Pair.COSINE.value])
    c[m, 1] = -_NULL_WEIGHT * excess * pairs[m, Pair.SINE.value]
