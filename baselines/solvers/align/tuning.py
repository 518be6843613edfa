"""The numbers of `align` for each kind of task. benchmarks/tune_align.py chooses them."""

import dataclasses
import functools
import json
from pathlib import Path
from typing import Any

from baselines.solvers.search.regime import is_crowded
from pinch_env import Motion, Scenario
from pinch_env.model.access import rule_of
from pinch_env.wrappers.passes import is_blurred

TUNED = Path(__file__).with_name("tuned.json")
MEASURED = "measured"  # the kind of a try from the best measured placement
# Peak SNRs below which one strong device adds more than several weak ones.
_FAINT_CROWD, _FAINT_BEAMS = 10.0, 2.0


@dataclasses.dataclass(frozen=True)
class Weights:
    """How an antenna weighs the devices, and what it does for them."""

    fairness: float = 1.0  # exponent of a device's weakness; negative favours the strong
    need: float = 2.0  # added to it at low SNR, where the weakest device alone sets the rate
    nearness: float = 1.0  # exponent of the antenna's part in the device's signal
    mending: float = 0.3  # preference for devices whose paths are out of phase
    stride: float = 3.0  # heights that a coarse pass moves, for each unit of path-loss gradient
    braking: float = 0.0  # how fast the stride shrinks from pass to pass
    gathering: float = 0.0  # part of the way to a device that outweighs all others
    drift: float = 0.5  # of that gradient, in a fine pass
    others: float = 0.3  # 0 aligns a path with its device's sum, and 1 with the other paths
    turn: float = 0.0  # added to `others` in an antenna's turn, and taken off out of it
    late: float = 0.0  # added to `others` by the last pass
    wanted: float = 0.0  # of the gradient of the device's own rate at the receiver
    leak: float = 0.0  # of the gradient of the other devices' rates
    nulling: float = 0.0  # against the devices that outnumber the receivers
    shunning: float = 0.0  # turns a cluster's beam from the devices that it does not serve
    avoiding: float = 0.0  # moves a cluster away from them
    widening: float = 0.0  # a fine pass's lean away from the cluster's middle: a narrower beam
    loyalty: float = 0.0  # to the devices on its own waveguide's side
    straying: float = 0.0  # a lean to one side or the other, by the antenna's turn


@dataclasses.dataclass(frozen=True)
class Trials(Weights):
    """With pilots: the weights of a trial's passes, and when in an episode there are trials."""

    trial_part: float = 0.6  # of the episode; after it the best measured placement stays
    walk_part: float = 0.0  # the first part, in which a trial starts from the last and not the best


@dataclasses.dataclass(frozen=True)
class Route:
    """How an antenna follows walking devices."""

    lead: float = 2.0  # seconds ahead at which it aims
    share: float = 0.5  # of the way there, in one slot
    slack: float = 0.0  # metres of that way that are not worth a move
    pull: float = 0.0  # heights beyond its own device, for each unit of path-loss gradient
    light: float = 0.0  # metres toward the side with the better sight lines to come
    pace: float = 0.9  # of the top speed; the rest is left for phases
    toll: float = 0.0  # for each metre that a fine pass leaves the route


def kind_of(scenario: Scenario) -> str:
    rule, fair = rule_of(scenario), scenario.objective == "min-rate"
    if is_gathered(scenario):
        return "gathered"
    if is_blurred(scenario):
        if scenario.num_waveguides == 1:
            return "blurred"
        if is_crowded(scenario):
            return "blurred crowded"
        return "blurred interfering" if rule.couples(scenario) else "blurred clusters"
    if rule.cancels and not rule.couples(scenario):
        return f"{scenario.direction} cancelling min-rate"
    if not rule.couples(scenario):
        return "separate min-rate" if fair else "separate sum-rate"
    words = ["precoded"] * rule.splits_power + ["cancelling"] * rule.cancels
    words.append("crowded" if is_crowded(scenario) else "interfering")
    return " ".join([*words, scenario.objective])


def route_kind_of(scenario: Scenario, motion: Motion) -> str:
    if scenario.pillars:
        return "route among pillars"
    return "priced route" if motion.move_cost else "free route"


def is_gathered(scenario: Scenario) -> bool:
    """Whether the objective gains most by serving the best-placed device alone."""
    rule = rule_of(scenario)
    if scenario.objective == "min-rate" or scenario.allocation == "equal":
        return False
    if not rule.couples(scenario):
        return True
    faint = _FAINT_CROWD if is_crowded(scenario) else _FAINT_BEAMS * rule.splits_power
    return scenario._peak_snr < faint


def serves_few(scenario: Scenario) -> bool:
    """Whether the precoder leaves out all but one device for each waveguide."""
    chooses = rule_of(scenario).splits_power and scenario.objective == "sum-rate"
    return chooses and is_crowded(scenario) and not is_gathered(scenario)


def weights_for(scenario: Scenario) -> Weights:
    return Weights(**_tuned().get(kind_of(scenario), {}))


def separate_weights() -> Weights:
    return Weights(**_tuned().get("separate min-rate", {}))


def tuned_trials() -> Trials:
    return Trials(**_tuned().get(MEASURED, {}))


def route_for(scenario: Scenario, motion: Motion) -> Route:
    return Route(**_tuned().get(route_kind_of(scenario, motion), {}))


@functools.cache
def _tuned() -> dict[str, Any]:
    return json.loads(TUNED.read_text(encoding="utf-8"))
