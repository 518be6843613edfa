"""The package leaves its host's process alone, and works with the host's other libraries."""

import gc
import random
import subprocess
import sys
from types import SimpleNamespace

import gymnasium as gym
import numba
import numpy as np
import pytest

from pinch_env._support import timing
from pinch_env._support.kernels import jit
from pinch_env.envs.factory import standard_ids

HOOKS = """
import gc, sys, numba, gymnasium
from numba.core import event
def hooks():
    listeners = {kind: len(found) for kind, found in event._registered.items() if found}
    return gc.callbacks[:], gc.get_threshold(), gc.isenabled(), sys.meta_path[:], listeners
import pandas, scipy.special, joblib
before = hooks()
import pinch_env, baselines
baselines.solve(pinch_env.Scenario(1), [[1, 2]], "uniform")
assert hooks() == before, (before, hooks())
"""
UNTESTED_NUMBA = """
import sys, numba, numba.core.caching, numpy as np
numba.njit(lambda: 0)()  # numba has now imported the name for its own use
numba.__version__ = "9.0.0"
del numba.core.caching.FunctionCache
from pinch_env.model.channel.paths import path, Physics
print(path(Physics(np.ones(1), *[1.0] * 9, False), 0.0, 0.0, 0.0, 1.0)[0])
print("pinch_env._support.kernels.numba_internals" in sys.modules, path.stats.cache_path)
"""


def python(code):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.slow
def test_importing_and_solving_leave_no_hook():
    assert python(HOOKS).stdout == ""


@pytest.mark.slow
def test_an_untested_numba_is_used_through_public_names_and_without_a_cache():
    result = python(UNTESTED_NUMBA)
    assert result.stdout.split() == ["1.0", "False", "None"]
    assert result.stderr.count("was not tested with numba 9.0.0") == 1


@pytest.mark.slow
def test_a_patch_release_that_moves_a_private_name_falls_back_too():
    result = python(UNTESTED_NUMBA.replace('numba.__version__ = "9.0.0"', ""))
    assert result.stdout.split() == ["1.0", "False", "None"]


@pytest.mark.parametrize(("compiler", "timed"), [(jit.kernel, 0), (numba.njit, 5)])
def test_only_our_own_compilation_is_left_out_of_a_time(compiler, timed, monkeypatch):
    now, collecting = [0.0], []
    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(timing, "compilation", timing._Compilation())
    monkeypatch.setattr(jit, "compilation", timing.compilation)

    def slow():
        pass

    @numba.extending.overload(slow)
    def while_compiling():
        now[0] = 5.0
        collecting.append(gc.isenabled())
        return lambda: None

    namespace = {"slow": slow, "__name__": __name__}
    exec("def caller(): slow()", namespace)  # with no file, it is never cached
    with timing.Stopwatch() as watch:
        compiler(namespace["caller"])()
    assert watch.seconds == timed and collecting[0] == bool(timed)


def test_a_stopwatch_postpones_full_collections_and_then_allows_them():
    before = gc.get_threshold()
    with timing.Stopwatch(), timing.Stopwatch():
        assert gc.isenabled() and gc.get_threshold()[2] > 10**9
    assert gc.get_threshold() == before


@pytest.mark.parametrize("env_id", standard_ids())
def test_an_unknown_argument_is_refused_in_the_words_that_torchrl_expects(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


@pytest.mark.parametrize("env_id", standard_ids())
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_skrl_finds_gymnasium_among_the_direct_bases(env_id, make):
    assert any("gymnasium" in base.__module__ for base in type(make(env_id).unwrapped).__bases__)


def test_in_tests_an_env_with_no_seed_draws_the_same_in_every_run():
    entropy = random.Random(0).getrandbits(128)
    unseeded, seeded = (gym.make("PinchingUplink-v0") for _ in range(2))
    np.testing.assert_array_equal(unseeded.reset()[0], seeded.reset(seed=entropy)[0])
