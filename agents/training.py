"""Trains a policy into a run folder."""

import contextlib
import dataclasses
import importlib.util
import os
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure
from tqdm import tqdm

from agents.policy import Policy, load
from agents.runs.folder import (
    CONFIG,
    MODEL,
    RunConfig,
    check_alike,
    read_config,
    seed_folders,
    shipped_names,
    write_config,
)
from agents.runs.history import History
from agents.runs.models import build_model
from agents.runs.resuming import (
    behaviour_of,
    check_by_validation,
    check_same_behaviour,
    check_same_settings,
    sampled_drops,
)
from agents.runs.seen_drops import describe_array, digest_of, pack_keys
from agents.settings import Training
from baselines import solve_batch
from baselines.registry import is_built_in
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env._support.progress import progress_bar
from pinch_env._support.repeatability import global_seeds_kept
from pinch_env._support.spelling import either, spell_name, spell_tracking, spell_values
from pinch_env._support.storage import exclusive, has_content
from pinch_env.data.trace import Trace, TraceLike, as_trace
from pinch_env.envs.tasks.own_drops import Drops, DropSource, Walks
from pinch_env.model.geometry.drops import derive_seed, random_stream
from pinch_env.model.powers import full_powers
from pinch_env.model.rates import score
from pinch_env.model.rewards import reward
from pinch_env.model.scenario import MAX_POWER_RANGE_DB
from pinch_env.model.stored import require_code
from pinch_env.model.symmetry import unlike_treatment
from pinch_env.model.traits import divides_tones, is_constrained, name_and_unit

__all__ = ["Training", "train"]
_POWER_DROPS = 16
_STEP_DB, _SPARE_DB = 10.0, 5.0  # the spare is for drops that need less than any of the sample
_NEGLIGIBLE = 1e-3  # of a reward; a silent device need not be quite silent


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
        self._bar.set_postfix(
            validation=f"{value:.3f}", best=f"{self._history.best:.3f}", refresh=False
        )
        self.logger.record("validation/mean_reward", value)
        self.logger.dump(self.model.num_timesteps)


def train(
    out: str | os.PathLike[str],
    scenario: Scenario | None = None,
    training: Training | None = None,
    *,
    motion: Motion | None = None,
    drops: Drops = None,
    trace: TraceLike | None = None,
    resume: bool = False,
    tensorboard: bool = False,
    progress: bool = True,
) -> Policy:
    """Trains a policy with SB3, and stores the run in a folder.

    Ctrl-C keeps the best model so far, and raises `KeyboardInterrupt`. The global random generators
    of Python, NumPy and torch are left as they were.

    Args:
        out: The run folder. It must be new or empty, unless `resume` is set.
        scenario: The room and the link. Default: the paper's.
        training: The algorithm and its settings. Default: `Training()`.
        motion: Trains for the tracking task.
        drops: Your own drops for training and validation: an array (B, M, 2) in metres, or
            `sampler(rng, count)`.
        trace: Recorded walks, for tracking: a file, a DataFrame, or what `read_trace` returns.
        resume: Continue the run in `out`, if there is one. Its settings must stay, but for `steps`,
            and so must the behaviour of an own access scheme, objective or sampler.
        tensorboard: Also log to the run's `tensorboard` folder.
        progress: Name the network and the algorithm, and show a progress bar, on standard error.

    Returns:
        The policy that validated best.

    Example:
        >>> policy = train("runs/demo", Scenario(2), Training(steps=256, num_envs=16))
        >>> policy.place([[5, 1], [20, -2]]).shape
        (2,)
    """
    folder = Path(out)
    options: dict[str, Any] = {"motion": motion, "drops": drops, "trace": trace, "resume": resume}
    run = train_run(
        folder, scenario, training, **options, tensorboard=tensorboard, progress=progress
    )
    if progress:
        _tell(best_validation(run.config.scenario, [run.best]) + advice(folder, run))
    return load(folder, run.config.scenario)


class Trained(NamedTuple):
    config: RunConfig
    drops: Drops | Trace
    best: float  # validation rate


@contextlib.contextmanager
def _global_generators_kept() -> Iterator[None]:
    """Restores the generators of Python, NumPy and torch (GPUs too), which SB3's `seed=` sets."""
    seed = torch.initial_seed()
    # Reading a GPU's generator would start CUDA, so only those of a started CUDA are saved.
    gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
    with global_seeds_kept(), torch.random.fork_rng(devices=gpus):
        try:
            yield
        finally:
            torch.manual_seed(seed)  # otherwise a GPU that starts later would get the run's seed


@_global_generators_kept()
def train_run(
    folder: Path,
    scenario: Scenario | None,
    training: Training | None,
    *,
    motion: Motion | None,
    drops: Drops,
    trace: TraceLike | None,
    resume: bool,
    tensorboard: bool,
    progress: bool = True,
    sibling: Path | None = None,
) -> Trained:
    """Does the work of `train`. This run may differ from a `sibling` only in seed and steps."""
    if tensorboard and importlib.util.find_spec("tensorboard") is None:
        raise ValueError("TensorBoard is missing: install pinch-env with the extra [tensorboard]")
    asked, room = training or Training(), scenario or Scenario()
    config = RunConfig(room, motion, asked._suited_to(room, motion))
    stored = None
    if resume and (folder / CONFIG).exists():
        stored = read_config(folder)
        config = RunConfig(
            scenario or stored.scenario,
            motion or stored.motion,
            training._continuing(stored.training) if training else stored.training,
        )
    if trace is not None:
        if drops is not None:
            raise ValueError("a trace sets where the devices start, and so cannot go with drops")
        trace, task = as_trace(trace, config.motion), (config.scenario, config.motion or Motion())
        drops = Walks(trace.episodes(*task, "train"))
        _tell(trace._describe(*task))
    config = dataclasses.replace(config, drops=_describe(drops))
    if stored is not None:
        check_same_settings(folder, stored, config)
    if sibling is not None:
        check_alike(sibling, read_config(sibling), folder, config)
    _check_task(config)
    config = _with_evidence(config, drops)
    if stored is not None:
        check_same_behaviour(folder, stored, config)
        config = dataclasses.replace(config, learned_from=stored.learned_from)
    range_db = stored.power_range_db if stored else _needed_range_db(config.scenario, drops)
    config = dataclasses.replace(config, power_range_db=range_db)
    if progress and range_db != config.scenario.power_range_db:
        _tell(
            f"The policy's powers reach {range_db:g} dB below full power, to hold those of search."
        )
    threads = torch.get_num_threads()
    with exclusive(folder):
        if stored is None and has_content(folder):
            raise ValueError(f"{folder} is not empty: {_remedy_for_content(folder, resume)}")
        torch.set_num_threads(config.training.threads)
        try:
            history = History(folder, config, drops, stored.training.steps if stored else 0)
            if stored is not None:
                check_by_validation(folder, stored, config, history)
            history.write_actor()
            if history.steps < config.training.steps or not (folder / MODEL).exists():
                if progress:  # a resumed run keeps its network, whatever the settings would select
                    _tell(config.training._in_words(None if stored else asked, config.scenario))
                _learn(folder, config, drops, history, tensorboard, progress)
            else:
                steps = spell_name("steps", "Training")
                _tell(f"Nothing to do: {folder} has had {history.steps} steps. Raise {steps}.")
        finally:
            torch.set_num_threads(threads)
    return Trained(config, trace if isinstance(trace, Trace) else drops, history.best)


def _remedy_for_content(folder: Path, resume: bool) -> str:
    if runs := seed_folders(folder):
        other = either(
            python=f"or continue one of its runs with out={str(runs[0])!r}, resume=True",
            command="or add --seeds and --resume",
        )
    elif resume:
        other = "it holds no run"
    else:
        other = f"or continue its run with {spell_values(resume=True)}"
    return f"choose another {spell_name('out')}; {other}"


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def best_validation(scenario: Scenario, values: list[float]) -> str:
    name, unit = name_and_unit(scenario)
    if is_constrained(scenario):  # a miss has its price in it, so it is no value of the objective
        name, unit = "rewards" if len(values) > 1 else "reward", ""
    elif isinstance(scenario.as_built.objective, str):
        name = "rates" if len(values) > 1 else "rate"
    return (
        f"Best validation {name}: {', '.join(f'{value:.3f}' for value in values)} {unit}".rstrip()
    )


def advice(folder: Path, run: Trained) -> str:
    """The text after a validation rate: what that was measured on, and how to test the run."""
    config, drops = run.config, run.drops
    is_taken = str(folder) in shipped_names() or is_built_in(str(folder))
    name = f"./{folder}" if is_taken else str(folder)
    measured_on, test_on, words, arguments = "", "held-out drops", "", ""
    if isinstance(drops, Trace | Walks):
        measured_on, test_on = ", on the walks that it trained on", "the trace's second half"
        words = f" {drops._flags()}" if isinstance(drops, Trace) else ""
        arguments = ", trace=trace"
    elif callable(drops):
        test_on, arguments = "new drops of the sampler", ", drops=sampler(rng, count)"
    elif drops is not None:
        measured_on, test_on = ", on the drops that it trained on", "other drops of yours"
        words, arguments = " OTHER_FILE", ", drops=other_drops"
    motion = "" if config.motion is None else ", motion=motion"
    test = either(
        python=f"agents.benchmark.benchmark(scenario, [{name!r}]{motion}{arguments})",
        command=f"pinch benchmark{words} --policy {shlex.quote(name)}",
    )
    return f"{measured_on}. To test it on {test_on}:\n  {test}"


def _describe(drops: Drops) -> str | None:
    if isinstance(drops, Walks):
        return f"a trace, {digest_of(drops.positions)}"
    if callable(drops):
        return "a sampler"
    return None if drops is None else describe_array(drops)


def _with_evidence(config: RunConfig, drops: Drops) -> RunConfig:
    """Adds checksums that later reveal a changed function, or a test on training drops."""
    listed = None if isinstance(drops, Walks) else DropSource(config.scenario, drops).array
    listed = sampled_drops(config.scenario, drops) if callable(drops) else listed
    keys = None if listed is None else pack_keys(listed)
    return dataclasses.replace(config, drop_keys=keys, behaviour=behaviour_of(config, drops))


def _needed_range_db(scenario: Scenario, drops: Drops) -> float:
    """How far below full power the network's actions must reach, to hold the powers of `search`.

    Any range but the default is the user's choice, and stays.
    """
    range_db, plan = scenario.power_range_db, scenario.plan
    if not scenario.power_control or range_db != Scenario.power_range_db:
        return range_db
    sample = DropSource(scenario, drops).draw(random_stream("validation", 0, 7), _POWER_DROPS)
    found = solve_batch(plan, sample, "search", jobs=1)
    positions = np.array([solution.positions for solution in found])
    powers = np.array([solution.powers_dbm for solution in found])

    def rewards(depth_db: float) -> Array:
        held = np.maximum(powers, full_powers(plan) - depth_db)
        return reward(plan, score(plan, sample, positions, powers=held))

    best = rewards(np.inf)
    while range_db < MAX_POWER_RANGE_DB:
        if (rewards(range_db - _SPARE_DB) >= best - _NEGLIGIBLE * abs(best).mean()).all():
            break
        range_db += _STEP_DB
    return range_db


def _check_task(config: RunConfig) -> None:
    require_code(config.scenario)
    if divides_tones(config.scenario.as_built):
        raise ValueError("access 'ofdma' takes too long to score: train under 'orthogonal'")
    if config.training.passes and (cause := unlike_treatment(config.scenario)):
        raise ValueError(
            f"the passes sort the devices by x, so a network could not tell them apart, as it must "
            f"under {cause}. Start a new run without network and the settings of passes and "
            "ranges, which trains an MLP behind AutoAlign"
        )
    if config.scenario.num_listeners and config.training.network != "mlp":
        raise ValueError(
            f"the {config.training.network} network cannot tell listeners from devices: with "
            "num_listeners, leave out network and the settings of passes, or name mlp"
        )
    if config.training.look_ahead and config.motion is None:
        raise ValueError(f"look_ahead needs the tracking task ({spell_tracking()})")
    if config.training.measured and not (config.motion and config.motion.pilots):
        task = spell_tracking(pilots=True)
        raise ValueError(f"measured needs the tracking task with pilots ({task})")
    if config.training.network == "map" and config.motion is not None:
        raise ValueError("the map network is for placement, and cannot go with tracking")
    if config.training._has_ranges and config.motion is not None:
        raise ValueError("ranges of scenarios are for placement, and cannot go with tracking")
    if config.training.device_range and config.drops:
        raise ValueError("device_range cannot go with own drops, which have one number of devices")


def _learn(
    folder: Path,
    config: RunConfig,
    drops: Drops,
    history: History,
    tensorboard: bool,
    progress: bool,
) -> None:
    training = config.training
    # A resumed run gets new drops rather than those it began with. SB3 needs a 32-bit seed.
    model = build_model(config, derive_seed("train", training.seed, history.steps) % 2**32, drops)
    history.restore(model)
    model.set_logger(
        configure(str(folder / "tensorboard"), ["tensorboard"]) if tensorboard else Logger(None, [])
    )
    bar = progress_bar(
        total=training.steps, initial=history.steps, unit="step", disable=not progress
    )
    callback = _Progress(history, bar, max(1, training.steps // training.validations))
    if not history.rows:
        write_config(folder, config)
    # this also saves a shared run's step count, which only its old config held
    history.record(model)
    history.write_config()
    try:
        model.learn(max(0, training.steps - history.steps), callback, reset_num_timesteps=False)
    except KeyboardInterrupt:
        history.record(model)
        raise
    finally:
        bar.close()
        model.logger.close()
        history.plot()
