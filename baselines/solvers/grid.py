"""`grid`: element-wise one-dimensional search over the whole waveguide."""

import dataclasses
import math

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.elementwise.scans import Move, merits_of, scan
from baselines.solvers.merit import SNR, WEIGHTS, merit, min_rate, workspace
from baselines.solvers.powers.joint import Alternation
from pinch_env import project
from pinch_env._support.checks import Array, real_number, whole_number
from pinch_env._support.kernels.jit import kernel
from pinch_env.model.channel.paths import guide_amplitude, path
from pinch_env.model.geometry.placement import above_devices, by_waveguide, rising
from pinch_env.model.physics import Physics, limits_of, physics_of
from pinch_env.model.traits import is_papers_system

_TURNS = 6  # with the choice of powers, at most
_SCANNED_POINTS, _SCANNED_NUMBERS = 2048, 2**22
_BLOCK = 512


@dataclasses.dataclass(frozen=True)
class Options:
    points_per_wavelength: float = 20.0
    sweeps: int = 50  # at most; it stops once a sweep moves nothing

    def __post_init__(self) -> None:
        real_number("points_per_wavelength", self.points_per_wavelength, 1e-3, 1e4)
        whole_number("sweeps", self.sweeps, 1, 10**6)


def place(problem: Problem, options: Options) -> Placement:
    start = above_devices(problem.scenario, problem.devices)
    if not problem.scenario.power_control:
        return Placement(_swept(problem, start, options))
    turns = Alternation(problem)
    [point] = turns.points(start[None])
    best = turns.ascended(point, lambda fixed, x: _swept(fixed, x, options), _TURNS)
    return turns.finished(best)


def _swept(problem: Problem, start: Array, options: Options) -> Array:
    scenario, x = problem.scenario, start.copy()
    physics = physics_of(scenario)
    pitch = scenario.wavelength / options.points_per_wavelength
    if physics.step:
        pitch = physics.step * max(1, math.floor(pitch / physics.step))
    is_papers = is_papers_system(scenario) and not problem.surrogate
    move = _move_in_papers_system if is_papers else _move_in_any_system
    for _ in range(options.sweeps):
        if not sum(move(problem, x, n, pitch) for n in range(len(x))):
            break
    return project(scenario, rising(scenario, x))


def _move_in_any_system(problem: Problem, x: Array, n: int, pitch: float) -> bool:
    """Move antenna n to the free grid point with the greatest objective, if that gains."""
    scenario = problem.scenario
    lower, upper = limits_of(scenario)[:, n]
    last = min(upper, physics_of(scenario).last)
    guide, index = divmod(n, scenario.num_antennas)
    table = problem.channel.table(x[:, None, None].copy())[:, 0, :, :, 0]
    paths = table[..., 0] + 1j * table[..., 1]
    present, paths[n] = paths[None, n].copy(), 0
    rest = paths.reshape(1, scenario.num_waveguides, scenario.num_antennas, -1).sum(axis=2)
    others = np.delete(by_waveguide(scenario, x)[guide], index)
    count, trial, top = int((last - lower) / pitch + 1e-9) + 1, x.copy(), -np.inf
    size = max(1, min(_SCANNED_POINTS, _SCANNED_NUMBERS // problem.channel.width()))
    for first in range(0, count, size):
        points = np.minimum(lower + np.arange(first, min(count, first + size)) * pitch, last)
        candidates = problem.channel.table(points[None, None], first=n)[0]
        [values] = scan(
            scenario,
            Move(rest, guide, candidates, present, problem.channel.listeners),
            False,
            0,
            problem.surrogate,
        )
        for other in others:
            values[abs(points - other) < scenario.min_spacing * (1 - 1e-9)] = -np.inf
        if values[best := values.argmax()] > top:
            trial[n], top = points[best], values[best]
    before, after = merits_of(problem, np.array([x, trial]))
    if gains := after > before + 1e-10 * abs(before):
        x[n] = trial[n]
    return bool(gains)


def _move_in_papers_system(problem: Problem, x: Array, n: int, pitch: float) -> bool:
    """The same move about seven times as fast, since a tangent plane rules out most points."""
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
