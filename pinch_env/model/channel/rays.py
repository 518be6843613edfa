"""Any rays, on any tones. A *phasor* is a ray at the carrier, scaled as H is, with the waveguide.

A ray's *lag*, in seconds, turns its phase away from the carrier: by δ · lag turns at an offset δ.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env._support.kernels.simd_math import unit_phasor
from pinch_env.model.channel.paths import guide_amplitude, phase_turns, way_from_feed
from pinch_env.model.fields.band import tone_offsets
from pinch_env.model.fields.power import SPEED_OF_LIGHT
from pinch_env.model.physics import Physics, physics_of, plain_tuples, rays_of, tone_count
from pinch_env.model.scenario import Scenario, per_scenario


def phasors_of(scenario: Scenario, devices: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The phasors and the delays in the air (B, P, M, L) of `propagation`, at x (B, P), y (P,)."""
    points = np.empty((*x.shape, 3))
    points[..., 0], points[..., 1], points[..., 2] = x, y, scenario.height
    gain, delay = rays_of(scenario)(devices, points)
    phasors, delay = np.array(gain, complex, order="C"), np.ascontiguousarray(delay)
    parts = (part.reshape(x.size, -1) for part in (phasors.view(float), delay))
    _to_phasors(plain_tuples(scenario)[0], scenario.carrier_hz, x.ravel(), *parts)
    return phasors, delay


def direct_delays(scenario: Scenario, devices: Array, x: Array, y: Array) -> Array:
    """(B, P, M, 1) s."""
    along, across = x[..., None] - devices[:, None, :, 0], y[:, None] - devices[:, None, :, 1]
    return np.sqrt(along**2 + across**2 + scenario.height**2)[..., None] / SPEED_OF_LIGHT


def lags_of(scenario: Scenario, delays: Array, x: Array) -> Array:
    physics = physics_of(scenario)
    way = ways_from_feeds(plain_tuples(scenario)[0], x.ravel()).reshape(x.shape)
    slowness = math.copysign(scenario.group_index, physics.guide_turns_per_m) / SPEED_OF_LIGHT
    return delays + (way * slowness)[..., None, None]


@per_scenario
def offsets_of(scenario: Scenario) -> Array:
    return tone_offsets(scenario.bandwidth_hz, tone_count(scenario))


def radiated_weights(scenario: Scenario, ranks: Array) -> Array:
    """Amplitudes of the antennas of these ranks from the feed, over that of an equal part."""
    fraction = scenario.radiated_fraction
    assert fraction is not None
    return np.sqrt(scenario.num_antennas * fraction * (1 - fraction) ** ranks)


@kernel
def ways_from_feeds(fields: tuple, x: Array) -> Array:
    physics, ways = Physics(*fields), np.empty(len(x))
    for k in range(len(x)):
        ways[k] = way_from_feed(physics, x[k])
    return ways


@kernel
def _to_phasors(fields: tuple, carrier_hz: float, x: Array, gains: Array, delays: Array) -> None:
    """In place, for gains (P, M·L·2) and delays (P, M·L). H is the conjugate of the user's rays."""
    physics = Physics(*fields)
    rays = delays.shape[1] // len(physics.snr_scale)
    scales = np.empty(delays.shape[1])
    for k in range(len(scales)):  # `snr_scale` holds the gain of free space over a metre
        scales[k] = math.sqrt(physics.snr_scale[k // rays]) * 4 * math.pi * physics.air_turns_per_m
    for p in range(len(x)):
        left, guided = guide_amplitude(physics, x[p]), phase_turns(physics, 0.0, x[p])
        for k in range(len(scales)):
            cosine, sine = unit_phasor(carrier_hz * delays[p, k] + guided)
            real, imaginary = (
                left * scales[k] * gains[p, 2 * k],
                left * scales[k] * gains[p, 2 * k + 1],
            )
            gains[p, 2 * k] = real * cosine + imaginary * sine
            gains[p, 2 * k + 1] = real * sine - imaginary * cosine


@kernel
def summed_on_tones(
    phasors: Array, lags: Array, offsets: Array, guides: int
) -> tuple[Array, Array]:
    """H (B, W, M·F) and γ (M·F, B), of the rays (B, A, M, L) of all antennas."""
    batch, antennas, count, rays = phasors.shape
    tones, per_guide = len(offsets), antennas // guides
    channel = np.empty((batch, guides, count * tones), np.complex128)
    snr, real, imaginary = np.zeros((count * tones, batch)), np.empty(tones), np.empty(tones)
    for b in range(batch):
        for w in range(guides):
            for m in range(count):
                real.fill(0.0)
                imaginary.fill(0.0)
                for n in range(w * per_guide, (w + 1) * per_guide):
                    for ray in range(rays):
                        own, lag = phasors[b, n, m, ray], lags[b, n, m, ray]
                        for f in range(tones):
                            cosine, sine = unit_phasor(offsets[f] * lag)
                            real[f] += own.real * cosine - own.imag * sine
                            imaginary[f] += own.real * sine + own.imag * cosine
                for f in range(tones):
                    channel[b, w, m * tones + f] = complex(real[f], imaginary[f])
                    snr[m * tones + f, b] += real[f] ** 2 + imaginary[f] ** 2
    return channel, snr


@kernel
def fill_table_on_tones(phasors: Array, lags: Array, offsets: Array, table: Array) -> None:
    """Fills a table (M·F, 2, K) from the rays (K, M, L). Each tone is the last one, turned on."""
    size, count, rays = phasors.shape
    tones, work = len(offsets), np.empty((4, size))
    real, imaginary, cosine, sine = work[0], work[1], work[2], work[3]
    spacing = offsets[1] - offsets[0] if tones > 1 else 0.0
    table.fill(0)
    for m in range(count):
        for ray in range(rays):
            for k in range(size):
                own, lag = phasors[k, m, ray], lags[k, m, ray]
                first = own * complex(*unit_phasor(offsets[0] * lag))
                real[k], imaginary[k] = first.real, first.imag
                cosine[k], sine[k] = unit_phasor(spacing * lag)
            for f in range(tones):
                real_row, imaginary_row = table[m * tones + f, 0], table[m * tones + f, 1]
                for k in range(size):
                    real_row[k] += np.float32(real[k])
                    imaginary_row[k] += np.float32(imaginary[k])
                for k in range(size):
                    turned = real[k] * cosine[k] - imaginary[k] * sine[k]
                    imaginary[k] = real[k] * sine[k] + imaginary[k] * cosine[k]
                    real[k] = turned
