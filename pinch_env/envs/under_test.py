"""An env that holds a user's wrappers to one scored episode, and shows them nothing hidden."""

from typing import Any

import numpy as np

from pinch_env._support.checks import Array, field_names, known_keys
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.tasks.base import Info, Task
from pinch_env.model.rewards import reward
from pinch_env.model.scenario import Scenario, resolve_scenario
from pinch_env.model.traits import hides_anything

_WRAPPER_STREAM = 1


class UnderTestEnv(SingleEnv):
    """Plays the episode of `seed` and `devices`, and refuses what would make it another one.

    Where the scenario hides anything, the rewards and infos that it returns are worked out from
    the observations. The true ones go to `steps` alone. Its `scenario` is the plan.

    Attributes:
        steps: The info of each step of that episode, with its `reward`.
        slots: How many steps it has.
        withholds_truth: Whether there is anything hidden to keep from the wrappers.
    """

    def __init__(self, task: Task, seed: int, devices: Array | None) -> None:
        super().__init__(task, render_mode=None)
        self.steps: list[Info] = []
        self.slots = task.motion.episode_slots if task.motion else 1
        self._asked_task, self._asked_settings = task, (task.scenario, task.motion)
        self._seed, self._devices = seed, devices
        self._scoring = self._playing = False
        self.withholds_truth = hides_anything(task.scenario) or task.given.site is not None
        self._reported = devices

    @property
    def scenario(self) -> Scenario:
        return (self._next_task or self.task).scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        if (scenario := resolve_scenario(scenario, {})).site is not None:
            raise _refusal("changes the scenario (site)")
        self._change(scenario, self.motion)

    def begin(self) -> dict[str, Any]:
        """Returns the options for the scored reset. Before this call, wrappers may reset freely."""
        self._scoring = True
        if self._devices is not None and self.withholds_truth:
            self._check_settings()
            self._reported = self._start(self._seed, {"devices": self._devices})[1]["devices"]
        return {} if self._reported is None else {"devices": np.array(self._reported)}

    def end(self) -> None:
        """Refuses settings that were assigned in the last step, and so did not reach the score."""
        if self._next_task is not None:
            self._check_settings()

    def __reduce_ex__(self, protocol: Any) -> Any:
        if self.withholds_truth:
            raise ValueError(
                "the agent's wrapper copies the env, with all that it hides. Gymnasium's wrappers "
                "copy their arguments, so give them `env.unwrapped.scenario`, and never the env"
            )
        return super().__reduce_ex__(protocol)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        if len(self.steps) == self.slots:  # a wrapper's automatic reset, after the scored episode
            self._playing = False
            return self._start(seed, options)
        self._check_settings()
        if not self._scoring:
            return self._start(seed, options)
        self._check_start(seed, options or {})
        start = self._start(self._seed, {"devices": self._devices})
        # Wrappers share `np_random` with their env, and their draws would change the walks.
        self._task_rng = self.np_random
        self.np_random = np.random.default_rng([self._seed, _WRAPPER_STREAM])
        self._playing = True
        return start

    def _start(self, seed: int | None, options: dict[str, Any] | None) -> tuple[Array, Info]:
        observation, info = super().reset(seed=seed, options=options)
        return observation, info | {"true_devices": info["devices"].copy()}

    def _advance(self, actions: Array) -> tuple[Array, Array, Info]:
        if not self._playing:
            raise _refusal("steps the env outside the scored episode")
        if len(self.steps) == self.slots:
            # a wrapper that repeats actions may run past the end
            if not np.array_equal(actions, self._last_actions):
                raise _refusal("tries another action after the episode has ended")
            return self._as_observed(*self.task.step(self._task_rng, actions))
        self._check_settings()
        if self.task is not self._asked_task:
            raise _refusal("replaces the env's task")
        self._last_actions: Array = actions.copy()
        rewards, ends, info = self.task.step(self._task_rng, actions)
        self.steps.append({k: v[0].copy() for k, v in (info | {"reward": rewards}).items()})
        return self._as_observed(rewards, ends, info)

    def _as_observed(self, rewards: Array, ends: Array, info: Info) -> tuple[Array, Array, Info]:
        if not self.withholds_truth:
            return rewards, ends, info
        task, scored = self.task, self.task.observed_score()
        task.rewards = reward(task.scenario, scored) - task.costs
        return task.rewards, ends, task.step_info(task.scenario, task.shown, task.served, scored)

    def _check_settings(self) -> None:
        """Refuses a changed scenario or motion, even one that waits for the next episode."""
        for asked, now in zip(self._asked_settings, (self.scenario, self.motion), strict=True):
            if asked is not now and asked != now:
                fields = [f for f in field_names(asked) if getattr(asked, f) != getattr(now, f)]
                raise _refusal(f"changes the {type(asked).__name__.lower()} ({', '.join(fields)})")
        self._next_task = None

    def _check_start(self, seed: int | None, options: dict[str, Any]) -> None:
        known_keys("reset option", options, ["devices"])
        if self.steps or (self._playing and seed is None):
            raise _refusal("resets the env again before the episode has ended")
        if seed not in (None, self._seed):
            raise _refusal("changes the seed of the reset")
        devices: Any = options.get("devices")
        if devices is not None and (
            self._reported is None or not np.array_equal(devices, self._reported)
        ):
            raise _refusal("changes the drop, by the reset option `devices`")


def _refusal(deed: str) -> ValueError:
    return ValueError(
        f"the agent's wrapper {deed}, but an agent is scored on one try at the task that was "
        "asked for: leave what serves training, such as a curriculum, out of Agent's wrapper"
    )
