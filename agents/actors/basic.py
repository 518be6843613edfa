"""The MLP and the equivariant network with compiled layers: observations to actions."""

import numpy as np

from agents.actors.dense import TILE_ROWS, dense, packed
from agents.actors.weights import Shapes, Weights, layer_shapes
from pinch_env._support.checks import Array
from pinch_env.passes.basic_features import ANTENNA_FEATURES, PAIR_FEATURES


def mlp_shapes(inputs: int, width: int, outputs: int) -> Shapes:
    hidden = 2 * width
    return layer_shapes(
        {"first": (inputs, hidden), "second": (hidden, hidden), "actor": (hidden, outputs)}
    )


def equivariant_shapes(passes: int, width: int, outputs: int) -> Shapes:
    return layer_shapes(
        {
            "pair.0": (PAIR_FEATURES, width),
            "pair.2": (width, width),
            "own": (width + ANTENNA_FEATURES, 2 * width),
            "shared": (width + passes, 2 * width),
            "antenna.0": (2 * width, 2 * width),
            "actor": (2 * width, outputs),
        }
    )


class BasicActor:
    """`choices` is 0 for continuous actions, which SAC and TD3 `squash` and PPO clips."""

    def __init__(self, weights: Weights, devices: int, choices: int, squash: bool) -> None:
        self._weights, self._devices = weights, devices
        self._choices, self._squash = choices, squash
        names = (name.removesuffix(".bias") for name in weights if name.endswith(".bias"))
        self._layers = {n: packed(weights[f"{n}.weight"], weights[f"{n}.bias"]) for n in names}

    def __call__(self, observations: Array) -> Array:
        hidden = self._mlp if "first.bias" in self._weights else self._equivariant
        outputs = self._layer("actor", hidden(observations)).reshape(len(observations), -1)
        if self._choices:
            return outputs.reshape(len(outputs), -1, self._choices).argmax(axis=2)
        return np.tanh(outputs) if self._squash else outputs.clip(-1, 1)

    def _layer(self, name: str, inputs: Array, rectified: bool = False) -> Array:
        layer, width = self._layers[name], len(self._weights[f"{name}.bias"])
        rows = inputs.reshape(-1, inputs.shape[-1])
        assert rows.shape[1] == len(layer) - 1, "the kernel checks no shape"
        count = len(rows)
        if spare := -count % TILE_ROWS:
            rows = np.concatenate([rows, np.zeros((spare, rows.shape[1]), np.float32)])
        outputs = np.empty((len(rows), layer.shape[1]), np.float32)
        dense(layer, np.ascontiguousarray(rows, np.float32), outputs, rectified)
        return outputs[:count, :width].reshape(len(inputs), -1, width)

    def _rectified(self, name: str, inputs: Array) -> Array:
        return self._layer(name, inputs, rectified=True)

    def _mlp(self, observations: Array) -> Array:
        return self._rectified("second", self._rectified("first", observations))

    def _equivariant(self, observations: Array) -> Array:
        batch, (width, _) = len(observations), self._weights["pair.0.weight"].shape
        passes = self._weights["shared.weight"].shape[1] - width
        size = (observations.shape[1] - passes) // (
            self._devices * PAIR_FEATURES + ANTENNA_FEATURES
        )
        first = size * self._devices * PAIR_FEATURES
        pairs = observations[:, :first].reshape(batch, -1, PAIR_FEATURES)
        way, turn = (
            observations[:, first:-passes].reshape(batch, size, -1),
            observations[:, -passes:],
        )
        codes = self._rectified("pair.2", self._rectified("pair.0", pairs))
        pooled = codes.reshape(batch, size, self._devices, -1).sum(axis=2) / self._devices
        own = self._layer("own", np.concatenate([pooled, way], axis=2))
        shared = self._layer("shared", np.concatenate([pooled.sum(axis=1) / size, turn], axis=1))
        return self._rectified("antenna.0", np.maximum(own + shared, 0))
