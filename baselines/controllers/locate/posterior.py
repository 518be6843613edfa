"""Where a device is, from its pilots: a posterior on a grid that is pruned as it goes."""

import math
from typing import NamedTuple

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env._support.kernels.simd_math import log1p
from pinch_env.model.channel.paths import guide_amplitude, path, pillar_blocks, with_blockage
from pinch_env.model.physics import Hidden, Layout, Physics
from pinch_env.model.scenario import hidden_of, layout_of, physics_of

_PITCH = 0.2  # of the grid, in wavelengths
_SPAN, _MAX_SIDE = 3.5, 301  # deviations of the prior to each side; points on a side
_PRUNED_BELOW = 14.0  # a point is dropped when its log-likelihood is this far below the best
_NEAR = 1.0  # wavelengths, within which the posterior's mass counts as one place
_MODEL_ERROR = 0.02  # of a path's power: what the grid and the predicted walk miss


class Measurement(NamedTuple):
    """One slot's pilots."""

    antennas: Array  # (W·N,)
    measured: Array  # (W, M)
    walked: Array  # (M, 2) how far each device has gone since


class Posterior(NamedTuple):
    points: Array  # (K, 2)
    mass: Array  # (K,)
    likeliest: Array  # (2,)
    certainty: float  # the mass near the likeliest point


def locate(
    scenario: Scenario, device: int, guess: Array, std: float, measurements: list[Measurement]
) -> Posterior:
    """A device's posterior, from a Gaussian prior and the measurements, the latest first."""
    side = min(_MAX_SIDE, 2 * math.ceil(_SPAN * std / (_PITCH * scenario.wavelength)) + 1)
    steps = np.linspace(-_SPAN, _SPAN, max(side, 3))
    offsets = np.stack(np.meshgrid(steps, steps)).reshape(2, -1)
    points, belief = guess[:, None] + std * offsets, -(offsets**2).sum(axis=0) / 2
    settings = tuple(physics_of(scenario)), tuple(layout_of(scenario)), tuple(hidden_of(scenario))
    for antennas, measured, walked in measurements:
        x, y = np.ascontiguousarray(points - walked[device][:, None])
        _add_evidence(settings, device, antennas, measured[:, device].copy(), x, y, belief)
        kept = belief > belief.max() - _PRUNED_BELOW
        points, belief = points[:, kept], belief[kept]
    mass = np.exp(belief - belief.max())
    near = np.hypot(*(points - points[:, [mass.argmax()]])) < _NEAR * scenario.wavelength
    mass /= mass.sum()
    return Posterior(
        points.T, mass, points[:, near] @ mass[near] / mass[near].sum(), mass[near].sum()
    )


@kernel
def _add_evidence(
    settings: tuple,
    device: int,
    antennas: Array,
    measured: Array,
    x: Array,
    y: Array,
    belief: Array,
) -> None:
    """Add the log-likelihood at each point, with the column's unknown phase integrated out.

    All that the direct paths do not explain counts as Gaussian noise.
    """
    physics, layout, hidden = Physics(*settings[0]), Layout(*settings[1]), Hidden(*settings[2])
    size, per_guide = len(x), len(antennas) // len(measured)
    swing = 2 * math.pi * physics.guide_turns_per_m * hidden.antenna_error_std
    middle_x, middle_y = x.mean(), y.mean()
    real, imaginary, match = np.empty(size), np.empty(size), np.zeros((2, size))
    for w in range(len(measured)):
        real.fill(0.0)
        imaginary.fill(0.0)
        noise = 1.0
        for place in antennas[w * per_guide : (w + 1) * per_guide]:
            amplitude = math.sqrt(physics.snr_scale[device]) * guide_amplitude(physics, place)
            usual = path(physics, middle_x, middle_y - layout.guide_y[w], place, amplitude)
            direct = with_blockage(
                layout, pillar_blocks(layout, w, middle_x, middle_y, place), hidden.direct
            )
            clear = math.exp(-hidden.blockage_per_m * usual.range)
            mean = direct * clear * math.exp(-(swing**2) / 2)
            unexplained = hidden.scattered**2 + direct**2 * (clear + _MODEL_ERROR) - mean**2
            noise += usual.size**2 * unexplained
            for k in range(size):
                own = path(physics, x[k], y[k] - layout.guide_y[w], place, amplitude * mean)
                real[k] += own.real
                imaginary[k] += own.imaginary
        a, b = measured[w].real / noise, measured[w].imag / noise
        for k in range(size):
            match[0, k] += real[k] * a + imaginary[k] * b
            match[1, k] += real[k] * b - imaginary[k] * a
            belief[k] -= (real[k] ** 2 + imaginary[k] ** 2) / noise
    for k in range(size):  # ln I₀(z), to within 0.2
        z = math.sqrt(4 * (match[0, k] ** 2 + match[1, k] ** 2) + 1) - 1
        belief[k] += z - 0.5 * log1p(z)
