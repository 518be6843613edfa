"""Tells the usual scenarios, where `search` takes short cuts, from the odd ones."""

import functools

from pinch_env import Scenario
from pinch_env.model.scenario import physics_of


@functools.lru_cache(maxsize=8)
def separates(scenario: Scenario) -> bool:
    """Whether path loss and phase can be settled one after the other.

    That needs many wavelengths within the length over which a path fades, antennas that do not
    crowd each other, and a smooth rate, to which no single device holds the key.
    """
    physics = physics_of(scenario)
    fading = min(scenario.height, scenario.area_length / 4, 0.2 / (physics.nepers_per_m + 1e-12))
    farthest = (scenario.area_width / 2) ** 2 + scenario.height**2
    return bool(
        fading > 100 * max(scenario.wavelength, physics.pitch)
        and physics.step < scenario.wavelength / 4
        and scenario.refractive_index > 1.2
        and physics.snr_scale.min() * scenario.num_antennas > 3 * farthest
        and not physics.equal_shares
    )
