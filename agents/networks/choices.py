"""What the networks share in which each antenna picks one of K moves."""

import itertools
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

_LEAST_LOG = -60  # of a probability; smaller ones are slow to compute with
_EDGE = 1e-7  # keeps a draw off the impossible moves at either end


def is_recorded() -> bool:
    """Whether torch is tracing or exporting. It then sees no kernel, and no branch on a value."""
    return torch.jit.is_tracing() or torch.compiler.is_exporting()


def layers(*sizes: int) -> nn.Sequential:
    pairs = itertools.pairwise(sizes)
    return nn.Sequential(*(part for pair in pairs for part in (nn.Linear(*pair), nn.ReLU(True))))


class _Entropy(torch.autograd.Function):
    """The entropy of log-probabilities (B, A, K), in a third of the operations of autograd."""

    @staticmethod
    def forward(ctx: Any, log: Tensor) -> Tensor:
        log = log.clamp(min=_LEAST_LOG)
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
        cumulative = self._log.clamp(min=_LEAST_LOG).exp_().cumsum(2)
        drawn = torch.rand_like(cumulative[..., :1]).clamp(_EDGE, 1 - _EDGE) * cumulative[..., -1:]
        return torch.searchsorted(cumulative, drawn)[..., 0]

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log.gather(2, actions.long()[..., None]).sum((1, 2))

    def entropy(self) -> Tensor:
        return _Entropy.apply(self._log)


class ChoicePolicy(ActorCriticPolicy):
    """SB3's actor-critic around a network that gives logits (B, A, K) and the critic's features."""

    mlp_extractor: Any

    def __init__(self, options: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        self._options = options
        kwargs["ortho_init"] = False  # the network sets its own gains
        super().__init__(*args, **kwargs)

    def _network(self, antennas: int, choices: int) -> nn.Module:
        raise NotImplementedError

    def _build(self, lr_schedule: Schedule) -> None:
        choices: Any = self.action_space.nvec  # type: ignore[attr-defined]
        self.mlp_extractor = self._network(len(choices), int(choices[0]))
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
