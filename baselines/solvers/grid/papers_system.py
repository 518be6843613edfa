"""One move of `grid` in the paper's system, where a tangent plane rules out most points.

It finds the same point as any_system.py, about seven times as fast. `grid` is a rival in tables
of time, so it keeps this speed.
"""

import math

import numpy as np

from baselines.interface import Problem
from baselines.solvers.merit import SNR, WEIGHTS, merit, min_rate, workspace
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import guide_amplitude, path
from pinch_env.model.physics import Physics
from pinch_env.model.scenario import physics_of

_BLOCK = 512


def move(problem: Problem, x: Array, n: int, pitch: float) -> bool:
    return _move(physics_of(problem.scenario), problem.devices, x, n, pitch)


@kernel
def _move(physics: Physics, devices: Array, x: Array, n: int, pitch: float) -> bool:
    """Move antenna n to the free grid point with the greatest min rate, if that gains."""
    count, equal = len(devices), physics.equal_shares
    rest, space = np.zeros((count, 2)), workspace(count)
    for m in range(count):
        for shift in range(1, len(x) + 1):  # antenna n comes last
            position = x[(n + shift) % len(x)]
            amplitude = guide_amplitude(physics, position)
            real, imaginary, _, _ = path(physics, devices[m, 0], devices[m, 1], position, amplitude)
            if shift < len(x):
                rest[m, 0] += real
                rest[m, 1] += imaginary
        power = (rest[m, 0] + real) ** 2 + (rest[m, 1] + imaginary) ** 2
        space[SNR, m, 0] = physics.snr_scale[m] * power
    best, moved = min_rate(equal, space), False
    normal = np.empty(count)
    threshold = _tangent(equal, space, normal)
    amplitudes, roots = np.empty(_BLOCK), np.empty((count, _BLOCK))
    points = int(physics.last / pitch + 1e-9) + 1
    for first in range(0, points, _BLOCK):
        for k in range(_BLOCK):
            amplitudes[k] = guide_amplitude(physics, (first + k) * pitch)
        for m in range(count):
            device_x, device_y, a, b = devices[m, 0], devices[m, 1], rest[m, 0], rest[m, 1]
            scale = physics.snr_scale[m]
            for k in range(_BLOCK):
                position = (first + np.int32(k)) * pitch
                real, imaginary, _, _ = path(physics, device_x, device_y, position, amplitudes[k])
                roots[m, k] = math.sqrt(scale * ((a + real) ** 2 + (b + imaginary) ** 2))
        for k in range(min(_BLOCK, points - first)):
            height, position = 0.0, (first + k) * pitch
            for m in range(count):
                height += normal[m] * roots[m, k]
            if height <= threshold:
                continue
            free = True
            for other in range(len(x)):
                free &= other == n or abs(x[other] - position) >= physics.spacing * (1 - 1e-9)
            for m in range(count):
                space[SNR, m, 0] = roots[m, k] ** 2
            rate = min_rate(equal, space)
            if free and rate > best * (1 + 1e-10):
                best, moved = rate, True
                x[n] = position
                threshold = _tangent(equal, space, normal)
    return moved


@kernel
def _tangent(equal: bool, space: Array, normal: Array) -> float:
    """A plane in √γ below which no point beats this one, since the min rate is quasi-concave."""
    merit(equal, space)
    weakest, threshold = math.sqrt(space[SNR].min()), 0.0
    for m in range(len(normal)):
        root = math.sqrt(space[SNR, m, 0]) + 1e-50
        normal[m] = space[WEIGHTS, m, 0] / root
        threshold += normal[m] * (weakest if equal else root)
    return threshold
