"""What a search of positions maximises in place of an objective whose powers can follow it.

At fixed powers such an objective misleads. The least power, for one, is flat once the rates are
met. So each device gets a weight w_m: what the objective gains, with the powers chosen anew, for
each neper of its strength s_m. The surrogate is −Σ w_m s⁰_m / s_m, which is exact for powers that
invert the channel. The strength is the SNR; or, where devices interfere, the SINR at the present
powers.
"""

import math

import numpy as np

from baselines.interface import Surrogate
from baselines.solvers.powers.best import Channels, improved
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.access.receivers import bits
from pinch_env.model.powers import at_powers
from pinch_env.model.rates import objective

_STEP = 0.1  # nepers of strength, to either side
_SPREAD_DB = 0.7
_LEAST_WEIGHT = 1e-4  # of the greatest, so that no device is left in a null for nothing


def sensitivities(
    scenario: Scenario, channel: Channels, powers: Array, rng: np.random.Generator, effort: float
) -> Array:
    """The weights (M,) at one channel and its best powers (P,), by central differences."""
    count = scenario.num_devices
    factors = np.exp(_STEP * np.hstack([np.eye(count), -np.eye(count)]))  # (M, 2M)
    interferes = rule_of(scenario).couples(scenario)

    def values(tried: Array) -> Array:
        flat, scale = tried.reshape(-1, tried.shape[2]), factors.repeat(tried.shape[1], axis=1)
        matrix, snr = channel.repeated(scenario, len(flat))
        rates = _rates(scenario, Channels(matrix, snr if interferes else snr * scale), flat)
        if interferes:
            rates = np.where(rates > 0, bits(sinr_of(rates) * scale), rates)
        return objective(scenario, rates, flat).reshape(tried.shape[:2])

    found = improved(scenario, values, np.tile(powers, (2 * count, 1)), _SPREAD_DB, rng, effort)[1]
    return (found[:count] - found[count:]) / (2 * _STEP)


def surrogate_at(scenario: Scenario, channel: Channels, powers: Array, weights: Array) -> Surrogate:
    interferes = rule_of(scenario).couples(scenario)
    present = sinr_of(_rates(scenario, channel, powers[None])) if interferes else channel.snr
    shares = np.maximum(weights / (abs(weights).max() or 1.0), _LEAST_WEIGHT)
    return Surrogate(shares / shares.sum() * present[:, 0], interferes)


def sinr_of(rates: Array) -> Array:
    return np.expm1(np.clip(rates, 0, 100) * math.log(2.0))


def _rates(scenario: Scenario, channels: Channels, powers: Array) -> Array:
    rule, (matrix, snr) = rule_of(scenario), at_powers(scenario, *channels, powers)
    if matrix is None:
        return rule.phase_free_rates(scenario, snr)
    return rule.serve(scenario, matrix, snr)[0]
