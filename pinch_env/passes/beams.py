"""A cluster on each waveguide, whose beam meets its own device and misses the others.

Under position error only the mean array gain is known, and it has a closed form. Each waveguide
takes, by itself, the offset and gap with the greatest
ln(own gain) − 0.7 · others' gains / own gain. Shipped policies start from it, so it must stay.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env._support.kernels.simd_math import log1p, unit_phasor
from pinch_env.model.channel.paths import (
    direct_ray,
    slope,
)
from pinch_env.model.geometry.placement import (
    by_waveguide,
    clusters_above,
    order_across,
    paired_ranks,
    project,
    sides_of,
)
from pinch_env.model.physics import Hidden, Layout, Physics, hidden_of, layout_of, physics_of
from pinch_env.model.scenario import Scenario
from pinch_env.model.traits import interferes, rule_of

_LEAKAGE_WEIGHT = 0.7  # chosen on validation drops of PinchingFading-v0
_OFFSETS = np.linspace(-0.4, 0.4, 13)  # of a cluster from its device, in heights
_TURNS = np.arange(0, 5.1, 0.08)  # gaps on offer beyond the least one, in guided wavelengths
_TINY = 1e-150


def has_beams(scenario: Scenario) -> bool:
    """Whether devices interfere, and each can have a waveguide's cluster to itself."""
    rule, enough = rule_of(scenario), scenario.num_waveguides >= scenario.num_devices > 1
    return enough and interferes(scenario) and not (rule.cancels or scenario.segmented)


def beams(scenario: Scenario, devices: Array, served: Array | None = None) -> Array:
    """Placements (B, W·N) for reported devices (B, M, 2).

    `served` (B, W) is the index of each waveguide's own device; by default it goes by rank in y.
    """
    physics, guides = physics_of(scenario), scenario.num_waveguides
    devices = np.ascontiguousarray(devices[:, : scenario.num_devices])
    ranks = paired_ranks(guides, scenario.num_devices)[sides_of(scenario)]
    own = np.ascontiguousarray(order_across(devices)[:, ranks] if served is None else served)
    gaps = physics.pitch + _TURNS * scenario.wavelength / scenario.refractive_index
    if physics.step:
        gaps = np.unique(physics.step * np.ceil(gaps / physics.step - 1e-9))
    settings = tuple(physics), tuple(layout_of(scenario)), tuple(hidden_of(scenario))
    positions = by_waveguide(scenario, clusters_above(scenario, devices))
    _aim(settings, scenario.position_error_std, devices, own, gaps, positions)
    return project(scenario, positions.reshape(len(devices), -1))


@kernel
def _aim(settings: tuple, error: float, devices: Array, own: Array, gaps: Array, x: Array) -> None:
    physics, layout, hidden = Physics(*settings[0]), Layout(*settings[1]), Hidden(*settings[2])
    batch, guides, size = x.shape
    wanted, leak, gain = np.empty(len(gaps)), np.empty(len(gaps)), np.empty(len(gaps))
    # keeps the widest cluster off the waveguide's ends
    margin = min((size - 1) * gaps[-1], physics.length) / 2
    for b in range(batch):
        for w in range(guides):
            best = -np.inf
            for offset in _OFFSETS:
                centre = devices[b, own[b, w], 0] + offset * physics.height
                centre = min(max(centre, margin), physics.length - margin)
                leak.fill(0.0)
                for m in range(devices.shape[1]):
                    device, scale = (
                        (devices[b, m, 0], devices[b, m, 1]),
                        math.sqrt(physics.snr_scale[m]),
                    )
                    direct, _ = direct_ray(physics, layout, w, device, centre, scale)
                    phase_slope = slope(physics, device[0], direct.range, centre).phase_slope
                    phase_spread = 2 * math.pi * physics.air_turns_per_m * error / direct.range
                    _fill_gain(size, phase_slope, phase_spread, hidden.direct**2, gaps, gain)
                    target, kept = (wanted, 0.0) if m == own[b, w] else (leak, 1.0)
                    for k in range(len(gaps)):
                        before = target[k] if kept else _TINY
                        target[k] = before + direct.size**2 * gain[k]
                for k in range(len(gaps)):
                    gain[k] = log1p(wanted[k] / _TINY) - _LEAKAGE_WEIGHT * leak[k] / wanted[k]
                for k in range(len(gaps)):
                    if gain[k] > best:
                        best = gain[k]
                        for n in range(size):
                            x[b, w, n] = centre + (n - (size - 1) / 2) * gaps[k]


@kernel
def _fill_gain(
    size: int, phase_slope: float, phase_spread: float, direct: float, gaps: Array, gain: Array
) -> None:
    """The mean array gain of `size` evenly spaced antennas, for each of the `gaps`.

    Their phases differ by `phase_slope` rad/m, with a Gaussian error of `phase_spread` rad/m.
    """
    gain.fill(size)
    for lag in range(1, size):
        for k in range(len(gaps)):
            apart = lag * gaps[k]
            kept = (
                1 / (1 + (apart * phase_spread) ** 2 / 16) ** 8
            )  # exp(−v / 2), in a form that vectorises
            gain[k] += (
                2
                * (size - lag)
                * direct
                * kept
                * unit_phasor(apart * phase_slope / (2 * math.pi))[0]
            )
    for k in range(len(gaps)):
        gain[k] = max(gain[k], 0.0)
