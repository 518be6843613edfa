"""PPO over a range of scenarios: each update learns from a few, drawn anew."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnv

from agents.settings import Training
from pinch_env import Scenario

SCENARIOS_PER_UPDATE = 4
_MAX_POWER_SPREAD_DB = 40


def draw_scenario(base: Scenario, training: Training, rng: np.random.Generator) -> Scenario:
    """Sizes are log-uniform, with N = M half the time. Half the time an uplink's powers differ."""

    def size(low: int, high: int) -> int:
        return int(np.exp(rng.uniform(np.log(low), np.log(high + 1))))

    fields: dict[str, Any] = {}
    devices = base.num_devices
    if training.device_range:
        devices = fields["num_devices"] = size(*training.device_range)
    if antennas := training.antenna_range:
        square = antennas[0] <= devices <= antennas[1] and rng.random() < 0.5
        fields["num_antennas"] = devices if square else size(*antennas)
    if training.height_range:
        fields["height"] = rng.uniform(training.height_range[0], training.height_range[1])
    if training.power_range:
        low, high = training.power_range
        spread = rng.uniform(0, min(high - low, _MAX_POWER_SPREAD_DB)) * (rng.random() < 0.5)
        powers = rng.uniform(low, high - spread) + spread * rng.random(devices)
        fields["tx_power_dbm"] = powers if base.direction == "uplink" else powers[0]
    return base.replace(**fields)


def largest_scenario(base: Scenario, training: Training) -> Scenario:
    """The scenario at the ranges' upper ends. It also checks that the lower ends are valid."""
    ranges = {
        "num_devices": training.device_range,
        "num_antennas": training.antenna_range,
        "height": training.height_range,
        "tx_power_dbm": training.power_range,
    }
    base.replace(**{field: ends[0] for field, ends in ranges.items() if ends})
    return base.replace(**{field: ends[1] for field, ends in ranges.items() if ends})


class _Interleaved:
    """Rollouts of different shapes, as one buffer whose minibatches take turns."""

    def __init__(self, buffers: list[RolloutBuffer]) -> None:
        self._buffers = buffers
        self.values = np.concatenate([buffer.values.ravel() for buffer in buffers])
        self.returns = np.concatenate([buffer.returns.ravel() for buffer in buffers])

    def get(self, batch_size: int) -> Iterator[Any]:
        turns = zip(*(buffer.get(batch_size) for buffer in self._buffers), strict=True)
        return itertools.chain.from_iterable(turns)


class RangePPO(PPO):
    """PPO that draws new scenarios for each update. Its saved file opens with plain `PPO.load`."""

    next_env: Callable[[], VecEnv]

    def collect_rollouts(
        self, env: VecEnv, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        buffers = []
        for _ in range(SCENARIOS_PER_UPDATE):
            env = self.next_env()
            self._last_obs, self._last_episode_starts = env.reset(), np.ones(env.num_envs, bool)  # type: ignore[assignment]
            shapes = n_rollout_steps, env.observation_space, env.action_space, self.device
            buffers.append(RolloutBuffer(*shapes, self.gae_lambda, self.gamma, env.num_envs))
            if not super().collect_rollouts(env, callback, buffers[-1], n_rollout_steps):
                return False
        self.rollout_buffer = _Interleaved(buffers)  # type: ignore[assignment]
        return True

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "next_env"]
