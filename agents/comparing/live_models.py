"""A live SB3 model as a method, behind the wrappers of the env that it holds."""

import dataclasses
import functools
import re
from typing import Any

import cloudpickle
import numpy as np
from stable_baselines3.common import vec_env
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from agents.policy import weights_digest
from agents.runs.folder import spaces_for
from agents.sb3_env import SB3VecEnv
from baselines import Agent
from baselines.agent import has_lost_normalizer
from baselines.auto_align import AutoAlign, Offsets
from baselines.experiments.adapters.own import from_agent
from baselines.interface import Method
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.model.channel.pilots import pilot_size
from pinch_env.wrappers import Passes, PhaseAware

_TRANSPARENT = (vec_env.VecMonitor, vec_env.VecCheckNan)
# These change neither observations nor actions.
_HARMLESS = {"Monitor", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics"}
_HARMLESS |= {"TimeLimit", "ClipAction", "TransformReward", "NormalizeReward", "ClipReward"}
_BASES = {"UplinkEnv", "TrackingEnv", "UplinkVectorEnv", "TrackingVectorEnv"}
# The wrappers that a model may act behind, each with the attribute that holds its settings.
_SETTINGS = dict.fromkeys(("PhaseAware", "PhaseAwareVector"), "passes")
_SETTINGS |= dict.fromkeys(("AutoAlign", "AutoAlignVector"), "offsets")

Behind = Passes | Offsets | None


@dataclasses.dataclass(frozen=True)
class _Actor:
    network: Any
    normalizers: tuple[tuple[Array, Array, float], ...]  # mean, deviation, clip; innermost first

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """With the signature of SB3's, so that `Agent` carries a recurrent network's state."""
        for mean, deviation, clip in self.normalizers:
            observation = np.clip((observation - mean) / deviation, -clip, clip).astype(np.float32)
        return self.network.predict(observation, state, episode_start, deterministic)


def model_method(model: BaseAlgorithm, tracking: bool) -> Method:
    normalizers, behind = _read_wrappers(model.get_env())
    _check_normalizer(model)
    # The actor is a copy, so that further training and the benchmark cannot affect each other.
    actor = cloudpickle.loads(cloudpickle.dumps(_Actor(model.policy, normalizers)))
    weights = [tensor.cpu().numpy() for tensor in actor.network.state_dict().values()]
    statistics = [np.array(part) for normalizer in normalizers for part in normalizer]
    assert model.env is not None
    trained = {scenario.power_range_db for scenario in model.env.get_attr("scenario")}
    return dataclasses.replace(
        from_agent(
            Agent(actor.predict, _wrapper(behind), learned_from=_learned_from(model, behind)),
            tracking,
        ),
        name=type(model).__name__.lower(),
        check=functools.partial(_check, actor.network, behind, tracking, trained),
        fingerprint=weights_digest([*weights, *statistics], behind),
    )


def _wrapper(behind: Behind) -> Any:
    if isinstance(behind, Offsets):
        return functools.partial(AutoAlign, reach=behind.reach, choices=behind.choices)
    return behind and functools.partial(PhaseAware, passes=behind)


def _learned_from(model: BaseAlgorithm, behind: Behind) -> int | None:
    """The placements that were scored in a site for the model to learn; None if that is lost."""
    assert model.env is not None
    scored = sum(model.env.get_attr("_steps_in_site"))
    # A model keeps the very space of the envs that it was built on, and a loaded one has a copy.
    if model.observation_space is model.env.observation_space:
        return None if _has_taken_weights(model) else scored
    if not model._n_updates:
        return scored
    passes = behind.count if isinstance(behind, Passes) else 1
    steps = max(model.num_timesteps, scored * passes)
    in_site = any(scenario.site for scenario in model.env.get_attr("scenario"))
    return steps // passes if in_site and _explains_updates(model, steps) else None


def _has_taken_weights(model: Any) -> bool:
    """`set_parameters` brings an optimiser that has made more steps than the model's updates."""
    optimiser = getattr(model, "critic", model.policy).optimizer
    made = max((int(state.get("step", 0)) for state in optimiser.state.values()), default=0)
    rollout = model.n_envs * getattr(model, "n_steps", 1)
    is_batched = isinstance(model, OnPolicyAlgorithm) and getattr(model, "batch_size", None)
    batches = -(-rollout // model.batch_size) if is_batched else 1
    return made > model._n_updates * batches


def _explains_updates(model: Any, steps: int) -> bool:
    """Whether so many steps gave all its updates. `learn` resets its steps, and never those."""
    starts = model._last_episode_starts  # one for each env that it last trained on
    envs = model.n_envs if starts is None else len(starts)
    if isinstance(model, OnPolicyAlgorithm):
        rollouts, updates = steps // (envs * model.n_steps), getattr(model, "n_epochs", 1)
    elif hasattr(model, "train_freq") and model.train_freq.unit.value == "step":
        rollout = envs * model.train_freq.frequency
        rollouts = steps // rollout - model.learning_starts // rollout
        updates = rollout if model.gradient_steps < 0 else model.gradient_steps
    else:
        return False
    stops_early = getattr(model, "target_kl", None) is not None
    return not stops_early and model._n_updates <= rollouts * updates


def _check_normalizer(model: BaseAlgorithm) -> None:
    normalizer: Any = model.get_vec_normalize_env()
    is_new = normalizer and normalizer.norm_obs and normalizer.obs_rms.count < 1
    if has_lost_normalizer(model) or (is_new and model.num_timesteps):
        raise ValueError(
            "cannot benchmark this model without the statistics of the VecNormalize that it was "
            "trained behind: load it with env=VecNormalize.load(path, envs). If that normalised "
            "only the rewards, env=VecNormalize(envs, norm_obs=False) will do"
        )


def _read_wrappers(env: Any) -> tuple[tuple[Any, ...], Behind]:
    if env is None:
        raise _refusal("it holds no env, so its wrappers are unknown (load it with env=...)")
    normalizers: list[Any] = []
    while isinstance(env, vec_env.VecEnvWrapper):
        if type(env) is vec_env.VecNormalize:
            if env.norm_obs:
                seen: Any = env.obs_rms
                normalizers.insert(0, (seen.mean, np.sqrt(seen.var + env.epsilon), env.clip_obs))
        elif type(env) not in _TRANSPARENT:
            raise _refusal(f"it acts behind {type(env).__name__}")
        env = env.venv
    # An env in another process cannot be inspected, so its wrappers are read from its text form.
    texts = [repr(env.env)] if isinstance(env, SB3VecEnv) else env.env_method("__str__")
    chains = {tuple(re.findall(r"(?:^|<|, )([A-Za-z_]\w*)(?=[<,( ])", text)) for text in texts}
    names = {name for chain in chains for name in chain}
    if unknown := names - _HARMLESS - _BASES - set(_SETTINGS):
        raise _refusal(f"it acts behind {', '.join(sorted(unknown))}")
    if len(chains) > 1 or not names & _BASES:
        raise _refusal("its envs are not all wrapped alike around a pinch_env environment")
    if not (ours := names.intersection(_SETTINGS)):
        return tuple(normalizers), None
    attribute = _SETTINGS[ours.pop()]
    if len(settings := set(env.get_attr(attribute))) > 1:
        raise _refusal(f"its envs have different {attribute.capitalize()}")
    return tuple(normalizers), settings.pop()


def _check(
    network: Any, behind: Behind, tracking: bool, ranges_db: set[float], scenario: Scenario
) -> None:
    if scenario.power_control and ranges_db != {scenario.power_range_db}:
        raise ValueError(
            f"the model's actions are for power_range_db={max(ranges_db):g}, but this scenario has "
            f"power_range_db={scenario.power_range_db:g}"
        )
    own = network.observation_space.shape, network.action_space.shape
    # Any motion will do, since only pilots change the spaces. A long slot allows any step.
    motion = Motion(slot_seconds=1e4) if tracking else None
    wanted = tuple(space.shape for space in spaces_for(scenario, motion, behind))
    with_pilots = (wanted[0][0] + pilot_size(scenario),), wanted[1]
    if own != wanted and not (tracking and not isinstance(behind, Passes) and own == with_pilots):
        raise ValueError(
            f"the model has observations {own[0]} and actions {own[1]}, but this scenario and "
            f"task have {wanted[0]} and {wanted[1]}"
        )


def _refusal(cause: str) -> ValueError:
    return ValueError(
        f"cannot benchmark this model as it is: {cause}. Say how it acts, with "
        "baselines.Agent(model.predict, wrapper=...)"
    )
