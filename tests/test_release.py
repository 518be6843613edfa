"""Holds every later release to the names, flags and seeded results of every earlier one."""

import json
import subprocess
import sys

import numpy as np
import oracle
import pytest
import release

VERSIONS = ("0.1.0", "0.2.0", "0.3.0", "0.4.0", "0.5.0")
RELEASES = [json.loads((oracle.DATA / f"release_{v}.json").read_text()) for v in VERSIONS]


def promised(part):
    """What each release recorded of a part, by name."""
    entries = [entry for record in RELEASES for entry in record.get(part, {}).items()]
    assert entries
    return entries


def test_released_calls_still_bind():
    current = release.signatures()
    for name, old in promised("signatures"):
        if name.partition(":")[0] not in release.NAMES:  # a module that no manual showed
            continue
        positional = [p[0] for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[0] for p in current[name][: len(positional)]] == positional, name
        assert {p[0] for p in old} <= {p[0] for p in current[name]}, name
        assert {p[0] for p in current[name] if p[2]} <= {p[0] for p in old if p[2]}, name


@pytest.mark.parametrize("part", [release.flags, release.names])
def test_released_flags_and_names_remain(part):
    current = part()
    for kind, old in promised(part.__name__):
        assert set(old) <= set(current[kind]), kind


@pytest.mark.parametrize("command", ["train", "benchmark"])
@pytest.mark.slow
def test_commands_run_as_modules(command):
    words = [sys.executable, "-m", f"agents.{command}", "--help"]
    assert "--num-devices" in subprocess.check_output(words, text=True)


def test_seeded_results_stay():
    current = release.seeded()
    improved = RELEASES[VERSIONS.index("0.4.0")]["seeded"]
    for name, old in promised("seeded"):
        # 0.4.0 lacked the best shares for these.
        if name.startswith(("proportional-fair", "weighted-sum")) and old is improved[name]:
            assert np.greater(current[name], old).all()
            continue
        # A conic solver differs between builds; and up to 0.4.0 a step stretched the fixed array.
        tolerance = 1e-3 if ": sca" in name or name == "odd: conventional" else 1e-6
        np.testing.assert_allclose(current[name], old, tolerance, 1e-7, err_msg=name)


def test_the_bound_is_no_looser():
    current = release.bounds()
    for name, old in promised("bounds"):
        assert (current[name] <= np.array(old) * (1 + 1e-6)).all(), name


def test_searches_are_no_worse():
    current = release.searched()
    for name, old in promised("searched"):
        assert current[name] >= old * (1 - 1e-4), name
