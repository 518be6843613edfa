"""`align`: the heuristic that policies are compared with. docs/algorithms.md describes it.

It places a drop without computing a rate. To follow the code, read `rule.py` for the rule,
`passes.py` and `tuning.py` for its passes and numbers, and `setups.py` for its variants outside the
registered tasks.
`controllers/align.py` has it for tracking.
"""

from collections.abc import Sequence

from baselines.interface import Placement, Problem, view_of
from baselines.solvers.align.setups import Setup, cluster_for, setup_for
from pinch_env import Scenario
from pinch_env.model.physics import antenna_count
from pinch_env.passes.settings import check_pairs

_CHUNK_ANTENNAS = 1024


def check(scenario: Scenario) -> None:
    check_pairs(scenario)


def check_cluster(scenario: Scenario) -> None:
    if scenario.segmented:
        raise ValueError("cluster cannot go with segmented, which keeps the antennas apart")
    check_pairs(scenario)


def place_all(problems: Sequence[Problem]) -> list[Placement]:
    return _in_chunks(setup_for(problems[0].scenario), problems)


def place_clusters(problems: Sequence[Problem]) -> list[Placement]:
    return _in_chunks(cluster_for(problems[0].scenario), problems)


def _in_chunks(setup: Setup, problems: Sequence[Problem]) -> list[Placement]:
    size = max(1, _CHUNK_ANTENNAS // antenna_count(problems[0].scenario))
    placements: list[Placement] = []
    for start in range(0, len(problems), size):
        chunk = problems[start : start + size]
        placements += map(Placement, setup(problems[0].scenario, view_of(chunk)))
    return placements
