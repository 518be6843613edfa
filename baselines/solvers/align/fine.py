"""The fine passes of `align` by themselves, after a rough placement: `+align` and `AutoAlign`."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from baselines.interface import Placement, Problem, view_of
from baselines.solvers.align.on_step import OnStep
from baselines.solvers.align.passes import NARROW, make_passes, spread_for_passes
from baselines.solvers.align.phases import with_phases
from baselines.solvers.align.tuning import weights_for
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import View
from pinch_env.model.geometry.placement import within
from pinch_env.passes.wave.state import WavePassState

_STEP_REACH = 0.1  # heights


def fine_passes(scenario: Scenario, view: View, rough: Array) -> Array:
    """Placements (B, W·N) near the `rough` ones, with phases aligned on the plan.

    The passes are short, since longer ones would cross the edges of shadows that the plan lacks.
    """
    if scenario.num_listeners:
        return with_phases(scenario, view, rough)
    gap, passes = NARROW
    start = within(scenario, rough, view.lower, view.upper)
    if (scenario.position_step or 0) > scenario.wavelength:  # the passes would reach few points
        return OnStep(_STEP_REACH).refined(scenario, view, start)
    state = WavePassState(scenario, passes, view, spread_for_passes(scenario, start, gap))
    # the weights for position error were tuned for clusters, which a rough placement need not be
    return make_passes(state, weights_for(scenario, exact_reports=True), 0.0)


@dataclasses.dataclass(frozen=True)
class ThenAligned:
    """A method's `place`, followed by the fine passes."""

    place: Callable[[Sequence[Problem]], list[Placement]]

    def __call__(self, problems: Sequence[Problem]) -> list[Placement]:
        found = self.place(problems)
        rough = np.array([placement.positions for placement in found])
        aligned = fine_passes(problems[0].scenario.plan, view_of(problems), rough)
        return [old._replace(positions=new) for old, new in zip(found, aligned, strict=True)]
