"""Refuses a training run that cannot fit in memory, before it has taken any."""

import contextlib
import dataclasses

import psutil

from agents.ranges import largest_scenario
from agents.runs.folder import RunConfig, spaces_of
from agents.runs.models import BUFFER_SIZE, MINIBATCH, rollout_steps
from pinch_env._support.spelling import either


def check_memory(config: RunConfig) -> None:
    config = dataclasses.replace(
        config, scenario=largest_scenario(config.scenario, config.training)
    )
    needed, free = _needed_bytes(config), _free_bytes()
    if needed > free:
        sizes = either(
            python="num_envs= or width= of Training, or num_devices= or num_antennas= of Scenario",
            command="--num-envs, --width, --num-devices or --num-antennas",
        )
        raise ValueError(
            f"this run needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are "
            f"free: lower {sizes}"
        )


def _needed_bytes(config: RunConfig) -> float:
    training, scenario = config.training, config.scenario
    observations, actions = spaces_of(config)
    size, width = observations.shape[0], training.width
    if training.algorithm == "ppo":  # the buffer, and its flattened copies
        stored = 3 * rollout_steps(config) * training.num_envs * size
    else:
        stored = 2 * min(training.steps, BUFFER_SIZE) * size
    outputs = actions.shape[0] * (training.choices or 1)
    if training.network == "mlp":
        weights = 2 * width * (2 * size + 4 * width + outputs)
        units = size + 8 * width + outputs
    elif training.network == "map":  # its rays and their values, for each pair and offset
        weights, units = 2**16, 3 * outputs * scenario.num_devices
    else:
        weights = (40 if training.network == "wave" else 11) * width**2
        layers = 1.5 if training.network == "wave" else 1
        units = layers * actions.shape[0] * (scenario.num_devices + 2) * width + outputs
    # Weights come with gradients, two moments, and the saved copies of all those.
    return 4.0 * (stored + 12 * weights + 6 * max(MINIBATCH, training.num_envs) * units)


def _free_bytes() -> float:
    free = psutil.virtual_memory().available
    with contextlib.suppress(AttributeError):  # only Linux has this limit
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    return free
