"""A run's validations, checkpoints and learning curve."""

import dataclasses
import io
import json
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy

from agents.actors.weights import Weights, write_weights
from agents.networks.export import actor_weights
from agents.policy import Policy
from agents.ranges import draw_scenario
from agents.runs.curves import CURVE, PLACEMENTS, columns_in, read_curve, save_curves
from agents.runs.folder import ACTOR, CHECKPOINT, MODEL, RunConfig, write_config
from agents.runs.models import load_network, read_parameters
from pinch_env._support.storage import replacing
from pinch_env.envs.factory import make_vector_env, mean_rewards
from pinch_env.envs.tasks.own_drops import Drops
from pinch_env.model.geometry.drops import derive_seed, random_stream
from pinch_env.model.traits import is_plain_rate

_ROWS = "history.json"  # stored inside the checkpoint, so that a kill cannot separate the two
_DROPS, _EPISODES = 2048, 32
# with pilots episodes vary widely, and with fewer, chance would choose the model
_MEASURED_EPISODES = 192
_SCENARIOS = 16
# In a site every scored placement counts, so validation takes only this ratio of those of training.
_SITE_SHARE, _LEAST_IN_SITE = 0.04, 16


def placements_in(config: RunConfig, steps: int) -> int:
    """How many placements the env scores in so many steps of training, of which a pass is one."""
    return steps // (passes.count if (passes := config.training.passes) else 1)


class Validation:
    """The score by which a run chooses its model: the mean reward on fixed validation drops."""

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


class History:
    """Validates a model on fixed drops, and keeps its best and its latest state on disk."""

    def __init__(
        self, folder: Path, config: RunConfig, drops: Drops = None, stored_steps: int = 0
    ) -> None:
        self._folder, self._config = folder, config
        self._placements = config.learned_from  # scored so far; only a site's are stored
        self._validate = Validation(config, drops)
        self.rows: list[dict[str, float]] = []
        self.best = -float("inf")
        self._latest = folder / CHECKPOINT
        self._stored_actor: Weights | None = None
        recorded = []
        if (folder / ACTOR).exists() and not (folder / MODEL).exists():
            raise ValueError(f"cannot resume {folder}: it has no {MODEL}, and {ACTOR} can only act")
        if (folder / MODEL).exists():
            # The stored model is validated anew, since the file may have been replaced.
            self.best = self._validate(network := load_network(folder, config))
            self._stored_actor = actor_weights(network)
        if self._latest.exists():
            self.rows = recorded = self._checkpoint_rows()
            # A kill can leave the config's count behind the checkpoint's.
            self._placements = max(self._placements, int(self.rows[-1].get(PLACEMENTS, 0)))
        elif (folder / MODEL).exists():  # a shared run, which has no checkpoint
            self._latest = folder / MODEL
            finished = {"steps": stored_steps, "seconds": 0.0, "validation": self.best}
            recorded = read_curve(folder).to_dict("records")
            self.rows = recorded or [finished]
        if self._stored_actor is not None:
            self._placements += self._validate.placements
        # The stored model had the best validation; or the best before the last, if a kill came
        # between the two writes.
        values = [row["validation"] for row in recorded] if (folder / MODEL).exists() else []
        self.recorded_bests = [max(part) for part in (values, values[:-1]) if part]
        self._origin = time.perf_counter() - (self.rows[-1]["seconds"] if self.rows else 0.0)

    @property
    def steps(self) -> int:
        return int(self.rows[-1]["steps"]) if self.rows else 0

    def restore(self, model: BaseAlgorithm) -> None:
        """Put the latest weights, optimiser state and step count into the model."""
        if isinstance(model, OffPolicyAlgorithm):
            # Its replay buffer starts empty, and filling that must not take up a short run.
            left = self._config.training.steps - self.steps
            model.learning_starts = self.steps + min(model.learning_starts, left // 2)
        if not self.rows:
            return
        parameters = read_parameters(self._latest)
        for name, tensor in parameters.pop("variables").items():  # SAC's temperature
            getattr(model, name).data.copy_(tensor)
        model.set_parameters(parameters)
        model.num_timesteps = self.steps

    def write_actor(self) -> None:
        """Gives a stored model its actor.npz, which an older or interrupted run may lack."""
        if self._stored_actor is not None:
            model = (self._folder / MODEL).read_bytes()
            write_weights(self._folder / ACTOR, self._stored_actor, model)

    def record(self, model: BaseAlgorithm) -> float:
        value = self._validate(model.policy)
        saved = io.BytesIO()
        model.save(saved, exclude=["_last_obs", "_last_original_obs", "_last_episode_starts"])
        weights = saved.getvalue()
        seconds = round(time.perf_counter() - self._origin, 1)
        row = {"steps": model.num_timesteps, "seconds": seconds, "validation": value}
        before, now = (placements_in(self._config, n) for n in (self.steps, model.num_timesteps))
        self._placements += now - before + self._validate.placements
        if self._config.scenario.site:
            row[PLACEMENTS] = self._placements
        if not self.rows or model.num_timesteps > self.steps:
            self.rows.append(row)
        with zipfile.ZipFile(saved, "a") as archive:
            archive.writestr(_ROWS, json.dumps(self.rows))
        # The count comes before the weights, so that a kill never leaves it too low. A shared run
        # waits for its first checkpoint, since only its old config holds its steps.
        if self._config.scenario.site and (self._folder / CHECKPOINT).exists():
            self.write_config()
        # The checkpoint comes next, since a model without one would pass for a finished run.
        with replacing(self._folder / CHECKPOINT) as partial:
            partial.write_bytes(saved.getvalue())
        if value > self.best:
            with replacing(self._folder / MODEL) as partial:
                partial.write_bytes(weights)
            write_weights(self._folder / ACTOR, actor_weights(model.policy), weights)
            self.best = value
        with replacing(self._folder / CURVE) as partial:
            pd.DataFrame(self.rows).to_csv(partial, index=False)
        return value

    def write_config(self) -> None:
        count = self._placements if self._config.scenario.site else 0
        write_config(self._folder, dataclasses.replace(self._config, learned_from=count))

    def plot(self) -> None:
        save_curves(self._folder, [pd.DataFrame(self.rows)], self._config.scenario)

    def _checkpoint_rows(self) -> list[dict[str, float]]:
        try:
            with zipfile.ZipFile(self._latest) as archive:
                rows = pd.DataFrame(json.loads(archive.read(_ROWS)))
            return columns_in(rows).to_dict("records")
        except Exception:  # zip, zlib, JSON and pandas each have their own errors
            raise ValueError(
                f"{self._latest} is damaged: delete it to go on from {MODEL}"
            ) from None
