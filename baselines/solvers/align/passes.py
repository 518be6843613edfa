"""Which passes `align` makes in a scenario, and from where. `rule.py` makes them."""

import functools

import numpy as np

from baselines.solvers.align.power_mean import PowerMean
from baselines.solvers.align.rule import make_all_passes
from baselines.solvers.align.start import nearest_devices, on_own_side, start_of
from baselines.solvers.align.tuning import Weights, schedules_devices, weights_for
from pinch_env import Scenario
from pinch_env._support.checks import Array, field_names
from pinch_env.envs.tasks.view import View
from pinch_env.model.geometry.beams import beams, has_beams
from pinch_env.model.geometry.placement import within
from pinch_env.passes.settings import WAVE_PASSES, Passes, has_phase_error
from pinch_env.passes.wave.scores import moves
from pinch_env.passes.wave.state import WavePassState

_CLUSTER_PASSES = Passes((0.5, 0.3), (4, 4, 4, 4, 1, 1, 0.3, 0.3), 129, "clusters", "wave")
_LONE_CLUSTER_PASSES = Passes((6.0, 2.0, 0.6), (4, 4, 4, 2, 1, 0.3), 129, "cluster", "wave")
_NO_SIDES = np.empty((0, 0, 0), bool)
_NO_MEAN = 0.0, 0.0, 0.0, np.empty((0, 0))


def aligned(
    scenario: Scenario,
    view: View,
    weights: Weights | None = None,
    passes: Passes | None = None,
    penalty: float = 0.0,
) -> Array:
    """Placements (B, W·N). `penalty` is a cost for each metre from a tracking slot's start."""
    if passes is None and has_phase_error(scenario) and has_beams(scenario):
        return within(scenario, beams(scenario, view.devices), view.lower, view.upper)
    if schedules_devices(scenario) and view.incumbent is None:
        few = scenario.replace(
            num_devices=scenario.num_waveguides,
            num_antennas=scenario.num_antennas,
            objective="sum-rate",
            constraints=(),
        )
        served = nearest_devices(scenario, view.devices)[..., None]
        scenario, view = few, view._replace(devices=np.take_along_axis(view.devices, served, 1))
    weights = weights or weights_for(scenario)
    clustered = _CLUSTER_PASSES if scenario.num_waveguides > 1 else _LONE_CLUSTER_PASSES
    passes = passes or (clustered if has_phase_error(scenario) else WAVE_PASSES)
    start = start_of(scenario, view.devices) if view.tracking is None else None
    return make_passes(WavePassState(scenario, passes, view, start), weights, penalty)


def make_passes(
    state: WavePassState, weights: Weights, penalty: float, mean: PowerMean | None = None
) -> Array:
    """Makes all passes from `state`, and returns the placements (B, W·N).

    With a power `mean`, that sets the devices' priorities in place of `weights`.
    """
    sides = on_own_side(state.scenario, state.devices) if weights.own_side_weight else _NO_SIDES
    make_all_passes(
        state.for_kernels,
        _numbers(weights),
        mean.for_kernels(state.order) if mean else _NO_MEAN,
        np.ascontiguousarray(sides),
        float(penalty),
        moves(state.passes.choices or 0),
    )
    return state.positions


@functools.lru_cache(maxsize=64)
def _numbers(weights: Weights) -> tuple[float, ...]:
    return tuple(float(getattr(weights, name)) for name in field_names(Weights))
