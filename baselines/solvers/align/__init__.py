"""`align`: the fixed rule that policies are compared with. docs/algorithms.md describes it.

It places a drop without computing a rate. To follow the code, read `passes.py` for the rule,
`tuning.py` for its numbers, and `setups.py` for its variants outside the registered tasks.
In tracking, `controllers/align_setups.py` is the entry, and `controllers/align.py` the rule.
"""

from collections.abc import Sequence

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.align.setups import setup_for
from pinch_env import Scenario
from pinch_env.envs.tasks.view import View
from pinch_env.wrappers.passes import WAVE_PASSES, pass_spaces

_CHUNK_ANTENNAS = 1024


def check(scenario: Scenario) -> None:
    pass_spaces(scenario, WAVE_PASSES)


def place_all(problems: Sequence[Problem]) -> list[Placement]:
    size = max(1, _CHUNK_ANTENNAS // len(problems[0].limits[0]))
    placements: list[Placement] = []
    setup = setup_for(problems[0].scenario)
    for start in range(0, len(problems), size):
        chunk = problems[start : start + size]
        lower, upper = np.swapaxes([problem.limits for problem in chunk], 0, 1)
        view = View(np.array([problem.devices for problem in chunk]), lower, upper)
        placements += map(Placement, setup(problems[0].scenario, view))
    return placements
