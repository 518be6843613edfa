"""A permutation-equivariant actor-critic for phase-aware observations."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from pinch_env.passes.basic_features import ANTENNA_FEATURES, PAIR_FEATURES


class PairNetwork(nn.Module):
    """One small network reads every antenna-device pair; another moves every antenna.

    An antenna sees the mean over its pairs, and the mean over all pairs. So the output does not
    depend on the order of devices, and follows the order of antennas.
    """

    def __init__(self, size: int, devices: int, antennas: int, width: int, outputs: int) -> None:
        super().__init__()
        self.pair_shape = (antennas, devices, PAIR_FEATURES)
        self.sections = [antennas * devices * PAIR_FEATURES, antennas * ANTENNA_FEATURES]
        self.sections.append(size - sum(self.sections))
        self.latent_dim_pi = antennas * outputs
        self.latent_dim_vf = width
        self.pair = nn.Sequential(
            nn.Linear(PAIR_FEATURES, width),
            nn.ReLU(inplace=True),
            nn.Linear(width, width),
            nn.ReLU(inplace=True),
        )
        self.own = nn.Linear(width + ANTENNA_FEATURES, 2 * width)
        self.shared = nn.Linear(width + self.sections[-1], 2 * width)
        self.antenna = nn.Sequential(nn.Linear(2 * width, 2 * width), nn.ReLU(inplace=True))
        self.actor = nn.Linear(2 * width, outputs)
        self.critic = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(inplace=True))
        for layer in self.modules():
            if isinstance(layer, nn.Linear):
                nn.init.orthogonal_(layer.weight, 0.01 if layer is self.actor else 2**0.5)
                nn.init.zeros_(layer.bias)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        antennas = self._antennas(observations)
        return self.actor(antennas).flatten(1), self.critic(antennas.mean(1))

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.actor(self._antennas(observations)).flatten(1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(self._antennas(observations).mean(1))

    def _antennas(self, observations: Tensor) -> Tensor:
        pairs, way, turn = observations.split(self.sections, dim=1)
        antennas, devices, _ = self.pair_shape
        # Flat matrices keep the in-place activations off views, which autograd would copy.
        pairs = self.pair(pairs.reshape(-1, PAIR_FEATURES))
        pooled = pairs.view(-1, antennas, devices, pairs.shape[-1]).sum(2) / devices
        own = self.own(torch.cat([pooled, way.unflatten(1, (antennas, -1))], dim=2))
        shared = self.shared(torch.cat([pooled.mean(1), turn], dim=1))
        hidden = (own + shared[:, None]).relu_()
        return self.antenna(hidden.flatten(0, 1)).view(hidden.shape)


class EquivariantPolicy(ActorCriticPolicy):
    """SB3's actor-critic with a `PairNetwork` in place of its MLPs."""

    def __init__(self, *args: Any, devices: int, width: int, **kwargs: Any) -> None:
        self._devices, self._width = devices, width
        kwargs["ortho_init"] = False  # the network sets its own gains
        super().__init__(*args, **kwargs)

    def _build_mlp_extractor(self) -> None:
        space = self.action_space
        outputs = int(space.nvec[0]) if isinstance(space, spaces.MultiDiscrete) else 1
        antennas = space.shape[0]  # type: ignore[index]
        network = PairNetwork(self.features_dim, self._devices, antennas, self._width, outputs)
        self.mlp_extractor = network  # type: ignore[assignment]

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # SB3's dense head would mix the antennas
        options: dict[str, Any] = self.optimizer_kwargs | {"lr": lr_schedule(1), "fused": True}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        sizes = {"devices": self._devices, "width": self._width}
        return super()._get_constructor_parameters() | sizes
