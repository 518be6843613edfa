"""Which passes `align` makes in a scenario, and from where. `rule.py` makes them."""

import functools

import numpy as np

from baselines.solvers.align.power_mean import PowerMean
from baselines.solvers.align.rule import make_all_passes
from baselines.solvers.align.tuning import (
    Weights,
    schedules_devices,
    serves_one_device,
    weights_for,
)
from baselines.solvers.regime import is_lossy
from pinch_env import Scenario
from pinch_env._support.checks import Array, field_names
from pinch_env.envs.tasks.view import MeasuredView, TrackingView, View
from pinch_env.model.channel.direct import direct_matrix
from pinch_env.model.geometry.placement import (
    above_devices,
    order_across,
    paired_ranks,
    project,
    sides_of,
    spread_out,
    within,
)
from pinch_env.model.physics import antenna_count, layout_of
from pinch_env.model.scenario import per_scenario
from pinch_env.passes.beams import beams, has_beams
from pinch_env.passes.settings import WAVE_PASSES, Passes, has_phase_error
from pinch_env.passes.wave.scores import moves
from pinch_env.passes.wave.state import WavePassState

_CLUSTER_PASSES = Passes((0.5, 0.3), (4, 4, 4, 4, 1, 1, 0.3, 0.3), 129, "clusters", "wave")
_LONE_CLUSTER_PASSES = Passes((6.0, 2.0, 0.6), (4, 4, 4, 2, 1, 0.3), 129, "cluster", "wave")
_WIDEST_GAP = 1 / 8  # heights
# Each set-up has a gap between antennas at the start, in wavelengths, and fine passes that fit it.
WIDE = 16.0, Passes(0, (32, 32, 32, 16, 16, 8, 4, 2, 0.3), 513, features="wave")
NARROW = 3.0, Passes(0, (3, 3, 2, 2, 1, 1, 0.5, 0.3), 129, features="wave")
_NO_SIDES = np.empty((0, 0, 0), bool)
_NO_MEAN = 0.0, 0.0, 0.0, np.empty((0, 0))
_CLUSTER_GAP = 4.0  # in wavelengths: enough clearance to align the phases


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
    if schedules_devices(scenario) and not isinstance(view, MeasuredView):
        few = scenario.replace(
            num_devices=scenario.num_waveguides,
            num_antennas=scenario.num_antennas,
            objective="sum-rate",
            constraints=(),
        )
        served = nearest_devices(scenario, view.devices)[..., None]
        scenario, view = few, view.replace(devices=np.take_along_axis(view.devices, served, 1))
    weights = weights or weights_for(scenario)
    clustered = _CLUSTER_PASSES if scenario.num_waveguides > 1 else _LONE_CLUSTER_PASSES
    passes = passes or (clustered if has_phase_error(scenario) else WAVE_PASSES)
    start = None if isinstance(view, TrackingView) else start_of(scenario, view.devices)
    return make_passes(WavePassState(scenario, passes, view, start), weights, penalty)


def spread_for_passes(scenario: Scenario, start: Array, wavelengths: float) -> Array:
    """Moves close antennas apart, in place, so that they have clearance to move."""
    gap = min(wavelengths * scenario.wavelength, _WIDEST_GAP * scenario.height)
    return spread_out(scenario, start, gap)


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


def start_of(scenario: Scenario, devices: Array) -> Array | None:
    """Positions (B, W·N): all at the strongest device, or some at the feed; else None."""
    to_one_device = serves_one_device(scenario)
    at_feed = is_lossy(scenario) and not (scenario.segmented or has_phase_error(scenario))
    if not (to_one_device or at_feed):
        return None
    x = devices[..., 0]
    from_above = np.column_stack(
        [_path_gain(scenario, devices, own)[m] for m, own in enumerate(x.T)]
    )
    from_feed = _path_gain(scenario, devices, np.zeros(len(x))).T
    places = np.where(from_feed > from_above, 0.0, x)
    if to_one_device:
        best = np.maximum(from_above, from_feed).argmax(axis=1)
        places = np.broadcast_to(np.take_along_axis(places, best[:, None], 1), x.shape)
    order = np.tile(np.arange(scenario.num_antennas), scenario.num_waveguides)
    start = above_devices(scenario, np.stack([places, devices[..., 1]], axis=-1))
    spread = _CLUSTER_GAP * scenario.wavelength * (order - order.mean())
    return start + spread - np.minimum(0, (start + spread).min(axis=1, keepdims=True))


def nearest_devices(scenario: Scenario, devices: Array) -> Array:
    """Indices (B, W): for one waveguide after another, the free device that is nearest its line."""
    rows, chosen = np.arange(len(devices)), []
    distances = abs(devices[..., 1] - layout_of(scenario).guide_y[:, None, None])
    for across in distances:
        nearest = across.argmin(axis=1)
        chosen.append(nearest)
        distances[:, rows, nearest] = np.inf
    return np.stack(chosen, axis=1)


def on_own_side(scenario: Scenario, devices: Array) -> Array:
    """(B, W·N, M): whether a device belongs to an antenna's waveguide, by its rank in y."""
    ranks = order_across(devices).argsort(axis=1)
    sides = paired_ranks(scenario.num_devices, scenario.num_waveguides)[ranks]
    return sides[:, None] == sides_of(scenario).repeat(scenario.num_antennas)[:, None]


def _path_gain(scenario: Scenario, devices: Array, x: Array) -> Array:
    """γ (M, B) by path loss alone, with all antennas as near to x (B,) as they can be."""
    positions = project(scenario, x[:, None].repeat(antenna_count(scenario), axis=1))
    return direct_matrix(_without_pillars(scenario), devices, positions, aligned=True)[1]


@per_scenario
def _without_pillars(scenario: Scenario) -> Scenario:
    return scenario.replace(pillars=()) if scenario.pillars else scenario
