"""A method: how it places antennas, and how its placements are scored."""

import dataclasses
import time
from collections.abc import Callable, Sequence

import numpy as np

from baselines.methods.problem import Placement, Problem
from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array

Controller = Callable[[Array], Array]  # an observation of the tracking env -> its action


@dataclasses.dataclass(frozen=True)
class Method:
    """Solvers, policies and users' functions all take this form.

    Attributes:
        name: Its label in tables.
        place: Places one drop.
        place_batch: Places drops (B, M, 2) at once, where that is quicker.
        control: Builds its controller for an episode of the tracking task, from a seed.
        check: Raises ValueError for a scenario that it does not handle.
        design: The part of a scenario on which its placement depends.
        shares: "scenario" follows the scenario; "lambert" too, by the paper's closed form;
            "equal" always shares equally.
        conventional: Its antennas are a fixed array, with no waveguide.
        uses_search: It searches among placements by scoring them.
        refine: The local search runs after it.
        warm_up: Sweeps call it once before they time it.
        chunk: How many drops make a sweep's unit of work.
        fingerprint: Changes when the method does, under the same name.
    """

    name: str
    place: Callable[..., Placement] | None = None
    place_batch: Callable[[Scenario, Array], Array] | None = None
    control: Callable[[Scenario, Motion, int], Controller] | None = None
    check: Callable[[Scenario], object] | None = None
    design: Callable[[Scenario], Scenario] | None = None
    shares: str = "scenario"
    conventional: bool = False
    uses_search: bool = False
    refine: bool = False
    warm_up: bool = True
    chunk: int = 100
    fingerprint: str = ""

    def timed_placements(self, problems: Sequence[Problem]) -> list[tuple[Placement, float]]:
        """Each problem's placement and seconds. The problems share one scenario."""
        start = time.perf_counter()
        if self.place_batch is not None:
            drops = np.array([problem.devices for problem in problems])
            placements = [Placement(x) for x in self.place_batch(problems[0].scenario, drops)]
        else:
            assert self.place is not None
            placements = [self.place(problem) for problem in problems]
        seconds = (time.perf_counter() - start) / len(problems)
        return [(placement, seconds) for placement in placements]
