"""Gradient ascent on one placement, with its phases or with them taken as aligned."""

import math
from typing import NamedTuple

import numpy as np

from baselines.solvers.merit import SNR, WEIGHTS, merit, min_rate
from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import guide_amplitude, path, slope
from pinch_env.model.geometry.placement import rising_order, settle
from pinch_env.model.physics import Physics


class Drop(NamedTuple):
    """One drop and its scratch arrays."""

    physics: Physics
    devices: Array  # (M, 2)
    lower: Array  # (N,) least position of each antenna, rising
    upper: Array  # (N,) greatest position
    space: Array  # the objective's workspace
    sums: Array  # (M, 2) each device's summed paths
    slopes: Array  # (M, N, 2) derivative of each path along the waveguide


@kernel
def copy_into(target: Array, source: Array) -> None:
    """Slice assignment, without the seconds that numba takes to compile it."""
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def make_feasible(drop: Drop, x: Array) -> None:
    """Sort x, and move it within its limits and spacing."""
    for n in range(1, len(x)):
        if x[n] < x[n - 1]:
            unsorted, order = x.copy(), rising_order(x)
            for i in range(len(x)):
                x[i] = unsorted[order[i]]
            break
    for n in range(len(x)):
        x[n] = min(max(x[n], drop.lower[n]), drop.upper[n])
    settle(drop.physics, x)


@kernel
def fill_channel(drop: Drop, x: Array, aligned: bool) -> None:
    physics, devices, _, _, space, sums, slopes = drop
    for m in range(len(devices)):
        sums[m, 0] = sums[m, 1] = 0.0
    for n in range(len(x)):
        amplitude = guide_amplitude(physics, x[n])
        for m in range(len(devices)):
            if aligned:
                _, _, real, r = path(physics, devices[m, 0], devices[m, 1], x[n], amplitude)
                amplitude_slope, phase_slope, imaginary = (
                    slope(physics, devices[m, 0], r, x[n]).amplitude_slope,
                    0.0,
                    0.0,
                )
            else:
                real, imaginary, _, r = path(physics, devices[m, 0], devices[m, 1], x[n], amplitude)
                amplitude_slope, phase_slope, _ = slope(physics, devices[m, 0], r, x[n])
            sums[m, 0] += real
            sums[m, 1] += imaginary
            slopes[m, n, 0] = amplitude_slope * real - phase_slope * imaginary
            slopes[m, n, 1] = amplitude_slope * imaginary + phase_slope * real
    for m in range(len(devices)):
        space[SNR, m, 0] = physics.snr_scale[m] * (sums[m, 0] ** 2 + sums[m, 1] ** 2)


@kernel
def rate_at(drop: Drop, x: Array, aligned: bool) -> float:
    fill_channel(drop, x, aligned)
    return min_rate(drop.physics.equal_shares, drop.space)


@kernel
def _merit_and_gradient(drop: Drop, x: Array, aligned: bool, gradient: Array) -> float:
    fill_channel(drop, x, aligned)
    space, sums, slopes = drop.space, drop.sums, drop.slopes
    value = merit(drop.physics.equal_shares, space)
    gradient.fill(0.0)
    for m in range(len(sums)):
        scale = 2 * space[WEIGHTS, m, 0] / (sums[m, 0] ** 2 + sums[m, 1] ** 2 + 1e-200)
        for n in range(len(x)):
            gradient[n] += scale * (sums[m, 0] * slopes[m, n, 0] + sums[m, 1] * slopes[m, n, 1])
    for n in range(len(x)):
        if (x[n] <= drop.lower[n] and gradient[n] < 0) or (
            x[n] >= drop.upper[n] and gradient[n] > 0
        ):
            gradient[n] = 0.0
    return value


@kernel
def _bfgs_update(inverse: Array, move: Array, change: Array, image: Array) -> None:
    curvature = weighted = 0.0
    for i in range(len(move)):
        image[i] = 0.0
        for j in range(len(move)):
            image[i] += inverse[i, j] * change[j]
        curvature += move[i] * change[i]
        weighted += image[i] * change[i]
    if curvature > 1e-18:
        outer = 1 + weighted / curvature
        for i in range(len(move)):
            for j in range(len(move)):
                term = move[i] * (outer * move[j] - image[j]) - image[i] * move[j]
                inverse[i, j] += term / curvature


@kernel
def ascend(drop: Drop, x: Array, aligned: bool, max_steps: int, tolerance: float) -> float:
    """Raise feasible x by projected BFGS steps, in place. Returns its min rate."""
    physics, count = drop.physics, len(x)
    rows = np.empty((6, count))
    gradient, new_gradient, direction, trial = rows[0], rows[1], rows[2], rows[3]
    change, image = rows[4], rows[5]
    value = _merit_and_gradient(drop, x, aligned, gradient)
    sensitivity = 1e-30
    for m in range(len(drop.devices)):
        sensitivity += drop.space[WEIGHTS, m, 0]
    # The length over which the channel changes sets the first guess of the curvature.
    scale = 2 * physics.height if aligned else 1 / (2 * math.pi * abs(physics.guide_turns_per_m))
    inverse = np.zeros((count, count))
    for n in range(count):
        inverse[n, n] = scale**2 * count / (2 * sensitivity)
    for _ in range(max_steps):
        longest = 1e-300
        for n in range(count):
            direction[n] = 0.0
            for j in range(count):
                direction[n] += inverse[n, j] * gradient[j]
            longest = max(longest, abs(direction[n]))
        length, gain = min(1.0, (1 if aligned else 30) * scale / longest), 0.0
        for _ in range(6):
            for n in range(count):
                trial[n] = x[n] + length * direction[n]
            make_feasible(drop, trial)
            gain = _merit_and_gradient(drop, trial, aligned, new_gradient) - value
            if gain > 0:
                break
            length *= 0.25
        if not gain > 0:
            break
        for n in range(count):
            direction[n], change[n] = trial[n] - x[n], gradient[n] - new_gradient[n]
            x[n], gradient[n] = trial[n], new_gradient[n]
        value += gain
        if gain < tolerance * sensitivity:
            break
        _bfgs_update(inverse, direction, change, image)
    return rate_at(drop, x, aligned)
