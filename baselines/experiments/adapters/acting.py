"""A built-in method as an agent in a user's own loop, as for recording a data set."""

from typing import Any

import gymnasium
import numpy as np

from baselines.agent import Agent
from baselines.controllers.one_slot import agent_of
from baselines.interface import Problem
from baselines.registry import find_controller, find_method
from baselines.restating import for_actions
from baselines.scoring import solve_problem
from pinch_env._support.checks import Array, finite_array, seed_number
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.tasks.base import Task
from pinch_env.model.geometry.drops import checked_drop


def as_agent(method: str, env: gymnasium.Env, seed: int = 0) -> Agent:
    """Makes an `Agent` of a built-in method, for your own loop over an env.

    Its `act` takes the bare env's observations, and reads nothing else of an episode. Call its
    `reset` after each reset of the env.

    Args:
        method: A placement method or, in tracking, a controller: "search" or "locate", say.
        env: A single env, with no wrapper that changes observations or actions.
        seed: Of the method's own random numbers.

    Example:
        >>> env = gymnasium.make("PinchingUplink-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> as_agent("search", env).act(observation).shape
        (3,)
    """
    bare = getattr(env, "unwrapped", None)
    if not isinstance(bare, SingleEnv):
        raise ValueError(f"env must be a single pinch_env environment, got {env!r:.60}")
    if (env.observation_space, env.action_space) != (bare.observation_space, bare.action_space):
        raise ValueError("env has a wrapper that changes its observations or actions")
    actor = _Actor(method, bare, seed_number(seed))
    return Agent(actor.act, actor.checked, actor.reset, _searches(method, bare.task))


def _searches(name: str, task: Task) -> bool:
    if task.motion is None:
        return find_method(name).uses_search
    method = find_controller(name)
    return method.uses_search or method.compares_pilots(task.scenario, task.motion)


class _Actor:
    def __init__(self, name: str, env: SingleEnv, seed: int) -> None:
        self._name, self._env, self._seed = name, env, seed
        self.reset()

    def reset(self) -> None:
        """Forget the episode, and follow the env's present settings."""
        build = _placer if self._env.task.motion is None else _controller
        self._agent = build(self._name, self._env.task, self._seed)

    def checked(self, env: Any) -> gymnasium.Env:
        """The agent's `wrapper`. It refuses an env with another task than the agent's own."""
        own, other = self._env.task, env.unwrapped.task
        if (own.scenario, own.motion) != (other.scenario, other.motion):
            raise ValueError(f"as_agent was given another task: in a sweep, name {self._name!r}")
        return env

    def act(self, observation: Array) -> Array:
        entries = finite_array("observation", observation, self._env.observation_space.shape or ())
        if entries.ndim != 1:
            raise ValueError(f"act takes one observation, got shape {entries.shape}")
        return np.asarray(self._agent.act(entries), np.float32)


def _placer(name: str, task: Task, seed: int) -> Agent:
    method = find_method(name)
    if not method.only_places:
        raise ValueError(f"{name} cannot act in the env: it needs more than a placement's action")
    method.accept(task.given)
    told = method.told(task.given)
    told = for_actions(told) if method.power_control == "sets" else told
    # float32 can round a reported position into a pillar
    open_floor = task.scenario.replace(pillars=())

    def act(observation: Array) -> Array:
        devices = checked_drop(open_floor, task.view(observation[None]).devices[0])
        found = solve_problem(method, Problem(told, devices, seed))
        return task.actions_for(observation[None], found.positions[None], found.powers_dbm[None])[0]

    return Agent(act)


def _controller(name: str, task: Task, seed: int) -> Agent:
    assert task.motion is not None
    method = find_controller(name)
    if method.informed:
        raise ValueError(f"{name} cannot act in the env: it needs more than the observations")
    method.accept(task.scenario)
    method.check_motion(task.motion)
    return agent_of(method, task.scenario, task.motion, seed)
