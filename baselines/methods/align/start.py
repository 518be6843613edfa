"""Where `align` puts the antennas before its first pass, if not above the devices."""

import numpy as np

from baselines.methods.search.regime import feed_competes
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.placement import above_devices
from pinch_env.model.scenario import layout_of, physics_of

_GATHERED_GAP = 4.0  # wavelengths: room to bring the phases into line


def start_of(scenario: Scenario, devices: Array, gathered: bool) -> Array | None:
    """(B, W·N). `gathered` puts all antennas at the one device that can be heard best."""
    if not gathered and not feed_competes(scenario):
        return None
    physics, x = physics_of(scenario), devices[..., 0]
    across = (devices[..., 1:] - layout_of(scenario).guide_y) ** 2 + scenario.height**2
    from_above = (np.exp(-2 * physics.nepers_per_m * x[..., None]) / across).sum(axis=2)
    from_feed = (1 / (across + x[..., None] ** 2)).sum(axis=2)
    places = np.where(from_feed > from_above, 0.0, x)
    if gathered:
        best = (physics.snr_scale * np.maximum(from_above, from_feed)).argmax(axis=1)
        places = np.broadcast_to(np.take_along_axis(places, best[:, None], 1), x.shape)
    order = np.tile(np.arange(scenario.num_antennas), scenario.num_waveguides)
    start = above_devices(scenario, np.stack([places, devices[..., 1]], axis=-1))
    spread = _GATHERED_GAP * scenario.wavelength * (order - order.mean())
    return start + spread - np.minimum(0, (start + spread).min(axis=1, keepdims=True))
