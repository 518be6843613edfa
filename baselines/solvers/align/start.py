"""Where `align` puts the antennas before its first pass, if not above the devices."""

import numpy as np

from baselines.solvers.align.tuning import serves_one_device
from baselines.solvers.search.regime import is_lossy
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.channel.matrix import channel_matrix
from pinch_env.model.geometry.placement import (
    above_devices,
    order_across,
    paired_ranks,
    project,
    sides_of,
)
from pinch_env.model.scenario import antenna_count, layout_of, physics_of
from pinch_env.passes.settings import has_phase_error

_CLUSTER_GAP = 4.0  # in wavelengths: enough clearance to align the phases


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
    geometry = physics_of(scenario), layout_of(scenario)._replace(pillars=np.empty((0, 3)))
    return channel_matrix(*geometry, devices, positions, aligned=True)[1]
