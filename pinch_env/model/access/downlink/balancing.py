"""The dual powers at which all devices have the same SINR, which is then the greatest minimum.

They are the fixed point of p ← p / SINR, normalised. Under heavy interference that iteration
oscillates or converges slowly. So this uses Newton's method on ln p, and takes a damped fixed-point
step where that fails.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.downlink.dual_uplink import fill_gram, measure, new_dual, squared

_MAX_STEPS, _TOLERANCE = 100, 1e-10
_LONGEST_STEP = 4.0  # nepers
# keeps Newton's system regular at high SNR, where scaling all powers changes no SINR
_RIDGE = 1e-11


@kernel
def balanced_powers(channels: Array) -> Array:
    """The dual powers (B, M), for channels (B, W, M)."""
    batch, _, count = channels.shape
    result, (gram, errors, roots, sinr) = np.empty((batch, count)), new_dual(count)
    powers, best_sinr, step = np.empty(count), np.empty(count), np.empty(count)
    system = np.empty((count, count + 2))
    for b in range(batch):
        fill_gram(channels, b, gram)
        powers.fill(1 / count)
        best, least_spread, radius, on_trial = result[b], np.inf, _LONGEST_STEP, False
        for turn in range(_MAX_STEPS):
            measure(gram, powers, errors, roots, sinr)
            spread = sinr.max() / sinr.min()
            failed = on_trial and not spread < least_spread
            if not failed:
                least_spread = spread
                for m in range(count):
                    best[m], best_sinr[m] = powers[m], sinr[m]
            if least_spread < 1 + _TOLERANCE or radius < _TOLERANCE:
                break
            on_trial = turn > 0 and not failed
            if on_trial:
                _newton_step(errors, sinr, best, radius, system, step)
            else:
                radius *= 0.25 if failed else 1.0
                weakest = best_sinr.min()
                for m in range(count):
                    step[m] = math.log(weakest / best_sinr[m]) * (0.5 if failed else 1.0)
            total = 0.0
            for m in range(count):
                powers[m] = best[m] * math.exp(step[m])
                total += powers[m]
            for m in range(count):
                powers[m] /= total
    return result


@kernel
def _newton_step(
    errors: Array, sinr: Array, powers: Array, radius: float, system: Array, step: Array
) -> None:
    """The change of ln p that makes ln SINR equal to first order, and keeps Σ p."""
    count = len(sinr)
    level, common = count, count + 1  # columns: the wanted change, and a rise of all SINRs
    for m in range(count):
        for k in range(count):  # ∂ ln SINR_m / ∂ ln p_k
            system[m, k] = -squared(errors[m, k]) / (errors[m, m].real ** 2 * sinr[m])
        system[m, m] = 1 + _RIDGE
        system[m, level], system[m, common] = math.log(sinr[0] / sinr[m]), 1.0
    for k in range(count):  # Gauss–Jordan; the system is diagonally dominant, so it needs no pivots
        for m in range(count):
            factor = system[m, k] / system[k, k] if m != k else 0.0
            for j in range(k + 1, count + 2):
                system[m, j] -= factor * system[k, j]
    spent = cost = longest = 0.0
    for m in range(count):
        spent += powers[m] * system[m, level] / system[m, m]
        cost += powers[m] * system[m, common] / system[m, m]
    for m in range(count):
        step[m] = (system[m, level] - spent / cost * system[m, common]) / system[m, m]
        longest = max(longest, abs(step[m]))
    for m in range(count):
        step[m] *= radius / max(longest, radius)
