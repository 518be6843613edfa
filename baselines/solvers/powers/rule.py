"""`+power`: fractional power control, the fixed rule that sets powers after any placement.

    P_m = P_max + a_m + b_0 γ_m + b_1 min γ + b_2 max γ + b_3 mean γ,   all in dB, and then clipped

γ is the SNR that the plan gives at full power. The numbers are fitted once for a scenario, to
`align`'s placements of validation drops. A drop's powers then need no rate.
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
from pinch_env.model.channel.matrix import channel_matrix
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.hidden.truth import sample_realisations
from pinch_env.model.powers import clipped, full_powers
from pinch_env.model.scenario import antenna_count, at_full_power, layout_of, physics_of

_FITTED_PAIRS, _LEAST_DROPS, _MOST_DROPS = 4096, 32, 400
_GENERATIONS, _SAMPLES = 25, 24
_OFFSET_SPREAD_DB, _SLOPE_SPREAD = 2.0, 0.2
_STEEP = 30.0  # a slope at which the strongest device alone keeps its power
_MOST = 1e3  # of any of the numbers
_TINY = 1e-30


@dataclasses.dataclass(frozen=True)
class PowerRule:
    numbers: Array  # the offsets a (P,), and then the slopes b
    usual_db: float  # the SNR from which γ counts

    def __call__(self, scenario: Scenario, devices: Array, positions: Array) -> Array:
        """Powers (B, P), for reported devices (B, M, 2) and placements (B, W·N)."""
        terms = _terms(scenario, _snr_db(scenario, devices, positions) - self.usual_db)
        return clipped(scenario, full_powers(scenario) + terms @ self.numbers)


def _snr_db(scenario: Scenario, devices: Array, positions: Array) -> Array:
    snr = channel_matrix(physics_of(scenario), layout_of(scenario), devices, positions)[1]
    return 10 * np.log10(snr.T + _TINY)


def _terms(scenario: Scenario, snr_db: Array) -> Array:
    """(B, P, P + 4). The downlink's one power takes the mean for its own γ."""
    count = len(full_powers(scenario))
    common = [statistic(snr_db, axis=1, keepdims=True) for statistic in (np.min, np.max, np.mean)]
    own = snr_db if count == snr_db.shape[1] else common[-1]
    levels = np.stack(np.broadcast_arrays(own, *common), axis=2)
    return np.dstack([np.broadcast_to(np.eye(count), (len(own), count, count)), levels])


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
    snr_db = _snr_db(scenario, drops, positions)
    terms = _terms(scenario, snr_db - snr_db.mean())

    def means(numbers: Array) -> Array:
        tried = np.einsum("bpd,kd->bkp", terms, numbers.reshape(-1, numbers.shape[2]))
        values = channels.values(scenario, clipped(scenario, full + tried))
        return values.mean(axis=0).reshape(numbers.shape[:2])

    # The starts are a regression on each drop's best powers, full power, and the strongest alone.
    best = best_powers(scenario, channels, rng)[0] - full
    regression = np.linalg.lstsq(terms.reshape(best.size, -1), best.ravel(), rcond=1e-6)[0]
    alone = np.r_[np.full(len(full), best.max(axis=1).mean()), _STEEP, 0, -_STEEP, 0]
    starts = np.array([regression, 0 * alone, alone]).clip(-_MOST, _MOST)
    spread = np.r_[np.full(len(full), _OFFSET_SPREAD_DB), np.full(4, _SLOPE_SPREAD)]
    bounds = np.full(len(alone), -_MOST), np.full(len(alone), _MOST)
    numbers, values = maximise(means, starts, spread, bounds, rng, _GENERATIONS, _SAMPLES)
    return PowerRule(numbers[values.argmax()], snr_db.mean())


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
