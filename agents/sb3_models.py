"""Builds the SB3 model, or only its network, that a run's configuration describes."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import ConstantSchedule, LinearSchedule

from agents.network import EquivariantPolicy
from agents.run_folder import RunConfig
from agents.sb3_env import SB3VecEnv
from pinch_env.envs.factory import make_task, make_vector_env
from pinch_env.envs.own_drops import Drops
from pinch_env.wrappers import PhaseAwareVector
from pinch_env.wrappers.passes import pass_spaces

ROLLOUT_STEPS, MINIBATCH, BUFFER_SIZE = 8, 512, 200_000
_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3}


def _architecture(config: RunConfig) -> tuple[Any, dict[str, Any]]:
    training = config.training
    options: dict[str, Any] = {"log_std_init": -1.0} if training.algorithm == "ppo" else {}
    if training.network == "equivariant":
        sizes = {"devices": config.scenario.num_devices, "width": training.width}
        return EquivariantPolicy, options | sizes
    layers = {"net_arch": [2 * training.width] * 2, "activation_fn": torch.nn.ReLU}
    return _ALGORITHMS[training.algorithm].policy_aliases["MlpPolicy"], options | layers


def spaces_of(config: RunConfig) -> tuple[Any, Any]:
    """What the network observes, and how it acts."""
    if passes := config.training.passes:
        return pass_spaces(config.scenario, passes)
    task = make_task(config.scenario, config.motion)
    return task.observation_space, task.action_space


def build_network(config: RunConfig) -> BasePolicy:
    observations, actions = spaces_of(config)
    policy_class, options = _architecture(config)
    with torch.random.fork_rng(devices=[]):  # loading a policy must not disturb the user's seed
        return policy_class(observations, actions, ConstantSchedule(0.0), **options)


def build_model(config: RunConfig, seed: int, drops: Drops = None) -> BaseAlgorithm:
    training = config.training
    env = make_vector_env(config.scenario, config.motion, training.num_envs, drops)
    if passes := training.passes:
        env = PhaseAwareVector(env, passes)
    options: dict[str, Any]
    if training.algorithm == "ppo":
        rollout = ROLLOUT_STEPS * training.num_envs
        options = {
            "n_steps": ROLLOUT_STEPS,
            "batch_size": min(rollout, MINIBATCH),
            "n_epochs": 2,
            "gae_lambda": 0.6,
            "ent_coef": 0.005 if training.choices else 0.0,
        }
    else:
        options = {"buffer_size": min(training.steps, BUFFER_SIZE), "learning_starts": 1000}
        options["gradient_steps"] = max(1, training.num_envs // 8)
    if training.algorithm == "td3":
        zeros = np.zeros(spaces_of(config)[1].shape)
        options["action_noise"] = NormalActionNoise(zeros, zeros + 0.1)
    policy_class, policy_options = _architecture(config)
    return _ALGORITHMS[training.algorithm](
        policy_class,
        SB3VecEnv(env),
        learning_rate=LinearSchedule(training.learning_rate, 0.0, 1.0),
        gamma=training.discount,
        policy_kwargs=policy_options,
        seed=seed,
        device="cpu",
        **options,
    )
