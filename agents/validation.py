"""The score by which a run chooses its model: the mean reward on fixed validation drops."""

import numpy as np
from stable_baselines3.common.policies import BasePolicy

from agents.policy import Policy
from agents.run_folder import RunConfig
from pinch_env.envs.factory import make_vector_env, mean_rewards
from pinch_env.envs.own_drops import Drops
from pinch_env.model.drops import derive_seed

_DROPS, _EPISODES = 2048, 32


class Validation:
    def __init__(self, config: RunConfig, drops: Drops) -> None:
        count = _DROPS if config.motion is None else _EPISODES
        self._config = config
        self._env = make_vector_env(config.scenario, config.motion, count, drops)

    def __call__(self, network: BasePolicy) -> float:
        act = Policy(self._config, network).act
        return float(np.mean(mean_rewards(self._env, act, derive_seed("validation", 0))))
