"""The numbers of `align` for each kind of task. benchmarks/tune_align.py chooses them."""

import dataclasses
import functools
import json
from pathlib import Path
from typing import Any

from baselines.solvers.regime import is_overloaded
from pinch_env import Motion, Scenario
from pinch_env.model.traits import interferes, rule_of, service_of
from pinch_env.passes.settings import has_phase_error

TUNED = Path(__file__).with_name("tuned.json")
MEASURED = "measured"  # the key of the numbers for trials with pilots
# Peak SNRs below which one strong device adds more than several weak ones.
_LOW_SNR_OVERLOADED, _LOW_SNR_PRECODED = 10.0, 2.0


@dataclasses.dataclass(frozen=True)
class Weights:
    """How an antenna weighs the devices, and how far it moves for them.

    Lengths are in units of the waveguide's height. Tuning may make any weight negative.
    """

    # A device's weight
    fairness: float = 1.0  # exponent of its weakness; a negative one favours strong devices
    low_snr_fairness: float = 2.0  # added to that at low SNR, where the weakest sets the rate
    amplitude_exponent: float = 1.0  # of the antenna's part in the device's signal
    incoherence_weight: float = 0.3  # favours devices whose paths are out of phase
    own_side_weight: float = 0.0  # favours devices on the side of the antenna's waveguide
    # Coarse passes
    step_size: float = 3.0  # the move for each unit of path-loss gradient
    step_decay: float = 0.0  # nepers by which that shrinks in each pass
    jump_share: float = 0.0  # of the way to a device that outweighs all others, in the first pass
    separation_weight: float = 0.0  # moves a cluster away from the devices that it does not serve
    # Fine passes
    gradient_weight: float = 0.5  # of the path-loss gradient, beside the phases
    relaxation: float = 0.3  # 0 aligns a path with its device's whole sum, 1 with the other paths
    relaxation_swing: float = 0.0  # added to that and taken off it in alternate passes
    relaxation_growth: float = 0.0  # added to it by the last pass
    own_rate_weight: float = 0.0  # of the gradient of the device's rate at an MMSE receiver
    leakage_weight: float = 0.0  # of the gradient of the other devices' rates
    null_weight: float = 0.0  # steers nulls toward the devices that outnumber the receivers
    beam_leakage_weight: float = 0.0  # turns a cluster's beam from devices that it does not serve
    aperture_weight: float = 0.0  # spreads a cluster, which narrows its beam
    exploration: float = 0.0  # a pseudo-random bias to one side, so that trials differ


@dataclasses.dataclass(frozen=True)
class Trials(Weights):
    """With pilots: the weights of a trial's passes, and when in an episode there are trials."""

    trial_part: float = 0.6  # of the episode; after it the best measured placement stays
    walk_part: float = 0.0  # the first part, in which a trial starts from the last and not the best


@dataclasses.dataclass(frozen=True)
class Route:
    """How an antenna follows walking devices."""

    look_ahead_s: float = 2.0  # it aims at where the devices will be after this time
    gain: float = 0.5  # the part of the way there that it goes in one slot
    dead_band: float = 0.0  # metres of that way that are not worth a move
    gradient_weight: float = 0.0  # heights beyond its own device, per unit of path-loss gradient
    sight_weight: float = 0.0  # metres toward the side with the clearer lines of sight to come
    speed_share: float = 0.9  # of the top speed; the rest is left for aligning phases
    move_penalty: float = 0.0  # times `move_cost`, for each metre by which fine passes deviate


def kind_of(scenario: Scenario, exact_reports: bool = False) -> str:
    """The key in tuned.json. There, "separate" means that devices do not interfere."""
    rule, fair = rule_of(scenario), service_of(scenario).shares_for == "min-rate"
    if serves_one_device(scenario):
        return "one device"
    if has_phase_error(scenario) and not exact_reports:
        if scenario.num_waveguides == 1:
            return "phase error"
        if is_overloaded(scenario):
            return "phase error, overloaded"
        return "phase error, interfering" if interferes(scenario) else "phase error, clusters"
    if rule.cancels and not interferes(scenario):
        return f"{scenario.direction} cancelling min-rate"
    if not interferes(scenario):
        return "separate min-rate" if fair else "separate sum-rate"
    words = ["precoded"] * rule.splits_power + ["cancelling"] * rule.cancels
    words.append("overloaded" if is_overloaded(scenario) else "interfering")
    return " ".join([*words, service_of(scenario).shares_for])


def route_kind_of(scenario: Scenario, motion: Motion) -> str:
    if scenario.pillars:
        return "route among pillars"
    return "route with move cost" if motion.move_cost else "route"


def serves_one_device(scenario: Scenario) -> bool:
    """Whether the objective gains most by serving the best-placed device alone."""
    rule = rule_of(scenario)
    if service_of(scenario).shares_for == "min-rate" or service_of(scenario).equal_shares:
        return False
    if not interferes(scenario):
        return True
    low_snr = (
        _LOW_SNR_OVERLOADED if is_overloaded(scenario) else _LOW_SNR_PRECODED * rule.splits_power
    )
    return service_of(scenario).peak_snr < low_snr


def schedules_devices(scenario: Scenario) -> bool:
    """Whether the precoder leaves out all but one device for each waveguide."""
    chooses = rule_of(scenario).splits_power and service_of(scenario).shares_for == "sum-rate"
    return chooses and is_overloaded(scenario) and not serves_one_device(scenario)


def weights_for(scenario: Scenario, exact_reports: bool = False) -> Weights:
    return _weights_of(kind_of(scenario, exact_reports))


def separate_weights() -> Weights:
    return _weights_of("separate min-rate")


@functools.cache
def _weights_of(kind: str) -> Weights:
    return Weights(**_tuned().get(kind, {}))


def tuned_trials() -> Trials:
    return Trials(**_tuned().get(MEASURED, {}))


def route_for(scenario: Scenario, motion: Motion) -> Route:
    return Route(**_tuned().get(route_kind_of(scenario, motion), {}))


@functools.cache
def _tuned() -> dict[str, Any]:
    return json.loads(TUNED.read_text(encoding="utf-8"))
