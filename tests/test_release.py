"""Holds every later release to the names, flags and seeded results of 0.1.0."""

import json
import subprocess
import sys

import numpy as np
import oracle
import pytest
import release

import baselines

PROMISED = json.loads((oracle.DATA / "release_0.1.0.json").read_text())


def test_released_calls_still_bind():
    current = release.signatures()
    for name, promised in PROMISED["signatures"].items():
        positional = [p[0] for p in promised if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[0] for p in current[name][: len(positional)]] == positional, name
        assert {p[0] for p in promised} <= {p[0] for p in current[name]}, name
        assert {p[0] for p in current[name] if p[2]} <= {p[0] for p in promised if p[2]}, name
    assert {*release.FIXED_METHODS, "search", "pso", "robust"} <= set(baselines.METHODS)


def test_released_flags_remain():
    current = release.flags()
    for command, promised in PROMISED["flags"].items():
        assert set(promised) <= set(current[command]), command


@pytest.mark.parametrize("command", ["train", "benchmark"])
def test_commands_run_as_modules(command):
    words = [sys.executable, "-m", f"agents.{command}", "--help"]
    assert "--num-devices" in subprocess.check_output(words, text=True)


def test_seeded_results_stay():
    current = release.seeded()
    for name, promised in PROMISED["seeded"].items():
        tolerance = 1e-3 if ": sca" in name else 1e-6  # a conic solver's differs between builds
        np.testing.assert_allclose(current[name], promised, tolerance, 1e-7, err_msg=name)


def test_search_is_no_worse():
    assert (np.array(release.searched()) >= np.array(PROMISED["searched"]) * (1 - 1e-4)).all()


def test_old_modules_are_attributes_and_entry_points():
    import gymnasium as gym

    import pinch_env

    assert pinch_env.scenario.Scenario is pinch_env.Scenario
    assert baselines.solution.Solution is baselines.Solution
    spec = gym.envs.registration.EnvSpec("Saved-v0", "pinch_env.tracking:TrackingEnv")
    assert gym.make(spec).reset()[0].shape == (18,)
