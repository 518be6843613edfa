"""How controllers that plan on sampled realisations heed `move_cost`.

A move must be expected to repay its cost within the episode.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from pinch_env import Motion, Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import TrackingView, View
from pinch_env.model.channel.papers_system import ALIGNED, COHERENT
from pinch_env.model.geometry.drops import clip_to_room
from pinch_env.model.rewards import reward
from pinch_env.model.truth import Truth, sample_realisations

AnyView = TypeVar("AnyView", bound=View)

_REALISATIONS = 256
_STANDARD_ERRORS = 2.0  # a gain is lowered by this many, since it is estimated from a sample
_LASTING_HEIGHTS = 1.0  # how far devices walk before a gain in path loss is outdated
_TRIAL_BUDGET = 0.04  # the share of an episode's objective that all its trial moves may cost


def worth_its_cost(
    scenario: Scenario,
    view: TrackingView,
    placements: Sequence[Array],
    slots_left: int,
    rng: np.random.Generator,
    devices: Array | None = None,
) -> Array:
    """The placement that gains most after its cost, or else the present one.

    `devices` (S, M, 2) are likely positions, where more is known of them than the view's reports.
    """
    candidates = np.array([view.antennas[0], *placements])
    realisations = sample_realisations(scenario, view.devices, _REALISATIONS, rng)
    if devices is not None:
        realisations.devices = np.resize(devices, realisations.devices.shape)
    gains = _sure_gains(scenario, realisations, candidates, COHERENT)
    if not view.speeds.any():
        gains *= slots_left
    elif slots_left > 1:
        gains += _lasting_gains(scenario, view, realisations, candidates, slots_left, rng)
    return candidates[
        (gains - view.motion.move_cost * abs(candidates - candidates[0]).sum(axis=1)).argmax()
    ]


def _lasting_gains(
    scenario: Scenario,
    view: TrackingView,
    realisations: Truth,
    candidates: Array,
    slots_left: int,
    rng: np.random.Generator,
) -> Array:
    """What each placement gains in later slots, as devices walk on.

    It is never negative, since the antennas can move again. A gain in path loss lasts for metres
    of walking. One in phase lasts only if the devices hardly move.
    """
    stride = view.speeds.mean() * view.motion.slot_seconds
    soon = int(np.clip(_LASTING_HEIGHTS * scenario.height / stride, 2, slots_left))
    gains = np.zeros(len(candidates))
    for slots, combining in ((soon, ALIGNED), (slots_left, COHERENT)):
        later = dataclasses.replace(
            realisations, devices=_later(scenario, view, realisations.devices, slots, rng)
        )
        gains = np.maximum(gains, (slots - 1) * _sure_gains(scenario, later, candidates, combining))
    return gains


def _sure_gains(
    scenario: Scenario, realisations: Truth, candidates: Array, combining: int
) -> Array:
    """(P,): each placement's mean gain over the first, less the error of that estimate."""
    values = [
        reward(scenario, realisations.score(scenario, np.tile(x, (_REALISATIONS, 1)), combining))
        for x in candidates
    ]
    gains = np.column_stack(values) - values[0][:, None]
    return gains.mean(axis=0) - _STANDARD_ERRORS * gains.std(axis=0) / math.sqrt(_REALISATIONS)


def _later(
    scenario: Scenario,
    view: TrackingView,
    devices: Array,
    slots_left: int,
    rng: np.random.Generator,
) -> Array:
    """Each sample's devices in a random later slot. Past its waypoint a device goes any way."""
    seconds = view.motion.slot_seconds * rng.integers(1, slots_left, len(devices))
    walked = (seconds[:, None] * view.speeds)[..., None]
    heading = view.waypoints - devices
    distance = np.linalg.norm(heading, axis=2, keepdims=True) + np.finfo(float).tiny
    angles = rng.uniform(0, 2 * np.pi, devices.shape[:2])
    beyond = np.maximum(walked - distance, 0) * np.dstack([np.cos(angles), np.sin(angles)])
    return clip_to_room(
        scenario, devices + np.minimum(walked, distance) / distance * heading + beyond
    )


def trial_radius(motion: Motion, trying: float, value: float, antennas: int) -> float:
    """How far a trial may move that many antennas, m, if a part `trying` of slots are trials."""
    price = 2 * motion.move_cost * trying * antennas  # there and back
    return _TRIAL_BUDGET * abs(value) / price if price else math.inf


def narrowed(scenario: Scenario, view: AnyView, centre: Array, radius: float) -> AnyView:
    """The view with no antenna allowed further than `radius` from `centre`, as far as it can."""
    if (step := scenario.position_step) and math.isfinite(radius):
        radius = step * round(radius / step)
    lower, upper = (np.clip(centre + side * radius, view.lower, view.upper) for side in (-1, 1))
    return view.replace(lower=lower, upper=upper)


_LEAST_TRIAL = 0.25  # wavelengths: a shorter trial move changes too little


def too_short_to_try(scenario: Scenario, radius: float) -> bool:
    return radius < max(_LEAST_TRIAL * scenario.wavelength, scenario.position_step or 0)
