"""Gymnasium's `VectorEnv` protocol, in all three autoreset modes, around a batched task."""

import inspect
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from pinch_env._support.checks import Array, known_keys, one_of, seed_number, whole_number
from pinch_env.envs.rendering import RENDER_METADATA, Renderer
from pinch_env.envs.settings import Settings
from pinch_env.envs.tasks.base import Info, Task
from pinch_env.model.physics import node_count
from pinch_env.model.scenario import Scenario
from pinch_env.model.veil import refuse_hidden_site

_MAX_ELEMENTS = 2**24
# By release of Gymnasium: its vector wrappers that drop the first step of an episode under
# `SAME_STEP`, as if that step only reset the env.
_NEXT_STEP_ONLY = {
    "1.2": ("RecordEpisodeStatistics",),
    "1.3": ("RecordEpisodeStatistics", "NormalizeReward"),
}


def checked_num_envs(scenario: Scenario, num_envs: int) -> int:
    size = max(node_count(scenario), scenario.num_antennas) * scenario.num_waveguides
    return whole_number("num_envs", num_envs, 1, _MAX_ELEMENTS // size)


def _masked(info: Info, mask: Array) -> Info:
    """Gymnasium's vector layout: `_key` marks the envs for which `key` holds a value."""
    masked = info.copy()
    for key in info:
        masked["_" + key] = mask.copy()
    return masked


def _refuse_next_step_wrappers(env: VectorEnv) -> None:
    """An env holds no link to its wrappers, so they are sought among the callers of its `reset`."""
    release = ".".join(gymnasium.__version__.split(".")[:2])
    names = _NEXT_STEP_ONLY.get(release, ())
    faulty = tuple(getattr(gymnasium.wrappers.vector, name) for name in names)
    frame = inspect.currentframe() if faulty else None
    while frame := frame and frame.f_back:
        caller: Any = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
        if isinstance(caller, faulty) and caller.unwrapped is env:
            raise ValueError(
                f"in Gymnasium {release}, the vector wrapper {type(caller).__name__} misses the "
                "first reward of each episode under this env's autoreset mode: install "
                "gymnasium>=1.4, or give gym.make_vec autoreset_mode='NextStep'. In SB3, use "
                "VecMonitor or VecNormalize"
            )


class NativeVectorEnv(Settings, VectorEnv):
    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.SAME_STEP}

    def __init__(
        self, task: Task, autoreset_mode: AutoresetMode | str, render_mode: str | None
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.task = task
        self.num_envs = task.count
        self.single_observation_space = task.observation_space
        self.single_action_space = task.action_space
        self.observation_space = batch_space(task.observation_space, task.count)
        self.action_space = batch_space(task.action_space, task.count)
        self._action_shape = (task.count, *task.action_space.shape)
        self.render_mode = render_mode
        self._renderer = Renderer(render_mode)
        self._everyone = np.ones(task.count, bool)
        self._waiting = ~self._everyone  # ended, and not yet reset
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            _refuse_next_step_wrappers(self)
        options = options or {}
        known_keys("reset option", options, ["devices", "reset_mask"])
        devices = (self._next_task or self.task).checked_drops(options.get("devices"))
        rows = options.get("reset_mask")
        if rows is not None:
            rows = np.asarray(rows)
            if rows.shape != (self.num_envs,) or rows.dtype != bool:
                raise ValueError(f"reset_mask must be {self.num_envs} booleans")
            if not self._started and not rows.all():
                raise ResetNeeded("the first reset() must cover every env")
        super().reset(seed=None if seed is None else seed_number(seed))
        self._started = True
        info = self._restart(self._everyone if rows is None else rows, devices)
        self._show(info)
        return self.task.observe(), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        task, waiting = self.task, self._waiting
        refuse_hidden_site(task.given)
        actions = task.checked_actions(actions, self._action_shape)
        if self.autoreset_mode is AutoresetMode.SAME_STEP or not waiting.any():
            rewards, ends, info = task.step(self.np_random, actions)
            info = _masked(info, self._everyone)
        elif self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("an episode has ended and autoreset is disabled: call reset()")
        else:
            rewards, ends, info = self._step_and_restart(actions, waiting)
        self._show(info)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._waiting = ends.copy()
        elif ended := np.count_nonzero(ends):  # several times quicker than `any`
            final = _masked({"final_obs": task.observe(), "final_info": info}, ends)
            if ended == self.num_envs:
                info = self._restart(ends) | final
            else:
                going = {key: value for key, value in info.items() if key[0] != "_"}
                final["final_info"] = _masked(going, ends)
                info = self._merge(going, ~ends, ends) | final
        never = ~self._everyone
        terminated, truncated = (never, ends) if task.ends_by_truncation else (ends, never)
        return self.task.observe(), rewards, terminated, truncated, info

    def render(self) -> Any:
        frames = tuple(self._renderer.render(self.task.given, row) for row in range(self.num_envs))
        return frames if self.render_mode == "rgb_array" else None

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_renderer"):  # Gymnasium 1.2 also closes an env that failed to build
            self._renderer.close()

    def _restart(self, rows: Array, devices: Array | None = None) -> Info:
        if everyone := np.count_nonzero(rows) == self.num_envs:
            self._apply_settings()
        elif self._next_task is not None:
            raise ResetNeeded("a new scenario or motion needs all envs to restart: call reset()")
        self.task.reset(self.np_random, devices, None if everyone else rows)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._waiting = self._waiting & ~rows
        return _masked(self.task.reset_info(), rows)

    def _step_and_restart(self, actions: Array, waiting: Array) -> tuple[Array, Array, Info]:
        if waiting.all():
            return np.zeros(self.num_envs), ~waiting, self._restart(waiting)
        rewards, ends, info = self.task.step(self.np_random, actions)
        return rewards * ~waiting, ends & ~waiting, self._merge(info, ~waiting, waiting)

    def _merge(self, step_info: Info, stepped: Array, restarted: Array) -> Info:
        """Restart some envs, and give their reset info beside the others' step info."""
        info = _masked(step_info, stepped)
        for key, value in self._restart(restarted).items():
            info[key] = info[key].copy()
            info[key][restarted] = value[restarted]
        return info

    def _show(self, info: Info) -> None:
        self._renderer.update(info, self.task)
        if self.render_mode == "human":
            self._renderer.render(self.task.given, 0)
