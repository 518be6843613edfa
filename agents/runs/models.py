"""Builds the SB3 model that a run's configuration describes, or its network, and reads its file."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import ConstantSchedule, LinearSchedule

from agents.actors.opacity_map import Geometry
from agents.networks.equivariant import EquivariantPolicy
from agents.networks.opacity_map import MapPolicy
from agents.networks.wave import WavePolicy
from agents.ranges import SCENARIOS_PER_UPDATE, RangePPO, draw_scenario
from agents.runs.folder import MODEL, RunConfig, spaces_of
from agents.sb3_env import SB3VecEnv
from baselines.auto_align import AutoAlignVector
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.factory import make_vector_env
from pinch_env.envs.tasks.own_drops import Drops, DropSource
from pinch_env.model.channel.papers_system import ALIGNED
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.geometry.placement import above_devices
from pinch_env.model.powers import controlled_count, powers_of
from pinch_env.model.rates import score
from pinch_env.model.rewards import reward
from pinch_env.model.traits import hides_anything, interferes, is_plain_rate
from pinch_env.wrappers import PhaseAwareVector
from pinch_env.wrappers.shaping import BestSoFarShaping, ExpectedValueShaping

_MINIBATCH, _BUFFER_SIZE = 512, 200_000
_SAMPLED_REWARDS = 32
_GAIN_SCALE = 10  # a pass gains far less than a whole placement is worth
_AUTO_ALIGN_ROLLOUT, _PLAIN_ROLLOUT = 4, 8  # steps
_ROLLOUT_SLOTS, _MEASURED_ROLLOUT_SLOTS = 10, 64
_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3}


def _architecture(config: RunConfig) -> tuple[Any, dict[str, Any]]:
    training = config.training
    options: dict[str, Any] = {"log_std_init": -1.0} if training.algorithm == "ppo" else {}
    if training.network == "wave":
        return WavePolicy, {"width": training.width, "look_ahead": training.look_ahead}
    if training.network == "map" and (offsets := training._offsets):
        geometry = Geometry.of(config.scenario.plan, offsets.reach)._asdict()
        return MapPolicy, {"width": training.width, "geometry": geometry}
    if training.network == "equivariant":
        sizes = {"devices": config.scenario.num_devices, "width": training.width}
        return EquivariantPolicy, options | sizes
    layers = {"net_arch": [2 * training.width] * 2, "activation_fn": torch.nn.ReLU}
    return _ALGORITHMS[training.algorithm].policy_aliases["MlpPolicy"], options | layers


def build_network(config: RunConfig) -> BasePolicy:
    observations, actions = spaces_of(config)
    policy_class, options = _architecture(config)
    with torch.random.fork_rng(devices=[]):  # loading a policy must not disturb the user's seed
        return policy_class(observations, actions, ConstantSchedule(0.0), **options)


def load_network(folder: Path, config: RunConfig) -> BasePolicy:
    weights = read_parameters(folder / MODEL)["policy"]
    mismatch = ValueError(f"{folder / MODEL} does not match the config beside it")
    if config.training.width**2 > sum(tensor.numel() for tensor in weights.values()):
        raise mismatch  # a damaged config could ask for a network that does not fit in memory
    network = build_network(config)
    try:
        network.load_state_dict(weights)
    except RuntimeError:
        raise mismatch from None
    return network


def read_parameters(path: Path) -> dict[str, Any]:
    """The tensors of an SB3 model file. Its pickled Python objects are never opened."""
    if not path.is_file():
        raise ValueError(f"the run folder {path.parent} is damaged: it has no {path.name}")
    try:
        with path.open("rb") as file:
            _, parameters, variables = load_from_zip_file(file, load_data=False, device="cpu")
        finite = all(tensor.isfinite().all() for tensor in parameters["policy"].values())
    except Exception as error:  # zip, zlib and torch each have their own errors for a bad file
        raise ValueError(f"{path} is damaged: it is not an SB3 model of plain tensors") from error
    if not finite:
        raise ValueError(f"{path} is damaged: its weights hold NaN or infinity")
    return parameters | {"variables": variables or {}}


def _rollout_steps(config: RunConfig) -> int:
    """Steps in a rollout. The wave network learns from whole placements, or from several slots."""
    if config.training.network == "map":
        return 1
    if config.training.auto_align and config.motion is None:
        return _AUTO_ALIGN_ROLLOUT
    if config.training.network != "wave" or not (passes := config.training.passes):
        return _PLAIN_ROLLOUT
    # early and late slots differ, so each update should see them all
    if config.motion and passes.measured:
        return passes.count * min(config.motion.episode_slots, _MEASURED_ROLLOUT_SLOTS)
    return passes.count * (1 if config.motion is None else _ROLLOUT_SLOTS)


def build_model(config: RunConfig, seed: int, drops: Drops = None) -> BaseAlgorithm:
    training = config.training
    count = (
        -(-training.num_envs // SCENARIOS_PER_UPDATE) if training._has_ranges else training.num_envs
    )
    policy_class, policy_options = _architecture(config)
    model = (RangePPO if training._has_ranges else _ALGORITHMS[training.algorithm])(
        policy_class,
        _make_env(config, config.network_scenario, count, drops),
        learning_rate=_schedule(config, count),
        gamma=training.discount,
        policy_kwargs=policy_options,
        seed=seed,
        device="cpu",
        **_algorithm_options(config, count),
    )
    network: Any = getattr(model.policy, "mlp_extractor", None)
    if training.network == "wave" and training.start == "beams":
        network.start_from_no_move()
    elif training.network == "wave" and interferes(config.scenario):
        network.start_from_receiver_filter()
    if training._has_ranges:
        rng = random_stream("train", seed, 1)

        def next_env() -> SB3VecEnv:
            env = _make_env(config, draw_scenario(config.scenario, training, rng), count, drops)
            env.seed(int(rng.integers(2**31)))
            return env

        model.next_env = next_env
    return model


def _schedule(config: RunConfig, count: int) -> LinearSchedule:
    """SB3 moves a schedule on before each update, so one that ends at 0 would waste the last."""
    training = config.training
    per_env = _rollout_steps(config) if training.algorithm == "ppo" else 1
    per_update = per_env * count * (SCENARIOS_PER_UPDATE if training._has_ranges else 1)
    updates = -(-training.steps // per_update)
    return LinearSchedule(training.learning_rate, training.learning_rate / updates, 1.0)


def _make_env(config: RunConfig, scenario: Scenario, count: int, drops: Drops) -> SB3VecEnv:
    env = make_vector_env(scenario, config.motion, count, drops)
    if passes := config.training.passes:
        env = PhaseAwareVector(env, passes)
        if (
            config.training.network == "wave"
            and config.motion is None
            and _pays_expected_value(scenario)
        ):
            env._use_shaping(ExpectedValueShaping)
        if _pays_improvements(config):
            env._use_shaping(BestSoFarShaping)
    if offsets := config.training._offsets:
        env = AutoAlignVector(env, offsets.reach, offsets.choices)
    # Rewards are normalised, so that one critic serves every size and power.
    if config.training.network in ("wave", "map"):
        plan = scenario.plan
        sample = DropSource(scenario, drops).draw(random_stream("train", 0), _SAMPLED_REWARDS)
        usual = abs(score(plan, sample, above_devices(plan, sample), ALIGNED).value).mean()
        pays_gains = config.motion is None or _pays_improvements(config)
        scale = (_GAIN_SCALE if pays_gains else 1) / (usual or 1.0)
        env = TransformReward(env, functools.partial(np.multiply, scale))
    elif scenario.power_control or not is_plain_rate(scenario):
        env = TransformReward(env, _standardising(scenario, drops, by_pass=bool(passes)))
    return SB3VecEnv(env)


def _standardising(scenario: Scenario, drops: Drops, by_pass: bool) -> Callable[[Array], Array]:
    """An objective may have any size, and a critic learns best if rewards are near 1."""
    plan, rng = scenario.plan, random_stream("train", 0)
    sample = DropSource(scenario, drops).draw(rng, _SAMPLED_REWARDS)
    actions = rng.uniform(-1, 1, (len(sample), controlled_count(plan)))
    powers = powers_of(plan, actions) if plan.power_control else None
    values = reward(plan, score(plan, sample, above_devices(plan, sample), powers=powers))
    middle, spread = 0.0 if by_pass else values.mean(), values.std() or 1.0
    return lambda rewards: (rewards - middle) / spread


def _pays_expected_value(scenario: Scenario) -> bool:
    """Whether rewards are averaged over realisations. An own fading is too slow for that.

    Realisations of the plan would teach nothing of a site.
    """
    return hides_anything(scenario) and scenario.fading is None and scenario.site is None


def _pays_improvements(config: RunConfig) -> bool:
    """Whether a better placement keeps its gain, which needs standing devices and free moves.

    In a site it is not used, as it scores every pass in the true room.
    """
    motion = None if config.scenario.site else config.motion
    return bool(
        config.training.measured and motion and not (motion.max_device_speed or motion.move_cost)
    )


def _algorithm_options(config: RunConfig, count: int) -> dict[str, Any]:
    training = config.training
    if training.algorithm == "ppo":
        steps, far_sighted = _rollout_steps(config), training.look_ahead
        # Minibatches are of equal size, since a short last one would get a full gradient step.
        size = min(steps * count, _MINIBATCH)
        size = next(s for s in range(size, steps * count + 1) if steps * count % s == 0)
        return {
            "n_steps": steps,
            "batch_size": size,
            "n_epochs": 10 if training.auto_align else 2,
            "gae_lambda": 0.9 if far_sighted else 0.6,
            "ent_coef": 0.005 if training.choices else 0.0,
            "vf_coef": 0.1 if training.network == "map" else 0.5,  # its critic shares the map
        }
    options: dict[str, Any] = {"buffer_size": min(training.steps, _BUFFER_SIZE)}
    options |= {"learning_starts": 1000, "gradient_steps": max(1, count // 8)}
    if training.algorithm == "td3":
        zeros = np.zeros(spaces_of(config)[1].shape)
        options["action_noise"] = NormalActionNoise(zeros, zeros + 0.1)
    return options
