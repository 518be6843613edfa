"""A task: the rules of an environment for a batch of envs, apart from Gymnasium's protocol."""

import abc
import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, real_array
from pinch_env._support.kernels.jit import kernel
from pinch_env.envs.tasks.own_drops import Drops, DropSource
from pinch_env.envs.tasks.view import View
from pinch_env.model.geometry.drops import add_error, checked_devices
from pinch_env.model.geometry.motion import Motion
from pinch_env.model.physics import antenna_count, node_count, physics_of
from pinch_env.model.powers import controlled_count, power_actions, powers_of
from pinch_env.model.rates import Score, audible_dbm, score
from pinch_env.model.rewards import reward
from pinch_env.model.scenario import Scenario
from pinch_env.model.traits import hides_channel
from pinch_env.model.truth import Truth, draw_seeds

Info = dict[str, Any]


class Task(abc.ABC):
    """The state and rules of `count` envs. The single and the vector env each hold one.

    Attributes:
        given: The scenario as the user gave it, with any site.
        scenario: Its plan, on which observations, views and actions rest.
        as_built: Its room as built, on which drops and rates rest.
    """

    ends_by_truncation: bool
    motion: Motion | None = None
    reports_exactly = False  # set by a caller that has applied the position error itself

    def __init__(self, scenario: Scenario, count: int, observation_size: int, drops: Drops) -> None:
        self.drops, self.source = drops, DropSource(scenario, drops)
        self.given, self.scenario, self.as_built = scenario, scenario.plan, scenario.as_built
        # Reports have the true error, and keep off the plan's pillars alone, or they would show
        # the others.
        self._reporting = self.scenario
        if (error := self.as_built.position_error_std) != scenario.position_error_std:
            self._reporting = self.scenario.replace(position_error_std=error)
        self.physics = physics_of(scenario)
        self.count = count
        self.steps = 0  # that each env has scored
        self.observation_space = spaces.Box(-1.0, 1.0, (observation_size,), np.float32)
        action_size = antenna_count(scenario) + controlled_count(scenario)
        self.action_space = spaces.Box(-1.0, 1.0, (action_size,), np.float32)
        self.powers: Array | None = None  # of the latest step, under power control
        self.served = self.rewards = np.zeros(count)  # positions and rewards of the latest step
        self.costs = np.zeros(count)  # of the latest step's moves
        # What was reported of the devices: now, and in the latest info.
        self.reported = self.shown = np.zeros((count, node_count(scenario), 2))
        self.truth = Truth(self.reported)

    @abc.abstractmethod
    def rebuilt(self, scenario: Scenario, motion: Any) -> "Task":
        """The same task with other settings."""

    @abc.abstractmethod
    def reset(self, rng: np.random.Generator, devices: Array | None, rows: Array | None) -> None:
        """Starts new episodes in the envs that the mask `rows` marks, or in all."""

    @abc.abstractmethod
    def step(self, rng: np.random.Generator, actions: Array) -> tuple[Array, Array, Info]:
        """Rewards, ends and info for checked actions, which may be overwritten."""

    @abc.abstractmethod
    def observe(self) -> Array: ...

    @abc.abstractmethod
    def view(self, observations: Array) -> View: ...

    @abc.abstractmethod
    def _moves_for(self, observations: Array, positions: Array) -> Array: ...

    def actions_for(
        self, observations: Array, positions: Array, powers: Array | None = None
    ) -> Array:
        """The actions that move the antennas to `positions`, or toward them, at these powers."""
        moves, scenario = self._moves_for(observations, positions), self.scenario
        if not scenario.power_control:
            return moves
        full = np.ones((len(moves), controlled_count(scenario)))
        return np.hstack([moves, full if powers is None else power_actions(scenario, powers)])

    def _take_powers(self, actions: Array) -> Array:
        """Keeps the actions' powers for this step, and returns their moves."""
        antennas = antenna_count(self.scenario)
        self.powers = powers_of(self.scenario, actions[:, antennas:])
        return actions[:, :antennas].copy()

    def reset_info(self) -> Info:
        return {"devices": self.reported.copy(), "true_devices": self.truth.devices.copy()}

    def checked_actions(self, actions: ArrayLike, shape: tuple[int, ...]) -> Array:
        """A (count, ·) copy, clipped to [−1, 1]."""
        array = real_array("action", actions)
        if array.shape != shape:
            powers = ": under power_control, powers follow the antennas"
            more = powers if self.scenario.power_control else ""
            raise ValueError(f"action must have shape {shape}, got {array.shape}{more}")
        array = array.reshape(self.count, -1)
        if not _clip_if_finite(array):
            raise ValueError("action must be finite, but holds NaN or infinity")
        return array

    def checked_drops(self, devices: ArrayLike | None) -> Array | None:
        """A drop for each env. A single drop is given to all."""
        if devices is None:
            return None
        # a report may lie inside a pillar of the plan that was never built
        floor = self.scenario.replace(pillars=()) if self.reports_exactly else self.as_built
        array = checked_devices(floor, devices)
        if array.shape[:-2] not in ((), (self.count,)):
            raise ValueError(
                f"devices must have shape {self.reported.shape[1:]}, or one such drop for each "
                f"of the {self.count} envs, got {array.shape}"
            )
        return np.broadcast_to(array, self.reported.shape).copy()

    def _drop(self, rng: np.random.Generator, devices: Array | None, rows: Array | None) -> None:
        if devices is None:
            devices = self.source.draw(rng, self.count)
        reported = devices if self.reports_exactly else add_error(self._reporting, rng, devices)
        if rows is not None:
            reported = replace_rows(self.reported, reported, rows)
            devices = replace_rows(self.truth.devices, devices, rows)
        self.shown = self.reported = reported
        self.truth.devices = devices
        # The seeds come from a spawned stream, so that hidden fields change no drop.
        if hides_channel(self.as_built):
            seeds = draw_seeds(rng.spawn(1)[0], self.count)
            old = seeds if self.truth.seeds is None else self.truth.seeds
            self.truth.seeds = replace_rows(old, seeds, rows)

    def _record(self, positions: Array, scored: Score) -> tuple[Array, Info]:
        """Keeps a step's placement and its true score. Returns the reward and the info."""
        self.served, self.shown = positions, self.reported
        self.steps += 1
        info = self.step_info(self.as_built, self.truth.devices, positions, scored)
        return reward(self.as_built, scored), info

    def step_info(
        self, scenario: Scenario, devices: Array, positions: Array, scored: Score
    ) -> Info:
        info = {
            "devices": self.shown.copy(),
            "true_devices": devices.copy(),
            "positions": positions.copy(),
            "min_rate": scored.min_rate.copy(),
            "rates": scored.rates,
            "shares": scored.shares,
            "snr": scored.snr,
        }
        if scenario.objective != "min-rate":
            info["sum_rate" if scenario.objective == "sum-rate" else "value"] = scored.value.copy()
        if scored.slack is not None:
            info |= {"value": scored.value.copy(), "met": scored.met, "cost": scored.cost}
        if scored.received is not None:
            info["received_dbm"] = audible_dbm(scored.received)
        if self.powers is not None:
            info["powers_dbm"] = self.powers.copy()
        return info

    def observed_score(self) -> Score:
        """The latest step's rates, as far as the observations tell them."""
        return score(self.scenario, self.shown, self.served, powers=self.powers)


def replace_rows(old: Any, new: Array, rows: Array | None) -> Array:
    if rows is None:
        return new
    return np.where(rows.reshape(-1, *[1] * (new.ndim - 1)), new, old)


@kernel
def _clip_if_finite(actions: Array) -> bool:
    flat, finite = actions.reshape(-1), True
    for i in range(len(flat)):
        finite &= math.isfinite(flat[i])
        flat[i] = min(1.0, max(-1.0, flat[i]))
    return finite
