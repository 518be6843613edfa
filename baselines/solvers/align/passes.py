"""The passes of `align`: coarse ones reduce path loss, and fine ones align the phases.

In a fine pass every antenna takes the move with the greatest Σ_m Re(c_m exp(j θ_m(move))), where
θ_m is the extrapolated change in the phase of its path to device m. The wave network scores moves
in the same way, but computes the weights c where this file has a formula.
"""

import numpy as np
from scipy.special import expit

from baselines.solvers.align.power_mean import PowerMean
from baselines.solvers.align.start import nearest_devices, on_own_side, start_of
from baselines.solvers.align.tuning import Weights, schedules_devices, weights_for
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import View
from pinch_env.model.geometry.beams import beams, has_beams
from pinch_env.model.geometry.placement import within
from pinch_env.wrappers.passes import WAVE_PASSES, Passes, has_phase_error
from pinch_env.wrappers.wave.layout import LEVEL_NEPERS, Antenna, Header, Pair, split, unsquash
from pinch_env.wrappers.wave.pass_state import WavePassState
from pinch_env.wrappers.wave.scores import KINK, LINEAR, fill_scores, moves

_CLUSTER_PASSES = Passes((0.5, 0.3), (4, 4, 4, 4, 1, 1, 0.3, 0.3), 129, "clusters", "wave")
_LONE_CLUSTER_PASSES = Passes((6.0, 2.0, 0.6), (4, 4, 4, 2, 1, 0.3), 129, "cluster", "wave")
_TINY = 1e-6  # keeps the logarithms of features finite
_NULL_WEIGHT = 20  # weight of an unwanted device, where all wanted ones together have 1
# A jump is scaled by the greatest device weight to this power, so it needs one dominant device.
_DOMINANCE = 4


def aligned(
    scenario: Scenario,
    view: View,
    weights: Weights | None = None,
    passes: Passes | None = None,
    penalty: float = 0.0,
) -> Array:
    """Placements (B, W·N). `penalty` is a cost for each metre from a tracking slot's start."""
    if passes is None and has_phase_error(scenario) and has_beams(scenario):
        return within(scenario, beams(scenario, view.devices), view.lower, view.upper)
    if schedules_devices(scenario) and view.incumbent is None:
        few = scenario.replace(
            num_devices=scenario.num_waveguides,
            num_antennas=scenario.num_antennas,
            objective="sum-rate",
        )
        served = nearest_devices(scenario, view.devices)[..., None]
        scenario, view = few, view._replace(devices=np.take_along_axis(view.devices, served, 1))
    weights = weights or weights_for(scenario)
    clustered = _CLUSTER_PASSES if scenario.num_waveguides > 1 else _LONE_CLUSTER_PASSES
    passes = passes or (clustered if has_phase_error(scenario) else WAVE_PASSES)
    state = WavePassState(scenario, passes, view)
    if view.tracking is None and (start := start_of(scenario, view.devices)) is not None:
        state.move_to(start)
    return make_passes(state, weights, penalty)


def make_passes(
    state: WavePassState, weights: Weights, penalty: float, mean: PowerMean | None = None
) -> Array:
    """Makes all passes from `state`, and returns the placements (B, W·N).

    Each pass gives every device a priority, turns those into each antenna's weights, and moves the
    antennas. With a power `mean`, that sets the priorities in place of `weights`.
    """
    scenario, choices = state.scenario, moves(state.passes.choices or 0)
    own = on_own_side(scenario, np.take_along_axis(state.view.devices, state.order[..., None], 1))
    while not state.finished:
        header, antennas, pairs = split(state.observe())
        reach = unsquash(header[0, Header.REACH])  # in heights
        if mean:
            priority = mean.log_priority(_snr(pairs), state.order)[:, None]
        else:
            priority = _log_priority(pairs, weights)
        served = _device_weights(pairs, priority + weights.own_side_weight * own, weights)
        unserved = (1 - served) * pairs[..., Pair.NEARNESS] ** 2
        attraction = served - weights.separation_weight * unserved
        gradient = (attraction * pairs[..., Pair.GRADIENT]).sum(axis=2)
        if header[0, Header.COARSE]:
            move = _coarse_move(pairs, priority, gradient, state.passes_done, weights) / reach
            left = antennas[..., Antenna.CLEARANCE_LEFT]
            right = antennas[..., Antenna.CLEARANCE_RIGHT]
            state.move(np.rint((np.clip(move, -left, right) + 1) / 2 * (len(choices) - 1)))
            continue
        c = _phase_weights(header, antennas, pairs, served, scenario.num_waveguides, weights)
        phasors = pairs[..., Pair.OTHERS_COSINE : Pair.OTHERS_SINE + 1]
        c -= (weights.beam_leakage_weight * unserved)[..., None] * phasors
        if mean and mean.unwanted is not None:
            c = np.where((state.order == mean.unwanted)[:, None, :, None], _toward_null(pairs), c)
        trends = _trends(scenario, antennas, gradient, reach, weights, penalty)
        scores = np.empty((*gradient.shape, len(choices)), np.float32)
        fill_scores(antennas, pairs, c, trends, choices, scores)
        state.move(scores.argmax(axis=2))
    return state.positions


def _trends(
    scenario: Scenario,
    antennas: Array,
    gradient: Array,
    reach: float,
    weights: Weights,
    penalty: float,
) -> Array:
    """The part of a fine move's score that does not depend on phase, (B, A, 3).

    For a move t it is α t − β t² − ρ |t − origin|, and α, β, ρ stand at `LINEAR`, `SQUARE`, `KINK`.
    """
    outward = np.tile(np.linspace(-1, 1, scenario.num_antennas), scenario.num_waveguides)
    trends = np.zeros((*gradient.shape, 3), np.float32)
    along_gradient = weights.gradient_weight * gradient * reach
    trends[..., LINEAR] = along_gradient + weights.aperture_weight * outward
    trends[..., LINEAR] += weights.exploration * (2 * antennas[..., Antenna.TURN] - 1)
    trends[..., KINK] = penalty * reach * scenario.height
    return trends


def _snr(pairs: Array) -> Array:
    """The SNRs (B, M) at the present placement."""
    devices = pairs[:, 0].astype(float)
    coherence = (devices[..., Pair.COHERENCE] + 1) / 2
    return np.exp(LEVEL_NEPERS * devices[..., Pair.LEVEL]) * coherence**2


def _log_priority(pairs: Array, weights: Weights) -> Array:
    """The logarithm of each device's priority, (B, 1, M). Weak devices have more."""
    devices = pairs[:, :1]  # these features are the same for every antenna
    weakness = (devices[..., Pair.WEAKNESS] + 1) / 2
    low_snr = expit(-LEVEL_NEPERS * devices[..., Pair.LEVEL])
    return (weights.fairness + weights.low_snr_fairness * low_snr) * np.log(weakness + _TINY)


def _device_weights(pairs: Array, priority: Array, weights: Weights) -> Array:
    """Each antenna's weights on the devices (B, A, M), which sum to 1."""
    part = weights.amplitude_exponent * np.log(pairs[..., Pair.PART] + _TINY)
    return _softmax(part + priority - weights.incoherence_weight * pairs[:, :1, :, Pair.COHERENCE])


def _softmax(values: Array) -> Array:
    powers = np.exp(values - values.max(axis=2, keepdims=True))
    return powers / powers.sum(axis=2, keepdims=True)


def _coarse_move(
    pairs: Array, priority: Array, gradient: Array, index: int, weights: Weights
) -> Array:
    """A step along the path-loss gradient, in heights; in the first pass also a jump."""
    _, antennas, devices, _ = pairs.shape
    # Antennas that share a device take shorter steps, or they would collide.
    step = weights.step_size * min(1, devices / antennas) ** 2 * np.exp(-weights.step_decay * index)
    if index:
        return step * gradient
    attention = _softmax(priority)
    way = -(attention * unsquash(pairs[..., Pair.OFFSET])).sum(axis=2)
    return step * gradient + weights.jump_share * attention.max(axis=2) ** _DOMINANCE * way


def _phase_weights(
    header: Array,
    antennas: Array,
    pairs: Array,
    device_weights: Array,
    receivers: int,
    weights: Weights,
) -> Array:
    """The complex weights c, as (B, A, M, 2)."""
    whole, others, wanted, leak = (
        pairs[..., first : first + 2]
        for first in (Pair.COSINE, Pair.OTHERS_COSINE, Pair.WANTED_COSINE, Pair.LEAK_COSINE)
    )
    # All antennas move at once, as in Jacobi's iteration, so aiming fully at the others' old phases
    # overshoots. The relaxation damps that.
    relaxation = weights.relaxation + weights.relaxation_growth * header[0, Header.PROGRESS]
    relaxation = (relaxation + weights.relaxation_swing * (2 * antennas[..., Antenna.TURN] - 1))[
        ..., None, None
    ]
    phase_weights = device_weights[..., None] * (
        whole + relaxation * (others - whole) + weights.own_rate_weight * wanted
    )
    if weights.leakage_weight:
        phase_weights += weights.leakage_weight / pairs.shape[2] * leak
    if weights.null_weight:
        strength_rank = pairs[:, :1, :, Pair.WEAKNESS].argsort(axis=2).argsort(axis=2)
        surplus = (strength_rank >= receivers)[..., None]
        phase_weights = np.where(
            surplus,
            -weights.null_weight * (relaxation * others + _keep_phase(relaxation)),
            phase_weights,
        )
    return phase_weights.astype(np.float32)


def _toward_null(pairs: Array) -> Array:
    """Weights c that turn each path so that it cancels its share of the device's remaining sum."""
    cosine, sine = pairs[..., Pair.COSINE], pairs[..., Pair.SINE]
    excess = (pairs[..., Pair.COHERENCE] + 1) / 2 / (pairs[..., Pair.PART] + _TINY)
    excess /= pairs.shape[1]
    return _NULL_WEIGHT * np.stack([1 - excess * cosine, -excess * sine], axis=-1)


def _keep_phase(relaxation: Array) -> Array:
    """A real weight c favours no turn of the phase. This is such a weight, negated for a null."""
    return (relaxation - 1) * np.array([1, 0], np.float32)
