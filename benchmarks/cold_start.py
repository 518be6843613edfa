"""Seconds from an empty cache to a first result, for one or more checkouts in turn.

Run on an idle machine: python benchmarks/cold_start.py [CHECKOUT ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FIRST_STEP = """
import gymnasium as gym
env = gym.make("pinch_env:PinchingUplink-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
FIRST_SEARCH = """
from baselines import solve
from pinch_env import Scenario, sample_drops
solve(Scenario(), sample_drops(Scenario(), 1)[0], "search")
"""
COMMANDS = {
    "first step": ["-c", FIRST_STEP],
    "first search": ["-c", FIRST_SEARCH],
    "pinch benchmark": ["-m", "pinch_cli", "benchmark"],
}


def cold_seconds(checkout: Path, arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": folder}
        start = time.perf_counter()
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    checkouts = [Path(word).resolve() for word in sys.argv[1:]] or [
        Path(__file__).resolve().parents[1]
    ]
    for name, arguments in COMMANDS.items():
        for checkout in checkouts:
            print(f"{name:16}{cold_seconds(checkout, arguments):6.1f} s  {checkout}", flush=True)
