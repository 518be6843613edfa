"""Gymnasium's `Env` protocol around a task with a batch of one."""

from typing import Any

import gymnasium
from gymnasium.error import ResetNeeded

from pinch_env._support.checks import Array, known_keys
from pinch_env.envs.rendering import RENDER_METADATA, Renderer
from pinch_env.envs.settings import Settings
from pinch_env.envs.tasks.base import Info, Task
from pinch_env.model.veil import refuse_hidden_site


class SingleEnv(Settings, gymnasium.Env[Array, Array]):
    metadata = RENDER_METADATA

    def __init__(self, task: Task, render_mode: str | None) -> None:
        self.task = task
        self.observation_space = task.observation_space
        self.action_space = task.action_space
        self.render_mode = render_mode
        self._renderer = Renderer(render_mode)
        self._action_shape = task.action_space.shape
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        self._apply_settings()
        devices = None
        if options:
            known_keys("reset option", options, ["devices"])
            devices = self.task.checked_drops(options["devices"])
        if seed is not None:
            super().reset(seed=seed)
        self.task.reset(self.np_random, devices, None)
        self._started = True
        info = self.task.reset_info()
        if self.render_mode is not None:
            self._show(info)
        return self.task.observe()[0], {key: value[0] for key, value in info.items()}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Info]:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        task = self.task
        rewards, ends, info = self._advance(task.checked_actions(action, self._action_shape))
        if self.render_mode is not None:
            self._show(info)
        ended = ends.item()
        return (
            task.observe()[0],
            rewards.item(),
            ended and not task.ends_by_truncation,
            ended and task.ends_by_truncation,
            {key: value[0] for key, value in info.items()},
        )

    def render(self) -> Any:
        return self._renderer.render(self.task.given, 0)

    def close(self) -> None:
        self._renderer.close()

    def _show(self, info: Info) -> None:
        self._renderer.update(info, self.task)
        if self.render_mode == "human":
            self.render()

    def _advance(self, actions: Array) -> tuple[Array, Array, Info]:
        refuse_hidden_site(self.task.given)
        return self.task.step(self.np_random, actions)
