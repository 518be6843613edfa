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
from baselines.solvers.powers.best import Channels
from baselines.solvers.powers.evolution import maximise_on_line
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access.receivers import sinr_for
from pinch_env.model.powers import full_powers
from pinch_env.model.rates import UNMET
from pinch_env.model.traits import interferes

_STEP = 0.1  # nepers of a device's SNR, to either side
_STEP_DB = 10 * _STEP / math.log(10)
_REACH_DB = 3.0  # of the common change by which the powers follow
_LEAST_WEIGHT = 1e-4  # of the greatest, so that no device is left in a null for nothing
_TINY = 1e-30


def sensitivities(scenario: Scenario, channel: Channels, powers: Array) -> Array:
    """The gain (M,) in merit for each neper of a device's SNR, at the channel's best powers (P,).

    To first order, any change of the powers will do that keeps the binding constraints. A device
    below its limit undoes the step by itself. Otherwise the powers that are free move as one.
    """
    count, full = scenario.num_devices, full_powers(scenario)
    stepped, free = _stepped(scenario, channel), powers + _STEP_DB <= full
    starts = np.tile(powers, (2 * count, 1))
    if scenario.direction == "uplink":
        starts -= _STEP_DB * _signs(count).T * free
    else:
        free = np.ones(1, bool)

    def merits(changes: Array) -> Array:
        return stepped.merits(
            scenario, np.minimum(starts[:, None] + changes[..., None] * free, full)
        )

    if scenario.direction == "uplink" and free.all() == free.any():
        found = merits(np.zeros((2 * count, 1)))[:, 0]
    else:
        reach = np.full(2 * count, _REACH_DB)
        found = maximise_on_line(merits, -reach, reach, points=9)[1]
    (stronger, weaker), present = np.split(found, 2), channel.merits(scenario, powers[None, None])
    falls_off = (weaker <= UNMET) & (present.item() > UNMET)  # a miss says nothing of the slope
    return np.where(falls_off, stronger - present.item(), (stronger - weaker) / 2) / _STEP


def surrogate_at(scenario: Scenario, channel: Channels, powers: Array, weights: Array) -> Surrogate:
    coupled, present = interferes(scenario), channel.snr[:, 0]
    weights = weights / (abs(weights).max() or 1.0)
    if coupled:  # a device's SNR moves every SINR, so the chain rule gives the SINRs' weights
        present = _sinr(scenario, channel, powers)[0]
        stronger, weaker = np.split(np.log(_sinr(scenario, _stepped(scenario, channel), powers)), 2)
        weights = np.linalg.lstsq((stronger - weaker) / (2 * _STEP), weights, rcond=1e-3)[0]
    shares = np.maximum(weights / (abs(weights).max() or 1.0), _LEAST_WEIGHT)
    return Surrogate(shares / shares.sum() * present, coupled)


def _signs(count: int) -> Array:
    return np.hstack([np.eye(count), -np.eye(count)])


def _stepped(scenario: Scenario, channel: Channels) -> Channels:
    """2M channels: with each device a step stronger, and then with each a step weaker."""
    factors = np.exp(_STEP * _signs(scenario.num_devices))
    matrix, snr, _ = channel.repeated(scenario, factors.shape[1])
    return Channels(None if matrix is None else matrix * np.sqrt(factors.T)[:, None], snr * factors)


def _sinr(scenario: Scenario, channels: Channels, powers: Array) -> Array:
    """(Q, M), for the same powers (P,) on every channel."""
    rates = channels.scored(scenario, np.tile(powers, (channels.snr.shape[1], 1))).rates
    return sinr_for(np.clip(rates, _TINY, 100))
