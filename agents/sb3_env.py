"""The adapter from a Gymnasium vector env to Stable-Baselines3's `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from pinch_env._support.checks import Array, finite_array, known_keys
from pinch_env.model.geometry.drops import derive_seed

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Gives SB3 a native vector env, with each env's info and options.

    Seeds go through the training stream, so no run shares drops with another seed's run, or with
    validation and test drops. `get_attr`, `set_attr` and `env_method` reach the outermost wrapper
    that has the name, or else the env.

    Args:
        env: From `gym.make_vec`, wrapped or not, with the default autoreset in the same step.

    Example:
        >>> envs = SB3VecEnv(gymnasium.make_vec("PinchingUplink-v0", num_envs=8))
        >>> envs.reset().shape
        (8, 6)
    """

    def __init__(self, env: VectorEnv) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("SB3 needs a vector env with autoreset_mode=AutoresetMode.SAME_STEP")
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Array:
        seed = None if self._seeds[0] is None else derive_seed("train", self._seeds[0])
        observations, info = self.env.reset(seed=seed)
        if any(self._options):
            options = {"devices": self._chosen_drops(info["true_devices"])}
            observations, info = self.env.reset(seed=seed, options=options)
        self.reset_infos = self._split(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        dones = terminated | truncated
        infos = self._split(info)
        finals = self._split(info.get("final_info", {}))
        for row in np.flatnonzero(dones):
            self.reset_infos[row], infos[row] = infos[row], finals[row]
            # RecordEpisodeStatistics puts this key outside `final_info`
            if "episode" in self.reset_infos[row]:
                infos[row]["episode"] = self.reset_infos[row].pop("episode")
            infos[row]["terminal_observation"] = info["final_obs"][row]
            infos[row]["TimeLimit.truncated"] = bool(truncated[row] and not terminated[row])
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Any:
        return self.env.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._layers.get_wrapper_attr(attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_all(indices)
        self._layers.set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        self._check_all(indices)
        if method_name in ("has_wrapper_attr", "get_wrapper_attr", "set_wrapper_attr"):
            method = getattr(self._layers, method_name)
        else:
            method = self._layers.get_wrapper_attr(method_name)
        return [method(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [self._layers.has_wrapper(wrapper_class) for _ in self._get_indices(indices)]

    def _chosen_drops(self, drawn: Array) -> Array:
        """Each env's drop from its own options; one without keeps the drop that it drew."""
        drops = drawn.copy()
        for row, options in enumerate(self._options):
            known_keys("reset option", options or {}, ["devices"])
            if options and options["devices"] is not None:
                given = finite_array("devices", options["devices"], drops.shape[1:])
                if given.shape not in (drops.shape, drops.shape[1:]):
                    raise ValueError(f"devices must be of shape {drops.shape[1:]}: {given.shape}")
                drops[row] = np.broadcast_to(given, drops.shape)[row]
        return drops

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """A dict for each env, from Gymnasium's dict of arrays and masks."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, values in info.items():
            if key.startswith("_") or key in ("final_obs", "final_info"):
                continue
            rows = self._split(values) if isinstance(values, dict) else values
            present = info.get("_" + key, np.ones(self.num_envs, bool)).tolist()
            for own, value, has in zip(infos, rows, present, strict=True):
                if has:
                    own[key] = value
        return infos

    @property
    def _layers(self) -> "_WrapperAttributes":
        return _WrapperAttributes(self.env)

    def _check_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("a native vector env is one object: indices cannot select from it")


class _WrapperAttributes:
    """The methods by which Gymnasium reaches through wrappers. Its vector envs lack them."""

    def __init__(self, env: VectorEnv) -> None:
        self._layers = [env]  # outermost first
        while isinstance(env, VectorWrapper):
            self._layers.append(env := env.env)

    def has_wrapper(self, wrapper_class: type) -> bool:
        return any(isinstance(layer, wrapper_class) for layer in self._layers[:-1])

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self._holder(name), name)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self._holder(name), name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if sets := force or self.has_wrapper_attr(name):
            setattr(self._holder(name), name, value)
        return sets

    def _holder(self, name: str) -> VectorEnv:
        return next((layer for layer in self._layers if hasattr(layer, name)), self._layers[0])
