"""The dual powers at which all devices have the same SINR, which is then the greatest minimum.

That is the fixed point of p ← p / SINR, normalised. Under heavy interference that iteration swings
or crawls, so Newton's method on the logarithms leads, and a damped step of it is the fallback.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.access.downlink.dual_uplink import fill_gram, measure, new_dual, squared

_MAX_STEPS, _TOLERANCE = 100, 1e-10
_LONGEST_STEP = 4.0  # nepers
_RIDGE = 1e-11  # where noise is nothing, a common factor changes no SINR


@kernel
def balanced_powers(channels: Array) -> Array:
    """(B, M), for channels (B, W, M)."""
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
    """The change of ln p that levels ln SINR to first order, and keeps Σ p."""
    count = len(sinr)
    level, common = count, count + 1  # columns: the wanted change, and a rise of all SINRs
    for m in range(count):
        for k in range(count):  # ∂ ln SINR_m / ∂ ln p_k
            system[m, k] = -squared(errors[m, k]) / (errors[m, m].real ** 2 * sinr[m])
        system[m, m] = 1 + _RIDGE
        system[m, level], system[m, common] = math.log(sinr[0] / sinr[m]), 1.0
    for k in range(count):  # its diagonal dominates, so no pivots are needed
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
