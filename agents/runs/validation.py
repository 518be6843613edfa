"""The score by which a run chooses its model: the mean reward on fixed validation drops."""

import dataclasses

import numpy as np
from stable_baselines3.common.policies import BasePolicy

from agents.policy import Policy
from agents.ranges import draw_scenario
from agents.runs.folder import RunConfig
from pinch_env.envs.factory import make_vector_env, mean_rewards
from pinch_env.envs.tasks.own_drops import Drops
from pinch_env.model.geometry.drops import derive_seed, random_stream
from pinch_env.model.traits import is_plain_rate

_DROPS, _EPISODES = 2048, 32
# with pilots episodes vary widely, and with fewer, chance would choose the model
_MEASURED_EPISODES = 192
_SCENARIOS = 16
# In a site every scored placement counts, so validation takes only this share of those of training.
_SITE_SHARE, _LEAST_IN_SITE = 0.04, 16


def placements_in(config: RunConfig, steps: int) -> int:
    """How many placements the env scores in so many steps of training, of which a pass is one."""
    return steps // (passes.count if (passes := config.training.passes) else 1)


class Validation:
    def __init__(self, config: RunConfig, drops: Drops) -> None:
        count = _DROPS if config.motion is None else _EPISODES
        count = _MEASURED_EPISODES if config.training.measured else count
        slots = config.motion.episode_slots if config.motion else 1
        if config.scenario.site:
            training = config.training
            budget = _SITE_SHARE * placements_in(config, training.steps) / training.validations
            count = min(count, max(_LEAST_IN_SITE, int(budget / slots)))
        configs = [config]
        if config.training._has_ranges:
            rng, count = random_stream("validation", 0, 1), count // _SCENARIOS
            drawn = (
                draw_scenario(config.scenario, config.training, rng) for _ in range(_SCENARIOS)
            )
            configs = [dataclasses.replace(config, scenario=scenario) for scenario in drawn]
        configs = [dataclasses.replace(c, scenario=c.network_scenario) for c in configs]
        self._cases = [(c, make_vector_env(c.scenario, c.motion, count, drops)) for c in configs]
        self.placements = len(configs) * count * slots  # that one validation scores

    def __call__(self, network: BasePolicy) -> float:
        """The mean reward. Over ranges it is geometric, so low rates count as high ones do."""
        seed = derive_seed("validation", 0)
        means = [mean_rewards(env, Policy(c, network).act, seed).mean() for c, env in self._cases]
        if len(means) == 1 or not is_plain_rate(self._cases[0][0].scenario):
            return float(np.mean(means))  # other rewards may be negative
        return float(np.exp(np.log(np.maximum(means, 1e-300)).mean()))
