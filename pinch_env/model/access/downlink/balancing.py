"""The dual powers at which all devices have the same SINR, which is then the greatest minimum.

They are the fixed point of p ← p / SINR, normalised. Under heavy interference that iteration
oscillates or converges slowly. So this uses Newton's method on ln p, and takes a damped fixed-point
step where that fails.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env.model.access.downlink.dual_uplink import fill_gram, measure, new_dual, squared

_MAX_STEPS, _TOLERANCE = 100, 1e-10
_LONGEST_STEP = 4.0  # nepers
# keeps Newton's system regular at high SNR, where scaling all powers changes no SINR
_RIDGE = 1e-11


@kernel
def balanced_powers(channels: Array, ratios: Array) -> Array:
    """The dual powers (B, M), for channels (B, W, M), with SINRs in the given ratios (M,)."""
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
            fill_jacobian(errors, sinr, system)
            for m in range(count):
                sinr[m] /= ratios[m]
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
                for m in range(count):
                    system[m, count], system[m, count + 1] = math.log(sinr[0] / sinr[m]), 1.0
                newton_step(best, radius, system, step)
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


@inline_kernel
def fill_jacobian(errors: Array, sinr: Array, system: Array) -> None:
    """J_mk = ∂ ln SINR_m / ∂ ln p_k, in the first M columns of the system."""
    for m in range(len(sinr)):
        for k in range(len(sinr)):
            system[m, k] = -squared(errors[m, k]) / (errors[m, m].real ** 2 * sinr[m])
        system[m, m] = 1 + _RIDGE


@inline_kernel
def eliminate(system: Array) -> None:
    """Gauss–Jordan, which leaves the diagonal. That is dominant, so it needs no pivots."""
    count = len(system)
    for k in range(count):
        for m in range(count):
            factor = system[m, k] / system[k, k] if m != k else 0.0
            for j in range(k + 1, count + 2):
                system[m, j] -= factor * system[k, j]


@kernel
def newton_step(powers: Array, radius: float, system: Array, step: Array) -> float:
    """Fills the change of ln p that keeps Σ p, and changes ln SINR by a + t b. Returns t.

    The system's columns are J, a and b. No entry of the change exceeds the radius.
    """
    count = len(powers)
    wanted, free = count, count + 1
    eliminate(system)
    spent = cost = longest = 0.0
    for m in range(count):
        spent += powers[m] * system[m, wanted] / system[m, m]
        cost += powers[m] * system[m, free] / system[m, m]
    for m in range(count):
        step[m] = (system[m, wanted] - spent / cost * system[m, free]) / system[m, m]
        longest = max(longest, abs(step[m]))
    for m in range(count):
        step[m] *= radius / max(longest, radius)
    return min(max(-spent / cost * radius / max(longest, radius), -radius), radius)
