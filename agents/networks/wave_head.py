"""The head of the wave network, with gradients. agents/actors/wave_head.py describes it."""

from typing import NamedTuple

import torch
from torch import Tensor

from agents.actors.wave_head import (
    FIRST_MIX,
    FIRST_SHARPNESS,
    GRADIENT_WEIGHT,
    MOST_LOG_SHARPNESS,
    MOST_LOG_WEIGHT,
    SMALL,
    SPREAD,
    STEP_HEIGHTS,
    STEP_SIZE,
)
from agents.networks.choices import is_recorded
from pinch_env.passes.wave.layout import Header, Pair, unsquash

_PHASORS = slice(Pair.OTHERS_COSINE, Pair.LEAK_SINE + 1)
KEEP_PHASE_OUTPUT = len(FIRST_MIX)
FILTER_OUTPUT = 2  # index of the pair output that weighs the MMSE filter's phasor


class ByPair(NamedTuple):
    """The network's outputs for each antenna and device, (B, A, M) each."""

    mix: Tensor  # (B, A, M, 4): how much of each phasor goes into the weight c
    keep_phase: Tensor  # adds a term to c that favours keeping the phase as it is
    rotation: Tensor  # rotates c
    log_weight: Tensor  # the logarithm of a factor on the antenna's weight for this device
    gradient_bias: Tensor  # adds to the device's path-loss gradient
    jump_logit: Tensor  # the logit that this device is the goal of a jump

    @classmethod
    def size(cls) -> int:
        return len(FIRST_MIX) + len(cls._fields) - 1

    @classmethod
    def of(cls, outputs: Tensor) -> "ByPair":
        mixed = len(FIRST_MIX)
        return cls(outputs[..., :mixed], *outputs[..., mixed:].unbind(3))


class ByAntenna(NamedTuple):
    """The network's outputs for each antenna, (B, A) each."""

    fine_sharpness: Tensor  # sharpness of a fine pass, as a logarithm
    linear: Tensor  # α of a fine pass: a bias to one side
    square: Tensor  # β: a penalty on long moves
    kink: Tensor  # ρ, for each unit of the move cost
    coarse_sharpness: Tensor  # sharpness of a coarse pass, as a logarithm
    shift: Tensor  # shifts a coarse move
    step_scale: Tensor  # lengthens its step up the path-loss gradient
    jump: Tensor  # part of the way to the device that `jump_logit` selects


def head(
    header: Tensor, pairs: Tensor, by_pair: ByPair, by_antenna: ByAntenna
) -> tuple[Tensor, Tensor]:
    """Each pair's weight c, (B, A, M, 2), and each antenna's α, β and ρ, (B, A, 3)."""
    coarse = header[:, Header.COARSE, None]
    reach = unsquash(header[:, Header.REACH, None])  # in heights
    device_weights = pairs[..., Pair.PART] * _bounded_exp(2 * by_pair.log_weight, MOST_LOG_WEIGHT)
    device_weights = device_weights / (device_weights.sum(2, keepdim=True) + 1e-20)
    gradient = (device_weights * (pairs[..., Pair.GRADIENT] + by_pair.gradient_bias * SMALL)).sum(2)
    price = header[:, Header.MOVE_COST, None] * by_antenna.kink
    weights, trends = (
        gradient.new_zeros((*device_weights.shape, 2)),
        gradient.new_zeros((*gradient.shape, 3)),
    )
    # A fine pass scores the phases, with a bias along the path-loss gradient.
    if is_recorded() or not coarse.all():
        fine_sharpness = _sharpness(by_antenna.fine_sharpness) * (1 - coarse)
        weights = (
            _phase_weights(pairs, by_pair) * (device_weights * fine_sharpness[..., None])[..., None]
        )
        bias = GRADIENT_WEIGHT * gradient * reach + SMALL * by_antenna.linear
        biases = torch.stack([bias, SMALL * by_antenna.square, SMALL * price], 2)
        trends = fine_sharpness[..., None] * biases
    if is_recorded() or coarse.any():  # a coarse pass draws from a Gaussian
        unit = torch.maximum(reach.clamp(max=STEP_HEIGHTS), reach / 10)
        centre = _coarse_centre(pairs, by_pair, by_antenna, gradient, reach, unit)
        precision = _sharpness(by_antenna.coarse_sharpness) * coarse * (reach / unit) ** 2 / SPREAD
        gaussian = torch.stack([2 * centre, torch.ones_like(centre), price], 2)
        trends = trends + precision[..., None] * gaussian
    return weights, trends


def _phase_weights(pairs: Tensor, by_pair: ByPair) -> Tensor:
    """The phasors, mixed and turned: (B, A, M, 2)."""
    mix = by_pair.mix + by_pair.mix.new_tensor(FIRST_MIX)
    mixed = mix.repeat_interleave(2, 3) * pairs[..., _PHASORS]
    real, imaginary = (mixed @ torch.eye(2).to(mixed).repeat(len(FIRST_MIX), 1)).unbind(3)
    rotation = by_pair.rotation
    return torch.stack(
        [real - rotation * imaginary + by_pair.keep_phase, imaginary + rotation * real], 3
    )


def _coarse_centre(
    pairs: Tensor,
    by_pair: ByPair,
    by_antenna: ByAntenna,
    gradient: Tensor,
    reach: Tensor,
    unit: Tensor,
) -> Tensor:
    """The likeliest move, as a part of the reach: up the gradient, and toward a weak device."""
    attention = (4 * by_pair.jump_logit + 2 * pairs[..., Pair.ALIGNED_WEAKNESS]).softmax(2)
    way = -(attention * unsquash(pairs[..., Pair.OFFSET])).sum(2)
    step = gradient * (1 + by_antenna.step_scale) * STEP_SIZE * reach.clamp(max=STEP_HEIGHTS)
    return (step + by_antenna.shift * unit) / reach + by_antenna.jump * (way / reach).clamp(-1, 1)


def _sharpness(output: Tensor) -> Tensor:
    return FIRST_SHARPNESS * _bounded_exp(2 * output, MOST_LOG_SHARPNESS)


def _bounded_exp(value: Tensor, bound: float) -> Tensor:
    return (bound * (value / bound).tanh()).exp()
