"""Scans of the downlink's precoders. Choosing the powers anew at every point would be too slow."""

import numpy as np

from baselines.methods.elementwise.move import Move
from baselines.methods.elementwise.rank_one import linear_receiver
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access.downlink.mmse import dual_powers
from pinch_env.model.access.downlink.powers import inverse, split_rates
from pinch_env.model.access.receivers import bits

_LEAST_POWER = 1e-20
_UNEVEN = 0.5  # of an equal part; below it a device is being given up


def zero_forcing(scenario: Scenario, move: Move) -> Array:
    """Exact."""
    gains = linear_receiver(*move[:3], np.ones(move.present.shape), 0.0, False)
    return split_rates(scenario, gains)


def best_linear(scenario: Scenario, move: Move) -> Array:
    """With the dual powers of the present placements held."""
    channels = move.channels()
    powers = np.maximum(dual_powers(scenario, channels), _LEAST_POWER)
    if scenario.objective == "sum-rate":
        return _sum_rates(move, powers)[None]
    # The power that the beams need is smooth, where the least SINR has a kink.
    sinr = linear_receiver(*move[:3], powers, 1.0, False).reshape(
        -1, len(powers), move.table.shape[3]
    )
    needed = np.einsum("pm,mpk->pk", _beam_powers(channels, powers), inverse(sinr))
    return bits(1 / needed).reshape(1, -1)


def _sum_rates(move: Move, powers: Array) -> Array:
    """Equal powers compete with the held ones, or no move would win back a device."""
    sums = linear_receiver(*move[:3], powers, 1.0, True).sum(axis=0)
    equal = 1 / powers.shape[1]
    if powers.min() > _UNEVEN * equal:
        return sums
    shared = linear_receiver(*move[:3], np.full_like(powers, equal), 1.0, True)
    return np.maximum(sums, shared.sum(axis=0))


def _beam_powers(channels: Array, powers: Array) -> Array:
    """(P, M) parts q, for which the common SINR rises by Σ q_m d ln SINR_m."""
    scaled, identity = channels * np.sqrt(powers)[:, None], np.eye(powers.shape[1])
    gram = scaled.conj().swapaxes(1, 2) @ scaled
    errors = np.linalg.inv(gram + identity * np.maximum(1, 1e-12 * abs(gram)))
    own = errors.diagonal(axis1=1, axis2=2).real
    coupling = abs(errors) ** 2 * (1 - identity) / np.maximum(own * (1 - own), 1e-12)[..., None]
    jacobian = identity * np.maximum(1, coupling.sum(axis=2, keepdims=True) + 1e-9) - coupling
    beams = np.linalg.solve(jacobian.swapaxes(1, 2), powers[..., None])[..., 0]
    return beams / beams.sum(axis=1, keepdims=True)
