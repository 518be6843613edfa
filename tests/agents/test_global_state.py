"""Training and testing leave the caller's global generators and torch's threads as they were."""

import random

import numpy as np
import pytest
import torch

from agents import training
from agents.benchmark import benchmark
from agents.policy import load
from agents.training import Training, train
from pinch_cli.train import train_seeds
from pinch_env import Scenario

SCENARIO = Scenario(2, 2)
TINY = Training(plain=True, steps=16, num_envs=2, width=4, validations=1, threads=2)


def global_state():
    _, keys, *position = np.random.get_state()  # noqa: NPY002
    of_torch = torch.get_rng_state().tolist(), torch.get_num_threads()
    return random.getstate(), keys.tolist(), position, of_torch


@pytest.fixture
def before(quick_validation, monkeypatch):
    """The state after a draw from each generator, so that no earlier run's seed can give it."""
    for module in ("agents.runs.history", "pinch_cli.train"):
        monkeypatch.setattr(f"{module}.save_curves", lambda *_: None)
    random.random(), np.random.random(), torch.rand(1)  # noqa: NPY002
    return global_state()


def test_after_a_run(before, tmp_path):
    train(tmp_path, SCENARIO, TINY, progress=False)
    assert global_state() == before


def test_after_several_seeds(before, tmp_path):
    options = dict.fromkeys(("motion", "drops", "trace"))
    train_seeds(tmp_path, SCENARIO, TINY, [1, 2], resume=False, tensorboard=False, **options)
    assert global_state() == before


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_after_a_run_that_stops(before, tmp_path, monkeypatch, error):
    def stop(_):
        raise error

    monkeypatch.setattr(training._Progress, "_on_step", stop)
    with pytest.raises(error):
        train(tmp_path, SCENARIO, TINY, progress=False)
    assert global_state() == before


def test_after_loading_a_policy(before):
    load("m2n2")
    assert global_state() == before


def test_after_a_benchmark(before):
    benchmark(SCENARIO, ["m2n2", "random"], drops=1, jobs=1, progress=False)
    assert global_state() == before
