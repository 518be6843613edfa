"""A run's validations, checkpoints and learning curve."""

import io
import json
import time
import zipfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from agents.policy import Policy
from agents.run_folder import CHECKPOINT, MODEL, RunConfig, read_parameters
from pinch_env._support.storage import replacing
from pinch_env.envs.factory import make_vector_env, mean_rewards
from pinch_env.model.drops import derive_seed

_VALIDATION_DROPS, _VALIDATION_EPISODES = 2048, 32
_ROWS = "history.json"  # inside the checkpoint, so that a kill cannot part the two


class History:
    """Validates a model on fixed drops, and keeps its best and its latest state on disk."""

    def __init__(self, folder: Path, config: RunConfig) -> None:
        self._folder = folder
        self._config = config
        self.rows: list[dict[str, float]] = []
        count = _VALIDATION_DROPS if config.motion is None else _VALIDATION_EPISODES
        self._env = make_vector_env(config.scenario, config.motion, count)
        if (path := folder / CHECKPOINT).exists():
            try:
                with zipfile.ZipFile(path) as archive:
                    self.rows = json.loads(archive.read(_ROWS))
            except (zipfile.BadZipFile, KeyError, ValueError):
                raise ValueError(f"{path} is damaged: the run cannot resume from it") from None
        self._origin = time.perf_counter() - (self.rows[-1]["seconds"] if self.rows else 0.0)

    @property
    def steps(self) -> int:
        return int(self.rows[-1]["steps"]) if self.rows else 0

    @property
    def best(self) -> float:
        return max((row["validation"] for row in self.rows), default=-float("inf"))

    def restore(self, model: BaseAlgorithm) -> None:
        """Put the latest checkpoint's weights, optimiser state and step count into the model."""
        if not self.rows:
            return
        parameters = read_parameters(self._folder / CHECKPOINT)
        for name, tensor in parameters.pop("variables").items():  # SAC's temperature
            getattr(model, name).data.copy_(tensor)
        model.set_parameters(parameters)
        model.num_timesteps = self.steps
        if isinstance(model, OffPolicyAlgorithm):  # its replay buffer starts empty again
            model.learning_starts += self.steps

    def record(self, model: BaseAlgorithm) -> float:
        policy = Policy(self._config, model.policy)
        value = float(mean_rewards(self._env, policy.act, derive_seed("validation", 0)).mean())
        saved = io.BytesIO()
        model.save(saved, exclude=["_last_obs", "_last_original_obs", "_last_episode_starts"])
        if value > self.best:
            with replacing(self._folder / MODEL) as partial:
                partial.write_bytes(saved.getvalue())
        seconds = round(time.perf_counter() - self._origin, 1)
        self.rows.append({"steps": model.num_timesteps, "seconds": seconds, "validation": value})
        with zipfile.ZipFile(saved, "a") as archive:
            archive.writestr(_ROWS, json.dumps(self.rows))
        with replacing(self._folder / CHECKPOINT) as partial:
            partial.write_bytes(saved.getvalue())
        with replacing(self._folder / "curve.csv") as partial:
            pd.DataFrame(self.rows).to_csv(partial, index=False)
        return value

    def plot(self) -> None:
        figure = Figure(figsize=(6, 4), layout="constrained")
        axes = figure.subplots()
        axes.plot("steps", "validation", "o-", data=pd.DataFrame(self.rows))
        axes.set(xlabel="training steps", ylabel="mean validation reward (bit/s/Hz)")
        axes.grid(alpha=0.3)
        figure.savefig(self._folder / "curve.png", dpi=120)
