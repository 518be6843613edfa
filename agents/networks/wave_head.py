"""Turns the wave network's outputs into the weights and trends that score each move.

A move t ∈ [−1, 1] scores Σ_m Re(c_m e^(jθ_m(t))) + α t − β t² − ρ |t − origin|; see wave_scores.py.
With all outputs at zero the head is a plain rule, so training starts from useful placements.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from pinch_env.wrappers.wave.layout import Header, Pair, unsquash

# A path's phase against: the other paths, the device's sum, its own filter, and the others' rates.
_PHASORS = slice(Pair.OTHERS_COSINE, Pair.LEAK_SINE + 1)
_FIRST_MIX = (0.3, 0.7, 0.0, 0.0)
HOLD_OUTPUT = len(_FIRST_MIX)
FILTER_OUTPUT = 2  # of a pair: the mix of its own filter's phasor
_FIRST_SHARPNESS = 40.0  # of the scores
_SMALL = 0.1  # scales the outputs that only nudge
_DRIFT = 0.5  # of the path-loss gradient, in a fine pass
_STEP_HEIGHTS = 0.25  # the unit of a coarse move, unless the reach is far longer
_STRIDE = 4  # such units for each unit of the path-loss gradient
_SPREAD = 16  # squared units, over the sharpness, of a coarse move's Gaussian


class ByPair(NamedTuple):
    """The network's outputs for each antenna and device, (B, A, M) each."""

    mix: Tensor  # (B, A, M, 4): how much of each phasor goes into the weight c
    hold: Tensor  # adds to c a wish to keep the phase as it is
    spin: Tensor  # turns c
    emphasis: Tensor  # how much this antenna cares for the device, as a logarithm
    draw: Tensor  # adds to the device's pull along the waveguide
    notice: Tensor  # how likely the device is the goal of a jump, as a logit

    @classmethod
    def size(cls) -> int:
        return len(_FIRST_MIX) + len(cls._fields) - 1

    @classmethod
    def of(cls, outputs: Tensor) -> "ByPair":
        mixed = len(_FIRST_MIX)
        return cls(outputs[..., :mixed], *outputs[..., mixed:].unbind(3))


class ByAntenna(NamedTuple):
    """The network's outputs for each antenna, (B, A) each."""

    gain: Tensor  # sharpness of a fine pass, as a logarithm
    linear: Tensor  # α of a fine pass: a lean to one side
    square: Tensor  # β: a wish to stay near
    kink: Tensor  # ρ, for each unit of the price of moving
    focus: Tensor  # sharpness of a coarse pass, as a logarithm
    aim: Tensor  # shifts a coarse move
    stride: Tensor  # lengthens its step up the path-loss gradient
    jump: Tensor  # part of the way to the noticed device


def head(
    header: Tensor, pairs: Tensor, by_pair: ByPair, by_antenna: ByAntenna
) -> tuple[Tensor, Tensor]:
    """Each pair's weight c, (B, A, M, 2), and each antenna's α, β and ρ, (B, A, 3)."""
    coarse = header[:, Header.COARSE, None]
    reach = unsquash(header[:, Header.REACH, None])  # in heights
    concern = pairs[..., Pair.PART] * _bounded_exp(2 * by_pair.emphasis, 8)
    concern = concern / (concern.sum(2, keepdim=True) + 1e-20)
    pull = (concern * (pairs[..., Pair.PULL] + by_pair.draw * _SMALL)).sum(2)
    price = header[:, Header.PRICE, None] * by_antenna.kink
    weights, trends = pull.new_zeros((*concern.shape, 2)), pull.new_zeros((*pull.shape, 3))
    if not coarse.all():  # a fine pass follows the waves, and leans by the path loss
        gain = _sharpness(by_antenna.gain) * (1 - coarse)
        weights = _waves(pairs, by_pair) * (concern * gain[..., None])[..., None]
        lean = _DRIFT * pull * reach + _SMALL * by_antenna.linear
        leaning = torch.stack([lean, _SMALL * by_antenna.square, _SMALL * price], 2)
        trends = gain[..., None] * leaning
    if coarse.any():  # a coarse pass draws from a Gaussian
        unit = torch.maximum(reach.clamp(max=_STEP_HEIGHTS), reach / 10)
        centre = _coarse_centre(pairs, by_pair, by_antenna, pull, reach, unit)
        precision = _sharpness(by_antenna.focus) * coarse * (reach / unit) ** 2 / _SPREAD
        gaussian = torch.stack([2 * centre, torch.ones_like(centre), price], 2)
        trends = trends + precision[..., None] * gaussian
    return weights, trends


def _waves(pairs: Tensor, by_pair: ByPair) -> Tensor:
    """The phasors, mixed and turned: (B, A, M, 2)."""
    mix = by_pair.mix + by_pair.mix.new_tensor(_FIRST_MIX)
    mixed = mix.repeat_interleave(2, 3) * pairs[..., _PHASORS]
    real, imaginary = (mixed @ torch.eye(2).to(mixed).repeat(len(_FIRST_MIX), 1)).unbind(3)
    spin = by_pair.spin
    return torch.stack([real - spin * imaginary + by_pair.hold, imaginary + spin * real], 3)


def _coarse_centre(
    pairs: Tensor, by_pair: ByPair, by_antenna: ByAntenna, pull: Tensor, reach: Tensor, unit: Tensor
) -> Tensor:
    """The likeliest move, as a part of the reach: up the gradient, and toward a weak device."""
    noticed = (4 * by_pair.notice + 2 * pairs[..., Pair.ALIGNED_WEAKNESS]).softmax(2)
    way = -(noticed * unsquash(pairs[..., Pair.OFFSET])).sum(2)
    step = pull * (1 + by_antenna.stride) * _STRIDE * reach.clamp(max=_STEP_HEIGHTS)
    return (step + by_antenna.aim * unit) / reach + by_antenna.jump * (way / reach).clamp(-1, 1)


def _sharpness(output: Tensor) -> Tensor:
    return _FIRST_SHARPNESS * _bounded_exp(2 * output, 7)


def _bounded_exp(value: Tensor, bound: float) -> Tensor:
    return (bound * (value / bound).tanh()).exp()
