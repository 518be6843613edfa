"""Fits the waveguide to measured SNRs, whichever of each device's paths were blocked.

A *case* is a set of clear paths. Given the case, √γ has a Rice distribution around the magnitude of
the paths' sum; or, where their phases cannot be known, around the strongest of them.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import i0e, logsumexp

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.channel.direct import direct_paths
from pinch_env.model.physics import layout_of, physics_of

INDEX_RANGE, HEIGHT_RANGE_M = 0.03, 0.1  # how far from the plan's values it looks
_POINTS_PER_TURN = 4  # of the grid of that search
_MOST_INDICES, _MOST_HEIGHTS, _INDICES_AT_ONCE = 8192, 512, 256
_MOST_CASES = 24_000  # in the part of the log on which it calibrates
_EVIDENCE = 30.0  # nats by which a fit must win, since the best of many grid points is lucky
_FIRST_OPACITY = 0.08  # 1/m
_OUTLIERS = 1e-4  # the weight of an SNR that no case explains
_MOST_PHASE_ERROR = 0.8  # rad; beyond this the phases count as unknown
_LOBE, _SAME_PEAK = 2, 4.5  # grid steps: to the foot of a peak, and beyond any refinement of it
_SAME_PLACE = 10.0  # wavelengths
_CLEAR_QUANTILE = 0.7
_ITERATIONS = 40
_TINY = 1e-12
_NO_FIT = (
    f"no index within {INDEX_RANGE} of the plan's and height within {HEIGHT_RANGE_M} m explains "
    "the SNRs' phases. The plan may be further off, the positions inexact, or the log too short"
)
_AMBIGUOUS = (
    "several values of the index or the height explain the SNRs alike. Log antennas that are "
    "metres apart and at random points, on no regular marks"
)


class Log(NamedTuple):
    devices: Array  # (B, M, 2) as reported
    positions: Array  # (B, N)
    snr: Array  # (B, M)


@dataclasses.dataclass(frozen=True)
class Calibration:
    """How the room as built differs from the plan, apart from where its obstacles are."""

    index_offset: float = 0.0
    height_offset: float = 0.0  # m
    gain: float = 1.0  # a factor on every amplitude
    blocked_amplitude: float = 0.03  # what is left of a blocked path
    scattered: float = 0.03  # the scattered amplitude, for each unit of a clear path's
    phase_error: float = 0.3  # rad
    mean_opacity: float = _FIRST_OPACITY  # 1/m
    knows_phases: bool = True
    doubt: str = ""  # why the phases are not known, where they would matter

    def applied(self, plan: Scenario) -> Scenario:
        """The plan with the fitted index and height, and with no pillars: the map has those."""
        index = max(1.0, plan.refractive_index + self.index_offset)
        height = plan.height + self.height_offset
        return plan.replace(refractive_index=index, height=height, pillars=())


def clear_paths(plan: Scenario, devices: Array, x: Array, calibration: Calibration) -> Array:
    """The paths (B, M, K), scaled as H is, from devices (B, M, 2) to the points x (B, K)."""
    physics = physics_of(plan)
    physics = physics._replace(
        guide_turns_per_m=physics.guide_turns_per_m
        * (1 + calibration.index_offset / plan.refractive_index),
        height=physics.height + calibration.height_offset,
    )
    layout = layout_of(plan)._replace(pillars=np.empty((0, 3)))
    return calibration.gain * direct_paths(physics, layout, layout.guide_y[0], devices, x).swapaxes(
        1, 2
    )


def cases_of(antennas: int) -> Array:
    """(2^N, N): 1 where a path is clear."""
    return np.array(list(itertools.product((0.0, 1.0), repeat=antennas)))


def log_likelihoods(plan: Scenario, log: Log, calibration: Calibration) -> Array:
    """(B, M, 2^N): of each SNR in each case, up to a constant for each SNR."""
    paths = clear_paths(plan, log.devices, log.positions, calibration)
    factors = np.where(cases_of(paths.shape[2]), 1.0, calibration.blocked_amplitude)
    powers = abs(paths) ** 2 + _TINY**2
    whole, direct = powers.sum(axis=2, keepdims=True), powers @ factors.T**2
    variance = calibration.scattered**2 * whole
    if calibration.knows_phases:
        centre = abs(paths @ factors.T)
        variance = variance + calibration.phase_error**2 * direct
    else:
        strongest = (powers[:, :, None] * factors**2).max(axis=3)
        centre = np.sqrt(strongest)
        variance = variance + abs(direct - strongest) + calibration.phase_error**2 * direct
    seen = np.sqrt(log.snr)[..., None]
    rice = np.log(i0e(2 * seen * centre / variance) / variance) - (seen - centre) ** 2 / variance
    return np.logaddexp(rice, np.log(_OUTLIERS / (whole + seen**2)))


def log_priors(depths: Array) -> Array:
    """(B, M, 2^N): of each case, for paths with the optical depths (B, M, N)."""
    cases = cases_of(depths.shape[2])
    return np.log(-np.expm1(-depths) + _TINY) @ (1 - cases.T) - depths @ cases.T


def calibrate(plan: Scenario, log: Log) -> Calibration:
    log = _distinct_rows(plan, log)
    rows = max(1, _MOST_CASES // (plan.num_devices * 2**plan.num_antennas))
    log = Log(*(np.ascontiguousarray(part[:: -(-len(part) // rows)]) for part in log))
    first = Calibration(gain=first_gain(plan, log))
    blind, evidence = _refined(plan, log, dataclasses.replace(first, knows_phases=False))
    if plan.num_antennas == 1:  # a lone path's phase changes no SNR
        return blind
    peak, second_peak = _strongest_peaks(plan, log, first)
    found, its_evidence = _refined(plan, log, peak)
    if its_evidence < evidence + _EVIDENCE or found.phase_error > _MOST_PHASE_ERROR:
        return dataclasses.replace(blind, doubt=_NO_FIT)
    if _best_rival(plan, log, found, second_peak) > its_evidence - _EVIDENCE:
        return dataclasses.replace(blind, doubt=_AMBIGUOUS)
    return found


def _distinct_rows(plan: Scenario, log: Log) -> Log:
    """Rows that repeat a geometry would count as fresh evidence for whatever fits it by chance."""
    geometry = np.hstack([log.devices.reshape(len(log.snr), -1), log.positions])
    cells = np.floor(geometry / (_SAME_PLACE * plan.wavelength) + 1 / math.pi)  # no round edges
    first = np.sort(np.unique(cells, axis=0, return_index=True)[1])
    return Log(*(part[first] for part in log))


def _best_rival(plan: Scenario, log: Log, found: Calibration, second_peak: Calibration) -> float:
    """The greatest log-likelihood of values that would put a placement's phases elsewhere."""
    index_step, height_step = _grid_steps(plan)
    beside = [
        dataclasses.replace(found, index_offset=found.index_offset + _LOBE * index_step),
        dataclasses.replace(found, height_offset=found.height_offset + _LOBE * height_step),
    ]
    lengths = _track_lengths(plan, log)
    return max(
        _refined(plan, log, second_peak)[1], *(_evidence(plan, log, lengths, c) for c in beside)
    )


def _evidence(plan: Scenario, log: Log, lengths: Array, calibration: Calibration) -> float:
    priors = log_priors(calibration.mean_opacity * lengths)
    return logsumexp(log_likelihoods(plan, log, calibration) + priors, axis=2).sum()


def first_gain(plan: Scenario, log: Log) -> float:
    """The factor on the plan's amplitudes, by the stronger SNRs, which are likely unblocked."""
    powers = abs(clear_paths(plan, log.devices, log.positions, Calibration())) ** 2
    return (
        math.sqrt(np.quantile(log.snr / (powers.sum(axis=2) + _TINY**2), _CLEAR_QUANTILE)) + _TINY
    )


def _track_lengths(plan: Scenario, log: Log) -> Array:
    """(B, M, N): the length of each path's track on the floor, m."""
    along = log.devices[..., :1] - log.positions[:, None]
    return np.hypot(along, log.devices[..., 1:] - layout_of(plan).guide_y[0])


def _grid_steps(plan: Scenario) -> tuple[float, float]:
    """Changes of the index and the height that turn no phase by more than a part of a turn."""
    return plan.wavelength / plan.area_length / _POINTS_PER_TURN, plan.wavelength / _POINTS_PER_TURN


def _grid(reach: float, step: float, most: int) -> Array:
    half = min(int(reach / step), most // 2)
    return step * np.arange(-half, half + 1)


def _strongest_peaks(plan: Scenario, log: Log, first: Calibration) -> Iterator[Calibration]:
    """The two best peaks of the SNRs' correlation with the phases between pairs of paths."""
    index_step, height_step = _grid_steps(plan)
    # on a step, indices that differ by this period give the same phases
    period = plan.wavelength / plan.position_step if plan.position_step else math.inf
    indices = _grid(min(INDEX_RANGE, period / 2), index_step, _MOST_INDICES)
    heights = _grid(min(HEIGHT_RANGE_M, plan.height / 4), height_step, _MOST_HEIGHTS)
    one, other = np.triu_indices(plan.num_antennas, 1)

    def pairs(**offsets: float) -> Array:
        paths = clear_paths(plan, log.devices, log.positions, dataclasses.replace(first, **offsets))  # type: ignore[arg-type]
        return paths[..., one] * paths[..., other].conj()

    powers = (abs(clear_paths(plan, log.devices, log.positions, first)) ** 2).sum(axis=2) + _TINY**2
    excess = np.minimum(log.snr / powers, plan.num_antennas)
    clear = np.exp(-_FIRST_OPACITY * _track_lengths(plan, log))
    weights = ((excess - excess.mean()) / powers)[..., None] * clear[..., one] * clear[..., other]
    terms = np.array([(weights * pairs(height_offset=h)).ravel() for h in heights], np.complex64)
    # a pair's phase is linear in the index, with this slope
    slopes = np.angle(pairs(index_offset=index_step) * pairs().conj()).ravel() / index_step
    chunks = np.array_split(indices, -(-len(indices) // _INDICES_AT_ONCE))
    phases = (np.outer(slopes, chunk).astype(np.float32) for chunk in chunks)
    scores = np.hstack([terms.real @ np.cos(part) - terms.imag @ np.sin(part) for part in phases])
    for _ in range(2):
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        yield dataclasses.replace(first, index_offset=indices[column], height_offset=heights[row])
        apart = abs(indices - indices[column])
        same_index = np.minimum(apart, period - apart) < _SAME_PEAK * index_step
        scores[np.ix_(abs(heights - heights[row]) < _SAME_PEAK * height_step, same_index)] = -np.inf


# The values that are fitted as logarithms, with their least and greatest.
_POSITIVE = {
    "gain": (1e-12, 1e12),
    "blocked_amplitude": (1e-3, 0.7),
    "scattered": (1e-3, 3.0),
    "phase_error": (1e-2, 2.0),
    "mean_opacity": (1e-4, 1.0),
}


def _refined(plan: Scenario, log: Log, start: Calibration) -> tuple[Calibration, float]:
    """The likeliest calibration near `start`, and its log-likelihood."""
    lengths, (index_step, height_step) = _track_lengths(plan, log), _grid_steps(plan)

    def at(values: Array) -> Calibration:
        changes: dict[str, Any] = dict(zip(_POSITIVE, np.exp(values).tolist(), strict=False))
        if start.knows_phases:
            changes["index_offset"] = float(start.index_offset + values[-2] * index_step)
            changes["height_offset"] = float(start.height_offset + values[-1] * height_step)
        return dataclasses.replace(start, **changes)

    def loss(values: Array) -> float:
        return -_evidence(plan, log, lengths, at(values)) / log.snr.size

    offsets = 2 * start.knows_phases
    first = [math.log(getattr(start, name)) for name in _POSITIVE] + [0.0] * offsets
    bounds = [*np.log(list(_POSITIVE.values())), *[(-2, 2)] * offsets]
    found = minimize(
        loss, first, method="L-BFGS-B", bounds=bounds, options={"maxiter": _ITERATIONS}
    )
    return at(found.x), -found.fun * log.snr.size
