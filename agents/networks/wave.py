"""An actor-critic for "wave" observations of any size, whose head scores moves by their phases."""

import itertools
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.networks.wave_head import FILTER_OUTPUT, KEEP_PHASE_OUTPUT, ByAntenna, ByPair, head
from pinch_env.wrappers.wave import scores as wave_scores
from pinch_env.wrappers.wave.layout import (
    Antenna,
    Header,
    Pair,
    observation_size,
    pair_size,
    sizes_in,
    split,
)

_NO_MOVE_BIAS = 8.0
_FIRST_INPUT = Pair.OTHERS_COSINE  # the Taylor terms before this feature go to the head alone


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
        self.pair = _layers(pair_size(look_ahead) - _FIRST_INPUT, width, width)
        self.device = _layers(width, width)
        self.room = _layers(2 * width + len(Header), 2 * width)
        self.own = nn.Linear(width + len(Antenna), 2 * width)
        self.shared = nn.Linear(2 * width, 2 * width)
        self.from_pair, self.from_device = nn.Linear(width, width), nn.Linear(width, width)
        self.from_antenna = nn.Linear(2 * width, width)
        self.pair_head = nn.Linear(width, ByPair.size())
        self.antenna = _layers(3 * width, 2 * width)
        self.antenna_head = nn.Linear(2 * width, len(ByAntenna._fields))
        self.critic = _layers(4 * width, 2 * width, 2 * width)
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
        sizes = sizes_in(observations)
        if observation_size(*sizes, self._look_ahead) != observations.shape[1]:
            sizes = self._own_sizes  # SB3's tools pass samples of the space, with no true header
        header, antennas, pairs = split(observations, sizes)
        batch, size, count, _ = pairs.shape
        part = pairs[..., Pair.PART]
        # Flat matrices keep the in-place activations off views, which autograd would copy.
        read = self.pair(pairs[..., _FIRST_INPUT:].flatten(0, 2)).view(batch, size, count, -1)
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
        logits = _Scores.apply(weights, trends, antennas, pairs, self.choices)
        return logits, self.critic(torch.cat([pooled, antenna.mean(1)], 1)) if with_critic else None


def _layers(*sizes: int) -> nn.Sequential:
    pairs = itertools.pairwise(sizes)
    return nn.Sequential(*(part for pair in pairs for part in (nn.Linear(*pair), nn.ReLU(True))))


class _Entropy(torch.autograd.Function):
    """The entropy of log-probabilities (B, A, K), in a third of the operations of autograd."""

    @staticmethod
    def forward(ctx: Any, log: Tensor) -> Tensor:
        log = log.clamp(min=-60)
        ctx.terms = log.exp().mul_(log)
        return -ctx.terms.sum((1, 2))

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Tensor:
        # The derivative has a further −p, which the softmax before it cancels.
        return ctx.terms * -upstream[:, None, None]


class _Choices:
    """SB3's `MultiCategoricalDistribution`, for all antennas in one tensor."""

    def __init__(self, logits: Tensor) -> None:
        self._log = logits.log_softmax(2)

    def get_actions(self, deterministic: bool = False) -> Tensor:
        if deterministic:
            return self._log.argmax(2)
        cumulative = self._log.clamp(min=-60).exp_().cumsum(2)
        drawn = torch.rand_like(cumulative[..., :1]).clamp(1e-7, 1 - 1e-7) * cumulative[..., -1:]
        return torch.searchsorted(cumulative, drawn)[..., 0]

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log.gather(2, actions.long()[..., None]).sum((1, 2))

    def entropy(self) -> Tensor:
        return _Entropy.apply(self._log)


class WavePolicy(ActorCriticPolicy):
    """SB3's actor-critic around a `WaveNetwork`."""

    mlp_extractor: Any

    def __init__(self, *args: Any, width: int, look_ahead: bool = False, **kwargs: Any) -> None:
        self._options = {"width": width, "look_ahead": look_ahead}
        kwargs["ortho_init"] = False  # the network sets its own gains
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        choices: Any = self.action_space.nvec  # type: ignore[attr-defined]
        width, look_ahead = self._options["width"], bool(self._options["look_ahead"])
        devices = (self.features_dim - observation_size(0, len(choices), False)) // (
            len(choices) * pair_size(look_ahead)
        )
        self.mlp_extractor = WaveNetwork(
            width, int(choices[0]), look_ahead, (devices, len(choices))
        )
        self.value_net = nn.Linear(self.mlp_extractor.latent_dim_vf, 1)
        options: dict[str, Any] = self.optimizer_kwargs | {"lr": lr_schedule(1), "fused": True}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        logits, features = self.mlp_extractor(obs)
        choices = _Choices(logits)
        actions = choices.get_actions(deterministic)
        return actions, self.value_net(features), choices.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        logits, features = self.mlp_extractor(obs)
        choices = _Choices(logits)
        return self.value_net(features), choices.log_prob(actions), choices.entropy()

    def get_distribution(self, obs: Any) -> Any:
        return _Choices(self.mlp_extractor(obs, with_critic=False)[0])

    def predict_values(self, obs: Any) -> Tensor:
        return self.value_net(self.mlp_extractor(obs)[1])

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._options
