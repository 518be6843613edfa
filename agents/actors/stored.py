"""The actor that a run's configuration describes, and its weights from the run's folder."""

import importlib.util
from pathlib import Path

from agents.actors import basic, opacity_map, wave
from agents.actors.weights import Shapes, Weights, read_weights
from agents.runs.folder import ACTOR, MODEL, RunConfig, spaces_of

Actor = wave.WaveActor | opacity_map.MapActor | basic.BasicActor


def shapes_of(config: RunConfig) -> Shapes:
    training = config.training
    if training.network == "wave":
        return wave.shapes(training.width, training.look_ahead)
    if training.network == "map":
        return opacity_map.shapes(config.scenario, training.choices or 0)
    if training.network == "equivariant" and training.passes:
        return basic.equivariant_shapes(
            training.passes.count, training.width, training.choices or 1
        )
    observations, actions = spaces_of(config)
    outputs = actions.shape[0] * (training.choices or 1)
    return basic.mlp_shapes(observations.shape[0], training.width, outputs)


def actor_of(config: RunConfig, weights: Weights) -> Actor:
    training, plan = config.training, config.scenario.plan
    if training.network == "wave":
        return wave.WaveActor(weights)
    if training.network == "map" and training._offsets:
        return opacity_map.MapActor(weights, opacity_map.Geometry.of(plan, training._offsets.reach))
    squash = training.algorithm != "ppo"
    return basic.BasicActor(weights, plan.num_devices, training.choices or 0, squash)


def stored_weights(folder: Path, config: RunConfig) -> Weights:
    """Those of actor.npz; or of model.zip, if the folder is older or that file was replaced."""
    model = (folder / MODEL).read_bytes() if (folder / MODEL).is_file() else None
    if (folder / ACTOR).is_file():
        if weights := read_weights(folder / ACTOR, shapes_of(config), model):
            return weights
    elif model is None:
        raise ValueError(f"the run folder {folder} is damaged: it has no {ACTOR} and no {MODEL}")
    if not all(map(importlib.util.find_spec, ("torch", "stable_baselines3"))):
        raise ValueError(
            f"{folder} has no {ACTOR} of its {MODEL}, which only torch can read: install "
            "pinch-env with the extra [agents]"
        )
    from agents.networks.export import actor_weights
    from agents.runs.models import load_network

    return actor_weights(load_network(folder, config))
