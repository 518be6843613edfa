"""Trains a policy into a run folder."""

import importlib.util
import os
from pathlib import Path

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure
from tqdm import tqdm

from agents.history import History
from agents.policy import Policy, load
from agents.run_folder import CONFIG, RunConfig, read_config, write_config
from agents.sb3_models import build_model
from agents.settings import Training
from pinch_env import Motion, Scenario
from pinch_env._support.storage import differences, exclusive, has_content
from pinch_env.model.drops import derive_seed

__all__ = ["Training", "train"]


class _Progress(BaseCallback):
    def __init__(self, history: History, bar: tqdm, interval: int) -> None:
        super().__init__()
        self._history, self._bar, self._interval = history, bar, interval

    def _on_step(self) -> bool:
        self._bar.update(min(self.num_timesteps, self._bar.total) - self._bar.n)
        return True

    def _on_rollout_start(self) -> None:
        # Between rollouts the network has learnt from every step that is counted.
        if self.model.num_timesteps // self._interval > self._history.steps // self._interval:
            self._validate()

    def _on_training_end(self) -> None:
        self._validate()

    def _validate(self) -> None:
        value = self._history.record(self.model)
        self._bar.set_postfix(validation=f"{value:.3f}", best=f"{self._history.best:.3f}")
        self.logger.record("validation/mean_reward", value)
        self.logger.dump(self.model.num_timesteps)


def train(
    out: str | os.PathLike[str],
    scenario: Scenario | None = None,
    training: Training | None = None,
    *,
    motion: Motion | None = None,
    resume: bool = False,
    tensorboard: bool = False,
    progress: bool = True,
) -> Policy:
    """Train into the folder `out`, and return the policy that validated best.

    With a `motion` the task is `PinchingUplinkTracking-v0`. `resume` continues the run in `out`
    from its last checkpoint, if the configuration is the same. Ctrl-C keeps the best model so
    far, and raises `KeyboardInterrupt` as usual.
    """
    folder = Path(out)
    config = RunConfig(scenario or Scenario(), motion, training or Training())
    if tensorboard and importlib.util.find_spec("tensorboard") is None:
        raise ValueError("TensorBoard is missing: install pinch-env with the extra [tensorboard]")
    threads = torch.get_num_threads()
    with exclusive(folder):
        if has_content(folder):
            _check_resumable(folder, config, resume)
        torch.set_num_threads(config.training.threads)
        try:
            _learn(folder, config, tensorboard, progress)
        finally:
            torch.set_num_threads(threads)
    return load(folder)


def _check_resumable(folder: Path, config: RunConfig, resume: bool) -> None:
    if not resume:
        raise ValueError(
            f"{folder} is not empty: choose another --out, or continue its run with --resume"
        )
    if changes := differences(read_config(folder).to_dict(), config.to_dict()):
        raise ValueError(f"cannot resume {folder} with other settings: {'; '.join(changes)}")


def _learn(folder: Path, config: RunConfig, tensorboard: bool, progress: bool) -> None:
    training = config.training
    history = History(folder, config)
    if history.steps >= training.steps:
        return
    # A resumed run gets new drops rather than those it began with. SB3 needs a 32-bit seed.
    model = build_model(config, derive_seed("train", training.seed, history.steps) % 2**32)
    history.restore(model)
    if not (folder / CONFIG).exists():
        write_config(folder, config)
    if not history.rows:
        history.record(model)
    model.set_logger(
        configure(str(folder / "tensorboard"), ["tensorboard"]) if tensorboard else Logger(None, [])
    )
    bar = tqdm(total=training.steps, initial=history.steps, unit="step", disable=not progress)
    callback = _Progress(history, bar, max(1, training.steps // training.validations))
    try:
        model.learn(training.steps - history.steps, callback, reset_num_timesteps=False)
    except KeyboardInterrupt:
        history.record(model)
        raise
    finally:
        bar.close()
        model.logger.close()
        history.plot()
