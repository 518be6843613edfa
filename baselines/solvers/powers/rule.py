"""`+power`: fractional power control, the fixed rule that sets powers after any placement.

    P_m = P_max + a_m + b · (γ_m, min γ, max γ, mean γ, the rank of γ_m, SINR_m / γ_m)

All is in dB, and then clipped. γ is the SNR that the plan gives at full power, and the SINR that of
an MMSE receiver, where devices interfere. The numbers are fitted once for a scenario, to `align`'s
placements of validation drops. A drop's powers then need no rate.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.align.per_task import remembered
from baselines.solvers.align.setups import setup_for
from baselines.solvers.powers.best import Channels, best_powers
from baselines.solvers.powers.evolution import maximise
from pinch_env import Scenario, sample_drops
from pinch_env._support.checks import Array
from pinch_env.envs.tasks.view import whole_waveguide
from pinch_env.model.access import rule_of
from pinch_env.model.access.receivers import linear_sinr
from pinch_env.model.channel.matrix import channel_matrix
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.hidden.truth import sample_realisations
from pinch_env.model.powers import clipped, full_powers
from pinch_env.model.scenario import antenna_count, at_full_power, layout_of, physics_of

_FITTED_PAIRS, _LEAST_DROPS, _MOST_DROPS = 4096, 32, 400
_GENERATIONS, _SAMPLES = 40, 32
_OFFSET_SPREAD_DB, _SLOPE_SPREAD = 2.0, 0.2
_DB_PER_RANK = 3.0  # scales the rank, so that one first spread suits all slopes
_STEEP = 30.0  # a slope at which the strongest device alone keeps its power
_MOST = 1e3  # of any of the numbers
_TINY = 1e-30


@dataclasses.dataclass(frozen=True)
class PowerRule:
    numbers: Array  # the offsets a (P,), and then the slopes b
    usual: Array  # the mean of each term that a slope multiplies, from which it counts

    def __call__(self, scenario: Scenario, devices: Array, positions: Array) -> Array:
        """Powers (B, P), for reported devices (B, M, 2) and placements (B, W·N)."""
        terms = _with_offsets(_levels(scenario, devices, positions) - self.usual)
        return clipped(scenario, full_powers(scenario) + terms @ self.numbers)


def _levels(scenario: Scenario, devices: Array, positions: Array) -> Array:
    """What the slopes multiply, (B, P, 6). The downlink's one power takes the devices' mean."""
    channel, snr = channel_matrix(physics_of(scenario), layout_of(scenario), devices, positions)
    sinr = linear_sinr(channel, 1.0) if rule_of(scenario).couples(scenario) else snr
    own, with_others = (10 * np.log10(part.T + _TINY) for part in (snr, sinr))
    common = [statistic(own, axis=1, keepdims=True) for statistic in (np.min, np.max, np.mean)]
    rank = _DB_PER_RANK * own.argsort(axis=1).argsort(axis=1)
    levels = np.stack(np.broadcast_arrays(own, *common, rank, with_others - own), axis=2)
    return levels if scenario.direction == "uplink" else levels.mean(axis=1, keepdims=True)


def _with_offsets(levels: Array) -> Array:
    batch, count, _ = levels.shape
    return np.dstack([np.broadcast_to(np.eye(count), (batch, count, count)), levels])


def check(scenario: Scenario) -> None:
    if not scenario.power_control:
        raise ValueError("+power sets the powers, and so needs a scenario with power_control")


@remembered
def rule_for(scenario: Scenario) -> PowerRule:
    count = _FITTED_PAIRS // (scenario.num_devices * antenna_count(scenario))
    drops = sample_drops(scenario, min(max(count, _LEAST_DROPS), _MOST_DROPS), 0, "validation")
    positions = setup_for(scenario)(scenario, whole_waveguide(scenario, drops))
    rng, full = random_stream("validation", 0, 5), full_powers(scenario)
    channels = Channels(*sample_realisations(scenario, drops, 1, rng).channel(scenario, positions))
    levels = _levels(scenario, drops, positions)
    usual = levels.mean(axis=(0, 1))
    usual[:4] = usual[0]  # the four SNRs count from one level, so that their differences stay
    terms = _with_offsets(levels - usual)

    def means(numbers: Array) -> Array:
        tried = np.einsum("bpd,kd->bkp", terms, numbers.reshape(-1, numbers.shape[2]))
        values = channels.values(scenario, clipped(scenario, full + tried))
        return values.mean(axis=0).reshape(numbers.shape[:2])

    # The starts are a regression on each drop's best powers, full power, and the strongest alone.
    best = best_powers(scenario, channels, rng)[0] - full
    regression = np.linalg.lstsq(terms.reshape(best.size, -1), best.ravel(), rcond=1e-6)[0]
    alone = np.r_[np.full(len(full), best.max(axis=1).mean()), _STEEP, 0, -_STEEP, 0, 0, 0]
    starts = np.array([regression, 0 * alone, alone]).clip(-_MOST, _MOST)
    spread = np.r_[np.full(len(full), _OFFSET_SPREAD_DB), np.full(len(usual), _SLOPE_SPREAD)]
    bounds = np.full(len(alone), -_MOST), np.full(len(alone), _MOST)
    numbers, values = maximise(means, starts, spread, bounds, rng, _GENERATIONS, _SAMPLES)
    return PowerRule(numbers[values.argmax()], usual)


@dataclasses.dataclass(frozen=True)
class ThenPowers:
    """A method's `place`, followed by the rule. An `untold` one places as at full power."""

    place: Callable[[Sequence[Problem]], list[Placement]]
    untold: bool

    def __call__(self, problems: Sequence[Problem]) -> list[Placement]:
        scenario = problems[0].scenario
        if self.untold:
            problems = [dataclasses.replace(p, scenario=at_full_power(scenario)) for p in problems]
        found, devices = self.place(problems), np.array([p.devices for p in problems])
        positions = np.array([placement.positions for placement in found])
        powers = rule_for(scenario.plan)(scenario.plan, devices, positions)
        return [old._replace(powers=new) for old, new in zip(found, powers, strict=True)]
