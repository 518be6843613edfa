"""Takes from an SB3 network the arrays that its actor in `agents/actors` needs."""

from typing import Any

import numpy as np
from torch import Tensor, nn

from agents.actors.weights import Weights
from agents.networks.equivariant import PairNetwork
from agents.networks.opacity_map import MapNetwork
from agents.networks.wave import WaveNetwork

_MLP_LAYERS = ("first", "second", "actor")


def actor_weights(network: Any) -> Weights:
    body = getattr(network, "mlp_extractor", None)
    tensors: dict[str, Tensor]
    if isinstance(body, MapNetwork):
        tensors = {"opacity": body.opacity(), "offsets": body.offsets}
    elif isinstance(body, WaveNetwork | PairNetwork):
        tensors = {k: v for k, v in body.state_dict().items() if not k.startswith("critic")}
    else:
        tensors = {
            f"{name}.{part}": tensor
            for name, layer in zip(_MLP_LAYERS, _mlp_layers(network), strict=True)
            for part, tensor in layer.state_dict().items()
        }
    return {name: np.array(t.detach().cpu().numpy(), np.float32) for name, t in tensors.items()}


def _mlp_layers(network: Any) -> list[nn.Linear]:
    if hasattr(network, "mlp_extractor"):  # PPO
        parts = [network.mlp_extractor.policy_net, network.action_net]
    else:  # SAC has hidden layers before `mu`, and TD3 inside it
        parts = [getattr(network.actor, "latent_pi", nn.Identity()), network.actor.mu]
    return [layer for part in parts for layer in part.modules() if isinstance(layer, nn.Linear)]
