"""Turns the wave network's outputs into the phase weights and the trend that score each move.

A move t ∈ [−1, 1] scores Σ_m Re(c_m e^(jθ_m(t))) + α t − β t² − ρ |t − origin|, as in
pinch_env/passes/wave/scores.py. With all outputs at zero the head is a heuristic, so training
starts from useful placements. agents/networks/wave.py has the same head with gradients, and
says what each output does.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.passes.wave.layout import Header, Pair, unsquashed
from pinch_env.passes.wave.scores import KINK, LINEAR, SQUARE

# A path's phase against four references: the other paths, the device's sum, the device's MMSE
# filter, and the gradient of the others' rates.
FIRST_MIX = (0.3, 0.7, 0.0, 0.0)
FIRST_SHARPNESS = 40.0  # the inverse temperature of the scores, before training
SMALL = 0.1  # scales the outputs that should only make small corrections
GRADIENT_WEIGHT = 0.5  # of the path-loss gradient, in a fine pass
STEP_HEIGHTS = 0.25  # the unit of a coarse move, unless the reach is far longer
STEP_SIZE = 4  # such units for each unit of the path-loss gradient
SPREAD = 16  # a coarse move's variance, in squared units, is this over twice the sharpness
UNITS_IN_REACH = 10  # the most such units in a reach
LOG_GAIN, JUMP_GAIN, WEAKNESS_GAIN = 2.0, 4.0, 2.0  # factors on logarithms and logits
LEAST_TOTAL = 1e-20  # of the devices' weights, by which they are divided
MOST_LOG_WEIGHT, MOST_LOG_SHARPNESS = 8.0, 7.0

PAIR_OUTPUTS, ANTENNA_OUTPUTS = len(FIRST_MIX) + 5, 8
_KEEP_PHASE, _ROTATION, _LOG_WEIGHT, _GRADIENT_BIAS, _JUMP_LOGIT = range(4, PAIR_OUTPUTS)
_FINE_SHARPNESS, _LINEAR, _SQUARE, _KINK = range(4)
_COARSE_SHARPNESS, _SHIFT, _STEP_SCALE, _JUMP = range(4, ANTENNA_OUTPUTS)


@kernel
def _bounded_exp(value: float, bound: float) -> float:
    return math.exp(bound - 2 * bound / (math.exp(2 * value / bound) + 1))  # exp(b tanh(v / b))


@kernel
def fill_head(
    header: Array, pairs: Array, by_pair: Array, by_antenna: Array, c: Array, trend: Array
) -> None:
    """One antenna's weights c (M, 2) and its α, β and ρ, from its outputs (M, ·) and (·,)."""
    reach, total, gradient = unsquashed(header[Header.REACH.value]), LEAST_TOTAL, 0.0
    for m in range(len(pairs)):
        factor = _bounded_exp(LOG_GAIN * by_pair[m, _LOG_WEIGHT], MOST_LOG_WEIGHT)
        c[m, 0] = weight = pairs[m, Pair.PART.value] * factor
        total += weight
        gradient += weight * (pairs[m, Pair.GRADIENT.value] + by_pair[m, _GRADIENT_BIAS] * SMALL)
    gradient, price = gradient / total, header[Header.MOVE_COST.value] * by_antenna[_KINK]
    coarse = header[Header.COARSE.value]
    output = by_antenna[_COARSE_SHARPNESS if coarse else _FINE_SHARPNESS]
    sharpness = FIRST_SHARPNESS * _bounded_exp(LOG_GAIN * output, MOST_LOG_SHARPNESS)
    if coarse:  # a Gaussian
        unit = max(min(reach, STEP_HEIGHTS), reach / UNITS_IN_REACH)
        step = gradient * (1 + by_antenna[_STEP_SCALE]) * STEP_SIZE * min(reach, STEP_HEIGHTS)
        centre = (step + by_antenna[_SHIFT] * unit) / reach
        centre += by_antenna[_JUMP] * max(-1.0, min(1.0, _way_to_weak(pairs, by_pair) / reach))
        precision = sharpness * (reach / unit) ** 2 / SPREAD
        trend[LINEAR], trend[SQUARE] = 2 * centre * precision, precision
        trend[KINK] = price * precision
        c.fill(0)
        return
    for m in range(len(pairs)):
        real = imaginary = 0.0
        for k in range(len(FIRST_MIX)):
            mix = by_pair[m, k] + FIRST_MIX[k]
            real += mix * pairs[m, Pair.OTHERS_COSINE.value + 2 * k]
            imaginary += mix * pairs[m, Pair.OTHERS_SINE.value + 2 * k]
        scale, rotation = c[m, 0] / total * sharpness, by_pair[m, _ROTATION]
        c[m, 0] = scale * (real - rotation * imaginary + by_pair[m, _KEEP_PHASE])
        c[m, 1] = scale * (imaginary + rotation * real)
    trend[LINEAR] = sharpness * (GRADIENT_WEIGHT * gradient * reach + SMALL * by_antenna[_LINEAR])
    trend[SQUARE], trend[KINK] = sharpness * SMALL * by_antenna[_SQUARE], sharpness * SMALL * price


@kernel
def _way_to_weak(pairs: Array, by_pair: Array) -> float:
    """Heights to the device that a jump aims at, by a softmax over the devices."""
    greatest, total, way = -np.inf, 0.0, 0.0
    for m in range(len(pairs)):
        weakness = pairs[m, Pair.ALIGNED_WEAKNESS.value]
        logit = JUMP_GAIN * by_pair[m, _JUMP_LOGIT] + WEAKNESS_GAIN * weakness
        top = max(greatest, logit)
        earlier, attention = math.exp(greatest - top), math.exp(logit - top)
        way = way * earlier - attention * unsquashed(pairs[m, Pair.OFFSET.value])
        greatest, total = top, total * earlier + attention
    return way / total
