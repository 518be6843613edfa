"""The set-ups of `align` for one placement, and the choice of one for a scenario.

Numbers that were tuned on one task can lose to `above-devices` on another. No drop that is scored
takes part in the choice, and a set-up places each drop without computing a rate.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np

from baselines.solvers.align.cluster import clusters_for
from baselines.solvers.align.listeners import WithListeners
from baselines.solvers.align.on_step import OnStep
from baselines.solvers.align.passes import (
    NARROW,
    WIDE,
    aligned,
    make_passes,
    nearest_devices,
    spread_for_passes,
)
from baselines.solvers.align.per_task import best_of, is_tuned, remembered, validation_drops
from baselines.solvers.align.power_mean import PowerMean, fitted, treats_devices_alike
from baselines.solvers.align.tuning import Weights, separate_weights, weights_for
from baselines.solvers.powers.best import attainable_at
from baselines.solvers.regime import is_overloaded
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import View, whole_waveguide
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.geometry.placement import above_devices, within
from pinch_env.model.traits import has_direct_rays, hides_anything, service_of
from pinch_env.model.truth import sample_realisations
from pinch_env.passes.beams import beams
from pinch_env.passes.settings import Passes
from pinch_env.passes.wave.state import WavePassState

Setup = Callable[[Scenario, View], Array]

_UNWANTED_EXPONENTS = {"sum-rate": 0.15, "min-rate": -0.5}
_DRAWS = 8  # realisations for each validation drop, where the scenario hides anything
_POWER_STEP_DB = 3.0
_FITTED_WITH_POWERS = 32  # drops, of which each needs a search of its powers
_MARGINS = 1.02, 1.035, 1.06, 1.15, 1.5  # of an SNR, for the phases that do not quite align
_SPARING_MARGINS = 2.5, 5.0, 20.0, 1000.0  # for a power that may fall as far
_STEP_REACHES = 0.1, 0.3, 1.0  # heights
# Where devices outnumber antennas, few points suit all phases. That takes more passes, and damping.
_LONG = 32.0, Passes(0, (32,) * 8 + (16, 16, 8, 4, 2, 1, 0.5, 0.3), 513, features="wave")
_DAMPED_WEIGHTS, _DAMPED_STEEPEST = (
    {"incoherence_weight": -1.0, "gradient_weight": 1.3, "relaxation_growth": 0.0},
    1.5,
)


@dataclasses.dataclass(frozen=True)
class ByPowerMean:
    """Starts where the power mean is greatest, and weighs the devices by it in fine passes."""

    mean: PowerMean
    gap: float
    passes: Passes
    weights: Weights = dataclasses.field(default_factory=separate_weights)

    def __call__(self, scenario: Scenario, view: View) -> Array:
        start = within(scenario, self.mean.start(scenario, view.devices), view.lower, view.upper)
        return self.refined(scenario, view, spread_for_passes(scenario, start, self.gap))

    def refined(self, scenario: Scenario, view: View, start: Array, penalty: float = 0) -> Array:
        """Fine passes from `start`, which heed each device's own SNR and no interference."""
        state = WavePassState(_without_interference(scenario), self.passes, view, start)
        return make_passes(state, self.weights, penalty, self.mean)


@remembered
def _without_interference(scenario: Scenario) -> Scenario:
    return scenario.replace(access="tdma")


def _above_devices(scenario: Scenario, view: View) -> Array:
    return within(scenario, above_devices(scenario, view.devices), view.lower, view.upper)


def _at_far_end(scenario: Scenario, view: View) -> Array:
    """All antennas at the far end. At one receiver, the weakest gains if all SNRs are alike."""
    near_feed = view.devices[..., 0].mean(axis=1, keepdims=True) < scenario.area_length / 2
    return within(scenario, np.where(near_feed, view.upper, view.lower), view.lower, view.upper)


def _beams_at_nearest(scenario: Scenario, view: View) -> Array:
    """Each waveguide's beam on its nearest device, which suits the sum rate if M > W."""
    aimed = beams(scenario, view.devices, nearest_devices(scenario, view.devices))
    return within(scenario, aimed, view.lower, view.upper)


def _passes_from_beams(scenario: Scenario, view: View) -> Array:
    state = WavePassState(scenario, WIDE[1], view, _beams_at_nearest(scenario, view))
    return make_passes(state, weights_for(scenario), 0.0)


def _on_step(first: Setup, rule: OnStep, scenario: Scenario, view: View) -> Array:
    return rule.refined(scenario, view, first(scenario, view))


@remembered
def power_mean_for(scenario: Scenario) -> PowerMean:
    drops = validation_drops(scenario)[: _FITTED_WITH_POWERS if scenario.power_control else None]
    return fitted(scenario, drops, random_stream("validation", 0, 2))


def _against_each(scenario: Scenario, mean: PowerMean) -> Iterator[PowerMean]:
    """Power means that each null one device, for an own scheme such as a secrecy rate."""
    even = (0.0,) * scenario.num_devices
    exponent = _UNWANTED_EXPONENTS[service_of(scenario).shares_for]
    for device in range(scenario.num_devices):
        yield PowerMean(exponent, mean.floor, even, unwanted=device)


def setup_for(scenario: Scenario) -> Setup:
    return _best_setup(_with_rounded_powers(scenario))


def cluster_for(scenario: Scenario) -> Setup:
    return _best_cluster(_with_rounded_powers(scenario))


def _with_rounded_powers(scenario: Scenario) -> Scenario:
    """So that the drops of a file can share a choice."""
    if isinstance(scenario.tx_power_dbm, tuple) and treats_devices_alike(scenario):
        steps = np.trunc(np.sort(scenario.tx_power_dbm) / _POWER_STEP_DB)
        return scenario.replace(tx_power_dbm=_POWER_STEP_DB * steps)
    return scenario


def _validation(scenario: Scenario) -> Callable[[Setup], Array]:
    """What a set-up attains on each of the validation drops."""
    view = whole_waveguide(scenario, validation_drops(scenario))
    draws = _DRAWS if hides_anything(scenario) else 1
    truth = sample_realisations(scenario, view.devices, draws, random_stream("validation", 0, 1))
    return lambda setup: attainable_at(scenario, truth, setup(scenario, view).repeat(draws, axis=0))


def _with_listeners(scenario: Scenario) -> list[Setup]:
    margins = _MARGINS + (_SPARING_MARGINS if scenario.power_control else ())
    setups: list[Setup] = list(map(WithListeners, margins))
    if hides_anything(scenario) and not scenario.segmented:  # a cluster's phases outlast an error
        setups += clusters_for(scenario)
    return setups


@remembered
def _best_cluster(scenario: Scenario) -> Setup:
    return best_of(clusters_for(scenario), _validation(scenario))


@remembered
def _best_setup(scenario: Scenario) -> Setup:
    if is_tuned(scenario, None):
        return aligned
    values = _validation(scenario)
    if scenario.num_listeners:
        return best_of(_with_listeners(scenario), values)
    setups: list[Setup] = [aligned, _above_devices, _at_far_end]
    mean = power_mean_for(scenario)
    setups += [ByPowerMean(mean, *passes) for passes in (WIDE, NARROW)]
    if not treats_devices_alike(scenario) and scenario.num_devices > 1:
        setups += [ByPowerMean(against, *WIDE) for against in _against_each(scenario, mean)]
    if scenario.num_devices > scenario.num_antennas:
        damped = dataclasses.replace(mean, steepest=_DAMPED_STEEPEST)
        weights = dataclasses.replace(separate_weights(), **_DAMPED_WEIGHTS)
        setups.append(ByPowerMean(damped, *_LONG, weights))
    if not (has_direct_rays(scenario) or scenario.segmented):
        setups.append(_best_cluster(scenario))
    if is_overloaded(scenario):
        setups += [_beams_at_nearest, _passes_from_beams]
    if scenario.position_step and scenario.num_antennas > 1:
        starts = _above_devices, best_of(setups, values)
        setups += [functools.partial(_on_step, s, OnStep(r)) for s in starts for r in _STEP_REACHES]
    return best_of(setups, values)
