"""Sweeps that align the paths to all who should hear, and cancel those to any who should not."""

import itertools

import numpy as np

from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import View
from pinch_env.model.channel.direct import all_paths, paths_to
from pinch_env.model.geometry.placement import by_waveguide, within
from pinch_env.model.traits import shuns_listeners, wanted_count

# Wavelengths to either side. Wide sweeps could cross the edge of a shadow that the plan lacks.
_NARROW_REACHES = 8.0, 6.0, 2.0
_POINTS, _NULL_WEIGHT = 192, 5.0
_ROUNDS, _MOST_TURN, _DAMPING = 6, 0.4, 1e-4  # of Gauss and Newton's method; the turn is in rad
_NUDGE = 1e-6  # wavelengths, for a phase's slope
_TINY = 1e-100


def with_phases(
    scenario: Scenario, view: View, rough: Array, reaches: tuple[float, ...] = _NARROW_REACHES
) -> Array:
    """Placements (B, W·N) near the `rough` ones, by a sweep over the antennas for each reach.

    An antenna takes the point at which its paths agree most with the other antennas', and oppose
    them at a shunned listener. For one beam to serve two nodes, all waveguides must agree.
    """
    x, rows = within(scenario, rough, view.lower, view.upper), np.arange(len(rough))
    per_guide, shuns = scenario.num_antennas, shuns_listeners(scenario)
    wanted = wanted_count(scenario)
    shares_beam = wanted > scenario.num_devices
    paths = all_paths(scenario, view.devices, x).reshape(*x.shape, -1)
    for reach, n in itertools.product(reaches, range(x.shape[1])):
        guide = n // per_guide
        own = np.arange(x.shape[1]) // per_guide == guide
        pitch = max(reach * scenario.wavelength / _POINTS, scenario.position_step or 0)
        if step := scenario.position_step:
            pitch = step * round(pitch / step)
        points = x[:, n, None] + pitch * np.arange(-_POINTS, _POINTS + 1)
        points = points.clip(view.lower[:, n, None], view.upper[:, n, None])
        tried = paths_to(scenario, guide, view.devices, points)
        sizes = abs(paths[:, slice(None) if shares_beam else own]).sum(axis=1) + _TINY
        paths[:, n], own[n] = 0, False
        rest = paths[:, slice(None) if shares_beam else own].sum(axis=1)
        toward = np.exp(-1j * np.angle(rest[:, :wanted])) / sizes[:, :wanted]
        scores = (tried[..., :wanted] @ toward[..., None]).real[..., 0] / wanted
        if shuns:
            left = (tried[..., wanted:] + rest[:, None, wanted:]) / sizes[:, None, wanted:]
            scores -= _NULL_WEIGHT * (left.real**2 + left.imag**2).sum(axis=2)
        for other in x[:, own].T:
            scores[abs(points - other[:, None]) < scenario.min_spacing * (1 - 1e-9)] = -np.inf
        best = scores.argmax(axis=1)
        x[:, n], paths[:, n] = points[rows, best], tried[rows, best]
    return within(scenario, _with_null(scenario, view, x) if shuns else x, view.lower, view.upper)


def _with_null(scenario: Scenario, view: View, positions: Array) -> Array:
    """The nearest placements (B, W·N) in which each waveguide's paths cancel at the listeners."""
    if scenario.position_step or scenario.num_antennas == 1:
        return positions
    x, listeners = by_waveguide(scenario, positions.copy()), view.devices[:, scenario.num_devices :]
    nudge, identity = _NUDGE * scenario.wavelength, np.eye(scenario.num_antennas)
    for guide, _ in itertools.product(range(scenario.num_waveguides), range(_ROUNDS)):
        both = paths_to(scenario, guide, listeners, np.hstack([x[:, guide], x[:, guide] + nudge]))
        paths, nudged = np.split(both, 2, axis=1)
        slopes = (nudged - paths) / nudge  # (B, N, E)
        normal = (slopes @ slopes.conj().swapaxes(1, 2)).real
        normal += (_DAMPING * np.trace(normal, axis1=1, axis2=2)[:, None, None] + _TINY) * identity
        step = -np.linalg.solve(normal, (slopes @ paths.sum(axis=1).conj()[..., None]).real)[..., 0]
        turns = abs(step).max(axis=1, keepdims=True) * 2 * np.pi / scenario.wavelength
        x[:, guide] += step * np.minimum(
            1, _MOST_TURN / scenario.refractive_index / (turns + _TINY)
        )
    return x.reshape(positions.shape)
