"""The objective at every point of a table, when one antenna moves and the others stand."""

import functools
import math
from typing import NamedTuple

import numpy as np

from baselines.interface import Problem, Surrogate
from baselines.solvers.elementwise.rank_one import capacities, linear_receiver
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import inline_kernel, kernel
from pinch_env._support.kernels.simd_math import log2p1_single
from pinch_env.model.access import downlink, mmse, noma, zf
from pinch_env.model.access.downlink.mmse import dual_powers
from pinch_env.model.access.downlink.powers import inverse, split_rates
from pinch_env.model.access.over_band import usual_share
from pinch_env.model.access.receivers import bits, sinr_for
from pinch_env.model.channel.papers_system import COHERENT
from pinch_env.model.physics import node_count, tone_count
from pinch_env.model.rates import Score, judge, objective, score_on, serve, with_nulls
from pinch_env.model.traits import (
    criteria_of,
    interferes,
    is_plain_rate,
    reads_matrix,
    rule_of,
    service_of,
)

_LEAST_POWER = 1e-20
_MOST_SINGLE = 1e34  # a little under the greatest float32
_TABLE_HEADROOM = 4.0  # from the greatest real part on one tone to twice the power on any
_UNEVEN = 0.5  # of an equal share: a device with less power is about to be dropped


class Move(NamedTuple):
    rest: Array  # (P, W, M) the channels of P placements without the antenna
    guide: int  # its waveguide
    table: Array  # (Q, M, 2, K) its paths at K points; each table serves P / Q placements in a row
    present: Array  # (P, M) its paths where it stands
    listeners: Array  # (P, E, 2), or (1, E, 2) for all; M counts them too

    def channels(self) -> Array:
        """(P, W, M), before the move."""
        channels = self.rest.copy()
        channels[:, self.guide] += self.present
        return channels


def _zf_precoder(scenario: Scenario, move: Move) -> Array:
    """The exact rates of the downlink's zero forcing."""
    return split_rates(service_of(scenario), gains_of(scenario, move, False))


def _best_precoder(scenario: Scenario, move: Move) -> Array:
    """The objective of the downlink's MMSE precoder, with the present dual powers held fixed."""
    channels = move.channels()
    powers = np.maximum(dual_powers(service_of(scenario), channels), _LEAST_POWER)
    if service_of(scenario).shares_for == "sum-rate":
        return _sum_rates(move, powers)[None]
    # Rank by the power that the beams need, which is smooth. The least SINR has a kink.
    sinr = linear_receiver(*move[:3], powers, 1.0, False).reshape(
        -1, len(powers), move.table.shape[3]
    )
    needed = np.einsum("pm,mpk->pk", _beam_powers(channels, powers), inverse(sinr))
    return bits(1 / needed).reshape(1, -1)


def _sum_rates(move: Move, powers: Array) -> Array:
    """The better of the held and equal powers. Under held ones, a dropped device never returns."""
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


def scan(
    scenario: Scenario,
    move: Move,
    aligned: bool,
    sharpness: float,
    surrogate: Surrogate | None = None,
) -> Array:
    """Merits (P, K): those of `Score.merit`, or else the surrogate's.

    Args:
        aligned: The paths have no phase, so interference is left out.
        sharpness: A minimum is softened over 1 / (64 · sharpness) of its value; 0 leaves it exact.
    """
    rule, points = rule_of(scenario), move.table.shape[-1]
    if surrogate and not surrogate.of_rates:
        return surrogate.merits(snr_of(*move[:3])).reshape(-1, points)
    softens = sharpness and scenario.objective == "min-rate"
    on_tones = move.table.shape[1] > node_count(scenario)
    if scenario.num_listeners or not is_plain_rate(scenario) or (on_tones and interferes(scenario)):
        scored = _scored(scenario, move, aligned)
        if softens:
            soft = _soft_minimum(np.ascontiguousarray(scored.rates.T), sharpness)
            scored = scored._replace(value=soft)
        return scored.merit(scenario).reshape(-1, points)
    if on_tones:
        rates = service_of(scenario).phase_free_rates(_flat_equivalent(scenario, move))
    elif aligned or not interferes(scenario):
        rates = service_of(scenario).phase_free_rates(snr_of(*move[:3]))
    elif rule in _COUPLED:
        rates = _COUPLED[rule](scenario, move)
    else:
        rates = rule.serve(service_of(scenario), channels_of(move), snr_of(*move[:3]))[0]
    if surrogate:
        return surrogate.merits(rates).reshape(-1, points)
    if softens and len(rates) > 1:
        return _soft_minimum(rates, sharpness).reshape(-1, points)
    return objective(scenario, rates).astype(float, copy=False).reshape(-1, points)


def _scored(scenario: Scenario, move: Move, aligned: bool) -> Score:
    """All P·K points under any objective and constraints, by the quickest way that serves them."""
    if move.table.shape[1] > node_count(scenario):
        if reads_matrix(scenario):
            return serve(scenario, channels_of(move), snr_of(*move[:3]))
        return serve(scenario, None, _flat_equivalent(scenario, move))
    rule, snr = rule_of(scenario), snr_of(*move[:3])
    if scenario.num_listeners:
        matrix = channels_of(move) if rule.own or (reads_matrix(scenario) and not aligned) else None
        snr = with_nulls(scenario, snr) if aligned else snr
        return serve(scenario, matrix, snr, None, move.listeners)
    channel = channels_of(move) if criteria_of(scenario).reads_link and not aligned else None
    if aligned or not interferes(scenario):
        return serve(scenario, channel, snr)
    if service_of(scenario).divides_for_aim and has_gains(scenario):
        rates = service_of(scenario).phase_free_rates(gains_of(scenario, move, aligned))
    elif rule in _COUPLED and (
        scans_each_device(scenario) or service_of(scenario).aim.plain_rate == "min-rate"
    ):
        rates = np.broadcast_to(_COUPLED[rule](scenario, move), snr.shape).astype(float)
    else:
        return serve(scenario, channels_of(move) if channel is None else channel, snr)
    return judge(scenario, rates, np.ones_like(snr), snr, channel)


def _flat_equivalent(scenario: Scenario, move: Move) -> Array:
    """(M, P·K): the flat SNRs that give each device its rate over the band, in its usual share."""
    share = usual_share(service_of(scenario))
    return share * sinr_for(_mean_bits(*move[:3], tone_count(scenario), 1 / share).astype(float))


def has_gains(scenario: Scenario) -> bool:
    return rule_of(scenario).splits_power or not interferes(scenario)


def gains_of(scenario: Scenario, move: Move, aligned: bool) -> Array:
    """(M, P·K): SNRs that give the rule's rates without interference, if it `has_gains`.

    Under the downlink's `mmse` they do so to first order, around the present dual powers.
    """
    rule = rule_of(scenario)
    if aligned or not interferes(scenario):
        return snr_of(*move[:3])
    if rule is downlink.zf.RULE:
        return linear_receiver(*move[:3], _full_powers(move.present.shape), 0.0, False)
    channels = move.channels()
    powers = np.maximum(dual_powers(service_of(scenario), channels), _LEAST_POWER)
    sinr = linear_receiver(*move[:3], powers, 1.0, False)
    beams = np.maximum(_beam_powers(channels, powers), _LEAST_POWER)
    return sinr / beams.T.repeat(move.table.shape[-1], axis=1)


def scans_each_device(scenario: Scenario) -> bool:
    """Whether the quick scan of this rule gives every device's rate, and not one row for all."""
    rule = rule_of(scenario)
    return not interferes(scenario) or _COUPLED.get(rule) not in (_noma, _best_precoder)


def merits_of(problem: Problem, placements: Array, combining: int = COHERENT) -> Array:
    """What `scan` gives, for whole placements (Q, A), and in double precision."""
    scored = score_on(problem.channel.repeated(len(placements)), placements, combining)
    if surrogate := problem.surrogate:
        return surrogate.merits((scored.rates if surrogate.of_rates else scored.snr).T)
    return scored.merit(problem.scenario)


def channels_of(move: Move) -> Array:
    """Whole channel matrices (P·K, W, M), which serve any rule but are slow."""
    rest, guide, table = move[:3]
    channel = rest[:, None].repeat(table.shape[-1], axis=1)
    paths = (table[:, :, 0] + 1j * table[:, :, 1]).swapaxes(1, 2)
    channel[:, :, guide] += paths.repeat(len(rest) // len(table), axis=0)
    return channel.reshape(-1, *rest.shape[1:])


@functools.lru_cache(maxsize=16)
def _full_powers(shape: tuple[int, ...]) -> Array:
    return np.ones(shape)


def _mmse(scenario: Scenario, move: Move) -> Array:
    return linear_receiver(*move[:3], _full_powers(move.present.shape), 1.0, True)


def _zf(scenario: Scenario, move: Move) -> Array:
    return linear_receiver(*move[:3], _full_powers(move.present.shape), 0.0, True)


def _noma(scenario: Scenario, move: Move) -> Array:
    return capacities(*move[:3], service_of(scenario).shares_for == "min-rate")[None]


# Quicker scans for rules that couple. Each gives rates (M, P·K), or the objective as one row.
_COUPLED = {
    mmse.RULE: _mmse,
    zf.RULE: _zf,
    noma.RULE: _noma,
    downlink.mmse.RULE: _best_precoder,
    downlink.zf.RULE: _zf_precoder,
}


@kernel
def _soft_minimum(rates: Array, sharpness: float) -> Array:
    """A smooth minimum. At a kink of the plain one no antenna can gain, and descent stalls."""
    size, one = rates.shape[1], np.float32(1)
    least, merits = rates[0].copy(), np.empty(size)
    total, slope = np.zeros(size, np.float32), np.empty(size, np.float32)
    for m in range(1, len(rates)):
        for k in range(size):
            least[k] = min(least[k], rates[m, k])
    for k in range(size):
        slope[k] = np.float32(sharpness) / (np.float32(abs(least[k])) + np.float32(1e-30))
    for m in range(len(rates)):
        for k in range(size):
            weight = max(np.float32(0.5), one - np.float32(rates[m, k] - least[k]) * slope[k])
            for _ in range(6):
                weight *= weight
            total[k] += weight
    scale = np.float32(math.log(2.0) / 64 / sharpness)
    for k in range(size):
        merits[k] = least[k] - abs(least[k]) * scale * log2p1_single(total[k] - one)
    return merits


@kernel
def _mean_bits(rest: Array, guide: int, table: Array, tones: int, boost: float) -> Array:
    """(M, P·K): the mean over the tones of log2(1 + boost · γ), in single precision.

    A logarithm costs more than a tone's SNR, so one is taken for a few tones together:
    (1 + a)(1 + b) − 1 = a + b + ab, which also keeps a low SNR exact.
    """
    count, points, share = rest.shape[2] // tones, table.shape[3], len(rest) // len(table)
    means, excess = np.zeros((count, len(rest) * points), np.float32), np.empty(points, np.float32)
    gain, weight = np.float32(boost), np.float32(1 / tones)
    for p in range(len(rest)):
        for m in range(count):
            out, held = means[m, p * points :], 1.0  # a limit on 1 + excess
            excess.fill(0)
            peak = np.float32(0)
            for k in range(points):
                peak = max(peak, abs(table[p // share, m * tones, 0, k]))
            for column in range(m * tones, (m + 1) * tones):
                others = 0.0
                for w in range(rest.shape[1]):
                    own = rest[p, w, column]
                    others += (own.real**2 + own.imag**2) * (w != guide)
                own, floor = rest[p, guide, column], np.float32(others)
                a, b = np.float32(own.real), np.float32(own.imag)
                most = 1 + boost * float(others + 2 * (a * a + b * b) + _TABLE_HEADROOM * peak**2)
                if held * most > _MOST_SINGLE:
                    _flush(excess, weight, out)
                    held = 1.0
                held *= most
                real, imaginary = table[p // share, column, 0], table[p // share, column, 1]
                for k in range(points):
                    u, v = a + real[k], b + imaginary[k]
                    snr = gain * (floor + u * u + v * v)
                    excess[k] = excess[k] * snr + (excess[k] + snr)
            _flush(excess, weight, out)
    return means


@inline_kernel
def _flush(excess: Array, weight: np.float32, out: Array) -> None:
    for k in range(len(excess)):
        out[k] += weight * log2p1_single(min(excess[k], np.float32(_MOST_SINGLE * 1e3)))
        excess[k] = 0


@kernel
def snr_of(rest: Array, guide: int, table: Array) -> Array:
    snr = np.empty((rest.shape[2], len(rest) * table.shape[3]))
    points, share = table.shape[3], len(rest) // len(table)
    for p in range(len(rest)):
        for m in range(rest.shape[2]):
            others = 0.0
            for w in range(rest.shape[1]):
                others += (rest[p, w, m].real ** 2 + rest[p, w, m].imag ** 2) * (w != guide)
            real, imaginary = table[p // share, m, 0], table[p // share, m, 1]
            own, out = rest[p, guide, m], snr[m, p * points :]
            for k in range(points):
                out[k] = others + (own.real + real[k]) ** 2 + (own.imag + imaginary[k]) ** 2
    return snr
