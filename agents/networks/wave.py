"""An actor-critic for "wave" observations of any size, whose head scores moves by their phases."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from agents.actors.wave import FIRST_INPUT
from agents.actors.wave_head import (
    FIRST_MIX,
    FIRST_SHARPNESS,
    GRADIENT_WEIGHT,
    JUMP_GAIN,
    LEAST_TOTAL,
    LOG_GAIN,
    MOST_LOG_SHARPNESS,
    MOST_LOG_WEIGHT,
    SMALL,
    SPREAD,
    STEP_HEIGHTS,
    STEP_SIZE,
    UNITS_IN_REACH,
    WEAKNESS_GAIN,
)
from agents.networks.choices import ChoicePolicy, is_recorded, layers
from pinch_env.passes.wave import scores as wave_scores
from pinch_env.passes.wave.layout import (
    MAX_TURNS,
    Antenna,
    Header,
    Pair,
    observation_size,
    pair_size,
    sizes_in,
    split,
    unsquash,
)

_NO_MOVE_BIAS = 8.0
_CLEARANCE_SLACK = 1e-6  # as in `score_moves`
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
    device_weights = pairs[..., Pair.PART] * _bounded_exp(
        LOG_GAIN * by_pair.log_weight, MOST_LOG_WEIGHT
    )
    device_weights = device_weights / (device_weights.sum(2, keepdim=True) + LEAST_TOTAL)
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
        unit = torch.maximum(reach.clamp(max=STEP_HEIGHTS), reach / UNITS_IN_REACH)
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
    weakness = pairs[..., Pair.ALIGNED_WEAKNESS]
    attention = (JUMP_GAIN * by_pair.jump_logit + WEAKNESS_GAIN * weakness).softmax(2)
    way = -(attention * unsquash(pairs[..., Pair.OFFSET])).sum(2)
    step = gradient * (1 + by_antenna.step_scale) * STEP_SIZE * reach.clamp(max=STEP_HEIGHTS)
    return (step + by_antenna.shift * unit) / reach + by_antenna.jump * (way / reach).clamp(-1, 1)


def _sharpness(output: Tensor) -> Tensor:
    return FIRST_SHARPNESS * _bounded_exp(LOG_GAIN * output, MOST_LOG_SHARPNESS)


def _bounded_exp(value: Tensor, bound: float) -> Tensor:
    return (bound * (value / bound).tanh()).exp()


class _Scores(torch.autograd.Function):
    """The scores of all moves, by a kernel: torch would store a sine and cosine for each pair's."""

    @staticmethod
    def forward(
        ctx: Any, weights: Tensor, trends: Tensor, antennas: Tensor, pairs: Tensor, choices: int
    ) -> Tensor:
        ctx.antennas, ctx.pairs = antennas.cpu().numpy(), pairs.cpu().numpy()
        ctx.moves, ctx.shapes = wave_scores.moves(choices), (weights.shape, trends.shape)
        scores = torch.empty((*trends.shape[:2], choices), device="cpu")
        given = [part.detach().cpu().contiguous().numpy() for part in (weights, trends)]
        wave_scores.fill_scores(
            ctx.antennas, ctx.pairs, given[0], given[1], ctx.moves, scores.numpy()
        )
        return scores.to(weights.device)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        weights, trends = (torch.empty(shape, device="cpu") for shape in ctx.shapes)
        given = upstream.cpu().contiguous().numpy()
        wave_scores.fill_gradients(
            ctx.antennas, ctx.pairs, given, ctx.moves, weights.numpy(), trends.numpy()
        )
        return weights.to(upstream.device), trends.to(upstream.device), None, None, None


def _scores_in_torch(
    weights: Tensor, trends: Tensor, antennas: Tensor, pairs: Tensor, choices: int
) -> Tensor:
    """What `_Scores` gives, in operations that torch can record."""
    t = weights.new_tensor(wave_scores.moves(choices))
    turns = MAX_TURNS * pairs[..., : Pair.CUBIC + 1] @ torch.stack([t, t**2, t**3])
    phases = 2 * torch.pi * (turns - turns.round())
    scores = (weights[..., :1] * phases.cos() - weights[..., 1:] * phases.sin()).sum(2)
    linear, square, kink = trends[..., None].unbind(2)
    origin = antennas[..., Antenna.ORIGIN, None]
    scores = scores + t * (linear - square * t) - kink * (t - origin).abs()
    least = -antennas[..., Antenna.CLEARANCE_LEFT, None] - _CLEARANCE_SLACK
    most = antennas[..., Antenna.CLEARANCE_RIGHT, None] + _CLEARANCE_SLACK
    return scores.masked_fill((t < least) | (t > most), wave_scores.INFEASIBLE)


class WaveNetwork(nn.Module):
    """Encodes each antenna-device pair alike, pools the codes, and outputs the phase weights.

    The layers' names are stored in run folders, and must stay. `room` is the layer that pools over
    all devices.
    """

    def __init__(
        self, width: int, choices: int, look_ahead: bool, own_sizes: tuple[int, int]
    ) -> None:
        super().__init__()
        self.choices, self._look_ahead, self._own_sizes = choices, look_ahead, own_sizes
        self.latent_dim_pi = self.latent_dim_vf = 2 * width
        self.pair = layers(pair_size(look_ahead) - FIRST_INPUT, width, width)
        self.device = layers(width, width)
        self.room = layers(2 * width + len(Header), 2 * width)
        self.own = nn.Linear(width + len(Antenna), 2 * width)
        self.shared = nn.Linear(2 * width, 2 * width)
        self.from_pair, self.from_device = nn.Linear(width, width), nn.Linear(width, width)
        self.from_antenna = nn.Linear(2 * width, width)
        self.pair_head = nn.Linear(width, ByPair.size())
        self.antenna = layers(3 * width, 2 * width)
        self.antenna_head = nn.Linear(2 * width, len(ByAntenna._fields))
        self.critic = layers(4 * width, 2 * width, 2 * width)
        for layer in self.modules():
            if isinstance(layer, nn.Linear):
                head = layer in (self.pair_head, self.antenna_head)
                nn.init.orthogonal_(layer.weight, 0.01 if head else 1.0)
                nn.init.zeros_(layer.bias)

    def start_from_no_move(self) -> None:
        """Initialises the head to stay near a good start, from which only small gains are left."""
        fields, bias = ByAntenna._fields, self.antenna_head.bias
        nn.init.constant_(self.pair_head.bias[KEEP_PHASE_OUTPUT], _NO_MOVE_BIAS)
        nn.init.constant_(bias[fields.index("step_scale")], -1.0)
        nn.init.constant_(bias[fields.index("square")], _NO_MOVE_BIAS)
        nn.init.constant_(bias[fields.index("coarse_sharpness")], 1.0)

    def start_from_receiver_filter(self) -> None:
        """Initialises the head to follow the MMSE filter's phase, which takes long to learn."""
        nn.init.ones_(self.pair_head.bias[FILTER_OUTPUT])

    def forward(self, observations: Tensor, with_critic: bool = True) -> tuple[Tensor, Any]:
        """Logits (B, A, choices), and the critic's features."""
        sizes = self._own_sizes if is_recorded() else sizes_in(observations)
        if observation_size(*sizes, self._look_ahead) != observations.shape[1]:
            sizes = self._own_sizes  # SB3's tools pass samples of the space, with no true header
        header, antennas, pairs = split(observations, sizes)
        batch, size, count, _ = pairs.shape
        part = pairs[..., Pair.PART]
        # Flat matrices keep the in-place activations off views, which autograd would copy.
        read = self.pair(pairs[..., FIRST_INPUT:].flatten(0, 2)).view(batch, size, count, -1)
        devices = self.device((read * part[..., None]).sum(1).flatten(0, 1)).view(batch, count, -1)
        pooled = self.room(torch.cat([devices.mean(1), devices.amax(1), header], 1))
        own = self.own(torch.cat([read.sum(2) / count, antennas], 2))
        own = (own + self.shared(pooled)[:, None]).relu_()
        context = self.from_pair(read) + self.from_antenna(own)[:, :, None]
        hidden = context.add_(self.from_device(devices)[:, None]).relu_()
        joined = torch.cat([own, hidden.sum(2) / count], 2)
        antenna = self.antenna(joined.flatten(0, 1)).view(batch, size, -1)
        by_pair = ByPair.of(self.pair_head(hidden))
        by_antenna = ByAntenna(*self.antenna_head(antenna).unbind(2))
        weights, trends = head(header, pairs, by_pair, by_antenna)
        score = _scores_in_torch if is_recorded() else _Scores.apply
        logits = score(weights, trends, antennas, pairs, self.choices)
        return logits, self.critic(torch.cat([pooled, antenna.mean(1)], 1)) if with_critic else None


class WavePolicy(ChoicePolicy):
    """SB3's actor-critic around a `WaveNetwork`."""

    def __init__(self, *args: Any, width: int, look_ahead: bool = False, **kwargs: Any) -> None:
        super().__init__({"width": width, "look_ahead": look_ahead}, *args, **kwargs)

    def _network(self, antennas: int, choices: int) -> nn.Module:
        width, look_ahead = self._options["width"], bool(self._options["look_ahead"])
        in_pairs = self.features_dim - observation_size(0, antennas, False)
        devices = in_pairs // (antennas * pair_size(look_ahead))
        return WaveNetwork(width, choices, look_ahead, (devices, antennas))
