import gc
import os
import random
import re
import sys

import numpy as np
import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # the imports alone make millions of objects
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage walks through all of torch, cvxpy and numba


@pytest.fixture(autouse=True)
def seeded_draws(monkeypatch):
    """No test can depend on chance: what has no seed gets the same ones in every run.

    That covers NumPy's fresh generators, and so every env and space, and the global generators.
    """
    monkeypatch.setattr(np.random.bit_generator, "randbits", random.Random(0).getrandbits)
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(0)


@pytest.fixture
def quick_validation(monkeypatch):
    """For a test of training that reads no validation rate."""
    for name, count in (("_DROPS", 32), ("_EPISODES", 2), ("_MEASURED_EPISODES", 2)):
        monkeypatch.setattr(f"agents.runs.history.{name}", count)


@pytest.fixture(autouse=True)
def no_learning_curves(request, monkeypatch):
    """Drawing its curve is most of a tiny run's time, so only a marked test does it."""
    history = sys.modules.get("agents.runs.history")
    if history and not request.node.get_closest_marker("draws_curves"):
        monkeypatch.setattr(history.History, "plot", lambda self: None)


@pytest.fixture
def quick_sca(monkeypatch):
    """For a test that runs `sca` and does not judge its rate: one convex problem, and not fifty."""
    monkeypatch.setattr("baselines.solvers.sca.Options.__init__.__defaults__", (1, (0.3,), True))


@pytest.fixture
def no_figures(monkeypatch):
    """The commands build their figures, but do not render them."""
    monkeypatch.setattr("pinch_cli.comparison.save_figure", lambda *_: None)


@pytest.fixture
def pinch(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder; gives its status, output and errors."""
    import pinch_cli

    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = pinch_cli.main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, out, re.sub("\rCompiling.*\n", "", err)  # depends on the cache

    return run
