"""Moves one group of antennas after another to its best positions, in the mean over samples."""

import functools
import math
from collections.abc import Callable

import numpy as np

from baselines.interface import Problem
from baselines.solvers.elementwise.scans import Move, scan
from baselines.solvers.regime import lobe_pitch
from baselines.solvers.robust.samples import Samples
from pinch_env._support.checks import Array
from pinch_env.model.geometry.placement import above_devices, by_waveguide, within
from pinch_env.model.physics import antenna_count, node_count, physics_of

# a placement and a group -> the group's candidate positions (n, K)
Proposal = Callable[[Array, slice], Array]

_POINTS = 64  # candidates that a group tries in one move
_STARTS, _ROUGH_SAMPLES, _FINE_SAMPLES = 4, 24, 112
_FINE_STARTS = 2
_ROUGH_SWEEPS, _FINE_SWEEPS = 2, 3
_SHORT_GAP = 0.6  # wavelengths beyond the least spacing, in the mean
_LEAST_MOVES = 4  # in a sweep, so that a single cluster moves several times
_MOST_TURNS = 6  # guided wavelengths between a cluster's neighbours
_LOBE_ZOOMS = (1, 1, 6)
_RETRY_SWEEPS, _SHIFT_POINTS = 2, 192
_SHIFT_DECADES, _SHIFT_TURNS, _SHIFT_JITTER = (-0.3, 1.6), 3.0, 0.06


def clustered(
    problem: Problem,
    groups: int,
    rng: np.random.Generator,
    sample_factor: float,
    start_factor: float,
) -> list[Array]:
    """Placements with `groups` clusters on each waveguide."""
    scenario = problem.scenario
    bounds = np.arange(scenario.num_waveguides * groups + 1) * scenario.num_antennas // groups
    parts = list(map(slice, bounds[:-1].tolist(), bounds[1:].tolist()))
    rough = Samples(problem, math.ceil(_ROUGH_SAMPLES * sample_factor), True, rng)
    anywhere: Proposal = functools.partial(_propose_anywhere, problem, rng)
    nearby: Proposal = functools.partial(_propose_nearby, problem, rng)
    again = math.ceil(_LEAST_MOVES / len(parts))
    starts = [
        _start(problem, parts, rng, index) for index in range(math.ceil(_STARTS * start_factor))
    ]
    found = [_descend(problem, rough, x, parts, [anywhere] * _ROUGH_SWEEPS * again) for x in starts]
    found.sort(key=lambda result: -result[0])
    fine = Samples(problem, math.ceil(_FINE_SAMPLES * sample_factor), True, rng)
    best = found[: math.ceil(_FINE_STARTS * start_factor)]
    proposals: list[Proposal] = [anywhere] * again + [nearby] * (_FINE_SWEEPS - 1) * again
    return [_descend(problem, fine, x, parts, proposals)[1] for _, x in best]


def refined(
    problem: Problem, start: Array, rng: np.random.Generator, sample_factor: float
) -> Array:
    """The start, with each antenna in the nearby lobe that best survives the errors."""
    parts = [slice(n, n + 1) for n in range(len(start))]
    samples = Samples(problem, math.ceil(_FINE_SAMPLES * sample_factor), False, rng)
    proposals: list[Proposal] = [
        functools.partial(_propose_lobes, problem, zoom) for zoom in _LOBE_ZOOMS
    ]
    return _descend(problem, samples, start, parts, proposals)[1]


def retried(
    problem: Problem,
    samples: Samples,
    start: Array,
    measured: Array | None,
    first: int,
    rng: np.random.Generator,
) -> Array:
    """A trial near a placement. If its channel (W, M) was measured, waveguide `first` must move."""
    size, guides = problem.scenario.num_antennas, problem.scenario.num_waveguides
    parts = [slice(w * size, (w + 1) * size) for w in np.roll(np.arange(guides), -first).tolist()]
    proposals: list[Proposal] = [functools.partial(_propose_shift, problem, rng)] * _RETRY_SWEEPS
    if measured is None:
        return _descend(problem, samples, start, parts, proposals)[1]
    expected = np.array(_sums(samples, start, parts))
    rows = np.roll(measured, -first, axis=0)[:, None]
    drift = np.angle((rows * expected.conj()).sum(axis=0))  # each device's unknown phase
    return _descend(problem, samples, start, parts, proposals, list(rows * np.exp(-1j * drift)))[1]


def _sums(samples: Samples, x: Array, parts: list[slice]) -> list[Array]:
    return [_column(samples.table(part, x[part, None].copy()), 0) for part in parts]


def _descend(
    problem: Problem,
    samples: Samples,
    start: Array,
    parts: list[slice],
    proposals: list[Proposal],
    known: list[Array] | None = None,
) -> tuple[float, Array]:
    """A sweep for each proposal. Returns the mean merit, and the placement.

    `known` are the groups' sums at the start, if measured. The first group then has to leave it.
    """
    scenario, x, merit = problem.scenario, start.copy(), 0.0
    sums, must_move = known or _sums(samples, x, parts), known is not None
    channels = np.zeros((samples.count, scenario.num_waveguides, node_count(scenario)), complex)
    for part, own in zip(parts, sums, strict=True):
        channels[:, part.start // scenario.num_antennas] += own
    for propose in proposals:
        for index, part in enumerate(parts):
            guide, places = part.start // scenario.num_antennas, _allowed(problem, x, part, propose)
            table = samples.table(part, places)
            table[:, :, 0, 0], table[:, :, 1, 0] = sums[index].real, sums[index].imag
            channels[:, guide] -= sums[index]
            move = Move(channels, guide, table, sums[index], samples.listeners)
            merits = scan(scenario, move, False, 0).mean(axis=0)
            skipped, must_move = int(must_move and len(merits) > 1), False
            best = skipped + int(merits[skipped:].argmax())
            x[part], sums[index], merit = places[:, best], _column(table, best), merits[best]
            channels[:, guide] += sums[index]
    return merit, within(scenario, x, *problem.limits)


def _column(table: Array, point: int) -> Array:
    return (table[:, :, 0, point] + 1j * table[:, :, 1, point]).astype(complex)


def _allowed(problem: Problem, x: Array, part: slice, propose: Proposal) -> Array:
    """The group's present positions, and then the proposed ones that keep every constraint."""
    scenario, (lower, upper) = problem.scenario, problem.limits
    places, physics = propose(x, part), physics_of(scenario)
    places += (lower[part, None] - places).max(axis=0).clip(0)
    places -= (places - np.minimum(upper, physics.last)[part, None]).max(axis=0).clip(0)
    if physics.step:
        places = physics.step * np.rint(places / physics.step)
    guide, first = divmod(part.start, scenario.num_antennas)
    own = by_waveguide(scenario, x)[guide]
    others, gap = (
        np.append(own[:first], own[first + len(places) :]),
        scenario.min_spacing * 0.999999,
    )
    fits = (places >= lower[part, None] - 1e-9).all(axis=0) & (np.diff(places, axis=0) >= gap).all(
        0
    )
    fits &= ~((others[:, None] > places[0] - gap) & (others[:, None] < places[-1] + gap)).any(
        axis=0
    )
    return np.ascontiguousarray(np.column_stack([x[part], places[:, fits]]))


def _start(problem: Problem, parts: list[slice], rng: np.random.Generator, index: int) -> Array:
    """Clusters above the devices: first those on each waveguide's side, and then any."""
    scenario, x = problem.scenario, above_devices(problem.scenario, problem.devices)
    order = np.resize(rng.permutation(problem.wanted[:, 0]), len(parts))
    turn = scenario.wavelength / scenario.refractive_index
    gap = turn * math.ceil(physics_of(scenario).pitch / turn)
    start = np.empty(antenna_count(scenario))
    for part, device_x in zip(parts, order, strict=True):
        start[part] = (device_x if index else x[part].mean()) + gap * np.arange(len(x[part]))
    return within(scenario, start, *problem.limits)


def _propose_anywhere(problem: Problem, rng: np.random.Generator, x: Array, part: slice) -> Array:
    """Clusters near any device, anywhere, or near this one, with their beams on a device."""
    scenario, devices = problem.scenario, problem.wanted
    aimed = devices[rng.integers(len(devices), size=_POINTS)]
    centres = aimed[:, 0] + scenario.height / 4 * rng.normal(size=_POINTS)
    centres[::2] = x[part].mean() + scenario.height / 4 * rng.normal(size=_POINTS // 2)
    centres[::8] = rng.uniform(
        problem.limits[0][part][0], problem.limits[1][part][-1], _POINTS // 8
    )
    # Neighbours add up toward the direction cosine u where (n_e ∓ u) · gap is whole wavelengths.
    turns_per_m = (scenario.refractive_index + rng.normal(0, 0.15, _POINTS)) / scenario.wavelength
    turns_per_m[::3] += rng.uniform(-1, 1, len(turns_per_m[::3])) / scenario.wavelength
    turns_per_m = np.maximum(turns_per_m, 0.1 / scenario.wavelength)
    least = np.ceil(physics_of(scenario).pitch * turns_per_m).clip(1)
    gaps = (least + np.floor(_MOST_TURNS * rng.random(_POINTS) ** 2)) / turns_per_m
    spaces = np.tile(gaps, (part.stop - part.start, 1))
    # a short cluster's beam is wide enough for several devices
    if scenario.num_devices > scenario.num_waveguides:
        extra = rng.exponential(_SHORT_GAP * scenario.wavelength, spaces[:, 1::2].shape)
        extra[:, ::2] = extra[:1, ::2]
        spaces[:, 1::2] = physics_of(scenario).pitch + extra
    offsets = spaces.cumsum(axis=0)
    return centres + offsets - offsets.mean(axis=0)


def _propose_nearby(problem: Problem, rng: np.random.Generator, x: Array, part: slice) -> Array:
    """The cluster shifted, with its gaps changed a little, and some by a whole turn."""
    scenario, size = problem.scenario, part.stop - part.start
    turn = scenario.wavelength / scenario.refractive_index
    scales = 10 ** rng.uniform(-2, -0.7, (2, _POINTS))
    changes = turn * scales[0] * rng.normal(size=(size - 1, _POINTS))
    changes[:, ::2] = changes[:1, ::2]
    changes += turn * rng.choice([-1, 0, 0, 0, 0, 1], changes.shape)
    gaps = np.maximum(np.diff(x[part])[:, None] + changes, physics_of(scenario).pitch)
    first = x[part.start] + scenario.height * scales[1] * rng.normal(size=_POINTS)
    return np.vstack([first, gaps]).cumsum(axis=0)


def _propose_shift(problem: Problem, rng: np.random.Generator, x: Array, part: slice) -> Array:
    """The group shifted by wavelengths, with some antennas a few guided wavelengths further."""
    scenario, shape = problem.scenario, (part.stop - part.start, _SHIFT_POINTS)
    shifts = rng.choice([-1, 1], _SHIFT_POINTS) * 10 ** rng.uniform(*_SHIFT_DECADES, _SHIFT_POINTS)
    turns = np.rint(rng.normal(0, _SHIFT_TURNS, shape) * rng.random(_SHIFT_POINTS))
    turns += rng.normal(0, _SHIFT_JITTER, shape)
    return np.sort(
        x[part, None] + scenario.wavelength * (shifts + turns / scenario.refractive_index), axis=0
    )


def _propose_lobes(problem: Problem, zoom: float, x: Array, part: slice) -> Array:
    pitch = max(lobe_pitch(problem.scenario) / zoom, problem.scenario.position_step or 0)
    return x[part, None] + pitch * (np.arange(_POINTS) - _POINTS // 2)
