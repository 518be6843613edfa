"""Tells the scenarios in which `search` can take short cuts from those that need a wider search."""

import functools

from pinch_env import Scenario
from pinch_env.model.physics import layout_of, physics_of, rays_of
from pinch_env.model.traits import interferes, is_clear_room

_POINTS_PER_TURN = 4.2
_LOSSY_NEPERS = 1.0  # nepers along the whole waveguide


def lobe_pitch(scenario: Scenario) -> float:
    """Metres between the points of a table that resolves the phase, which turns at (n_e + 1) k."""
    return scenario.wavelength / (scenario.refractive_index + 1) / _POINTS_PER_TURN


def is_lossy(scenario: Scenario) -> bool:
    """Whether the waveguide loses so much that a path may be strongest far from its device."""
    physics = physics_of(scenario)
    return physics.nepers_per_m * physics.length / physics.segments > _LOSSY_NEPERS


def is_overloaded(scenario: Scenario) -> bool:
    """Whether devices interfere, and outnumber the waveguides."""
    return interferes(scenario) and scenario.num_waveguides < scenario.num_devices


def has_echoes(scenario: Scenario) -> bool:
    """Whether several rays add up, so that a path's strength changes within a few wavelengths."""
    return scenario.propagation is not None and rays_of(scenario).count > 1


def needs_wide_search(scenario: Scenario) -> bool:
    """Whether good positions may lie far from the devices, or phases cannot be aligned last."""
    blocked = not is_clear_room(scenario) and interferes(scenario)
    order_counts = scenario.segmented or scenario.radiated_fraction is not None
    return blocked or order_counts or is_lossy(scenario) or not separates(scenario)


@functools.lru_cache(maxsize=8)
def separates(scenario: Scenario) -> bool:
    """Whether path loss and phase can be optimised one after the other.

    That needs many wavelengths within the length over which a path fades, antennas that do not
    hinder each other, and a smooth rate that no single device dominates.
    """
    physics = physics_of(scenario)
    fade_length = min(
        scenario.height, scenario.area_length / 4, 0.2 / (physics.nepers_per_m + 1e-12)
    )
    across = scenario.area_width / 2 + abs(layout_of(scenario).guide_y.mean())
    farthest = across**2 + scenario.height**2
    return bool(
        fade_length > 100 * max(scenario.wavelength, physics.pitch)
        and physics.step < scenario.wavelength / 4
        and scenario.refractive_index > 1.2
        and physics.snr_scale.min() * scenario.num_antennas > 3 * farthest
        and not physics.equal_shares
    )
