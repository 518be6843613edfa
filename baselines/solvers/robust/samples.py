"""A quick approximation of many realisations, in which a group of antennas tries many positions.

Each sample's random numbers stay fixed as the antennas move (common random numbers), so positions
are compared with little noise. Scattering is drawn for each antenna, correlated with its
neighbour's as the rays would make it.
"""

import math

import numpy as np

from baselines.interface import Problem
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env._support.kernels.simd_math import unit_phasor
from pinch_env.model.channel.paths import (
    guide_amplitude,
    path,
    phase_turns,
    pillar_blocks,
    slope,
    with_blockage,
)
from pinch_env.model.geometry.drops import add_error
from pinch_env.model.physics import (
    Hidden,
    Layout,
    Physics,
    antenna_count,
    hidden_of,
    layout_of,
    node_count,
    own_fading_of,
    physics_of,
)
from pinch_env.model.truth import draw_seeds


class Samples:
    """`count` samples of what a problem hides.

    Args:
        random_phases: Take the phases between groups as random, whatever their positions.
        devices: (S, M, 2) the samples' positions, where more is known than the reports.
    """

    def __init__(
        self,
        problem: Problem,
        count: int,
        random_phases: bool,
        rng: np.random.Generator,
        devices: Array | None = None,
    ) -> None:
        self._scenario = scenario = problem.scenario
        self.count, self._random_phases = count, random_phases
        if devices is None:
            devices = add_error(scenario, rng, np.tile(problem.devices, (count, 1, 1)))
        self._devices, self.listeners = devices, devices[:, scenario.num_devices :]
        shape = antenna_count(scenario), count, node_count(scenario)
        self._scatter = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)
        self._turns, self._clear_range = rng.random(shape), rng.exponential(size=shape)
        self._antenna_errors = scenario.antenna_error_std * rng.normal(size=shape[:2])
        self._seeds = draw_seeds(rng, count).tolist()

    def table(self, group: slice, x: Array) -> Array:
        """The summed paths (S, M, 2, K) of a waveguide's neighbours, at K placements x (n, K)."""
        scenario, guide = self._scenario, group.start // self._scenario.num_antennas
        table = np.empty((self.count, node_count(scenario), 2, x.shape[1]), np.float32)
        settings = (
            tuple(physics_of(scenario)),
            tuple(layout_of(scenario)),
            tuple(hidden_of(scenario)),
        )
        draws = self._scatter[group], self._turns[group.start], self._clear_range[group.start]
        _fill(
            settings,
            guide,
            self._devices,
            draws,
            self._antenna_errors[group],
            self._random_phases,
            x,
            table,
        )
        if scenario.fading is not None:
            self._apply_own_fading(guide, x.mean(axis=0), table)
        return table

    def _apply_own_fading(self, guide: int, middles: Array, table: Array) -> None:
        y = np.full(len(middles), layout_of(self._scenario).guide_y[guide])
        fading = own_fading_of(self._scenario)
        for seed, devices, sums in zip(self._seeds, self._devices, table, strict=True):
            factors = fading.factors(seed, devices, middles, y).T
            faded = (sums[:, 0] + 1j * sums[:, 1]) * factors
            sums[:, 0], sums[:, 1] = faded.real, faded.imag


@kernel
def _fill(
    settings: tuple,
    guide: int,
    devices: Array,
    draws: tuple,
    antenna_errors: Array,
    random_phases: bool,
    x: Array,
    table: Array,
) -> None:
    physics, layout, hidden = Physics(*settings[0]), Layout(*settings[1]), Hidden(*settings[2])
    scatter, turns, clear_range = draws
    size, points = x.shape
    left, correlation, innovation = np.empty(x.shape), np.zeros(x.shape), np.ones(x.shape)
    guide_real, guide_imaginary = np.empty(x.shape), np.empty(x.shape)
    for n in range(size):
        for k in range(points):
            left[n, k] = guide_amplitude(physics, x[n, k])
            way = phase_turns(physics, 0.0, x[n, k]) - phase_turns(physics, 0.0, x[0, k])
            guide_real[n, k], guide_imaginary[n, k] = unit_phasor(way)
            if n:
                angle = 2 * math.pi * physics.air_turns_per_m * (x[n, k] - x[n - 1, k]) + 1e-9
                correlation[n, k] = math.sin(angle) / angle
                innovation[n, k] = math.sqrt(max(0.0, 1 - correlation[n, k] ** 2))
    real, imaginary, blocked_amplitude = np.empty(points), np.empty(points), np.ones(points)
    ray_real, ray_imaginary, turn = np.zeros(points), np.zeros(points), np.zeros(points)
    for s in range(len(devices)):
        for m in range(devices.shape[1]):
            px, py = devices[s, m, 0], devices[s, m, 1]
            across, scale = py - layout.guide_y[guide], math.sqrt(physics.snr_scale[m])
            clear_up_to = clear_range[s, m] / (hidden.blockage_per_m + 1e-300)
            for k in range(points):
                real[k] = imaginary[k] = 0.0
            for k in range(points if random_phases else 0):
                r = path(physics, px, across, x[0, k], 1.0).range
                turn[k] = turns[s, m] - phase_turns(physics, r, x[0, k])
            for k in range(points if len(layout.pillars) else 0):
                blocked_amplitude[k] = with_blockage(
                    layout, pillar_blocks(layout, guide, px, py, x[0, k]), 1.0
                )
            for n in range(size):
                error, fresh = antenna_errors[n, s] / (2 * math.pi), scatter[n, s, m]
                for k in range(points):
                    clear = path(physics, px, across, x[n, k], scale * left[n, k])
                    kept = min(
                        blocked_amplitude[k], with_blockage(layout, clear.range > clear_up_to, 1.0)
                    )
                    own = phase_turns(physics, clear.range, x[n, k])
                    own += error * slope(physics, px, clear.range, x[n, k]).phase_slope
                    cosine, sine = unit_phasor(own + turn[k])
                    a = correlation[n, k] * ray_real[k] + innovation[n, k] * fresh.real
                    b = correlation[n, k] * ray_imaginary[k] + innovation[n, k] * fresh.imag
                    ray_real[k], ray_imaginary[k] = a, b
                    a, b = (
                        a * guide_real[n, k] - b * guide_imaginary[n, k],
                        a * guide_imaginary[n, k] + b * guide_real[n, k],
                    )
                    real[k] += clear.size * (hidden.direct * kept * cosine + hidden.scattered * a)
                    imaginary[k] += clear.size * (
                        hidden.direct * kept * sine + hidden.scattered * b
                    )
            for k in range(points):
                table[s, m, 0, k] = real[k]
            for k in range(points):
                table[s, m, 1, k] = imaginary[k]
