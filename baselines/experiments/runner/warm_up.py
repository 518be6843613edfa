"""Keeps the loading of libraries out of the timings."""

import contextlib
from collections.abc import Callable

from baselines.interface import Method
from pinch_env import Scenario

_warm: set[tuple[str, int, int]] = set()


def warm_up(method: Method, scenario: Scenario, call: Callable[[], object]) -> None:
    """Make the call once in each process, unless it runs a user's code, which may keep a state."""
    key = (method.recipe, scenario.num_devices, scenario.num_antennas)
    if not method.own and key not in _warm:
        _warm.add(key)
        with contextlib.suppress(Exception):  # if the call fails, the drop's own row reports that
            call()
