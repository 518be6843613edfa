"""The best powers for finished placements: those of `+power`, the fixed arrays and `robust`."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.powers.best import Channels, best_powers, channels_at, polished
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.channel import Channel, as_fixed_array
from pinch_env.model.geometry.drops import random_stream
from pinch_env.model.traits import hides_anything, is_constrained
from pinch_env.model.truth import sample_realisations

_SAMPLES = 128  # realisations, where the scenario hides anything
_RISK = 0.01  # of missing the constraints there
_TAIL_FACTOR, _EDGE_SHARE = 32, 1 / 8  # more samples to find that tail; the kept ones next to it


def check(scenario: Scenario) -> None:
    if not scenario.power_control:
        raise ValueError("+power sets the powers, and so needs a scenario with power_control")


def powers_for(problems: Sequence[Problem], positions: Array, fixed_array: bool = False) -> Array:
    """Powers (B, P) for problems of one scenario and their placements (B, W·N), from the plan."""
    plan = problems[0].scenario.plan
    if hides_anything(plan):
        found = (
            best_in_samples(problem, x[None], problem.method_rng(), fixed_array=fixed_array)
            for problem, x in zip(problems, positions, strict=True)
        )
        return np.vstack([powers for powers, _ in found])
    channel = Channel(plan, np.array([problem.devices for problem in problems]))
    served, channels = _channels(channel, positions, fixed_array)
    # Each stage has its own stream, so that a drop's powers do not depend on its batch.
    first, second = (random_stream("validation", stage, 5) for stage in range(2))
    return polished(served, channels, best_powers(served, channels, first)[0], second, 1.0)


def best_in_samples(
    problem: Problem,
    placements: Array,
    rng: np.random.Generator,
    effort: float = 1.0,
    fixed_array: bool = False,
) -> tuple[Array, Array]:
    """For each placement (Q, W·N), the powers (Q, P) with the greatest mean merit, and that."""
    plan = problem.scenario.plan
    kept = math.ceil(_SAMPLES * math.sqrt(effort))
    count = kept * _TAIL_FACTOR if is_constrained(plan) else kept
    samples = sample_realisations(plan, problem.devices[None], count, rng).channel(plan)
    copies = samples.repeated(len(placements))
    served, channels = _channels(copies, np.tile(placements, (count, 1)), fixed_array)
    if count > kept:
        channels = _with_fixed_risk(served, channels, len(placements), kept, rng)
    return best_on_average(served, channels, len(placements), rng)


def _with_fixed_risk(
    scenario: Scenario, samples: Channels, count: int, kept: int, rng: np.random.Generator
) -> Channels:
    """`kept` samples of each placement: without the worst 1%, but with those that are nearly so.

    Powers that meet these miss about 1% of all. Powers for the very worst of a few samples would
    follow its luck, and waste several dB.
    """
    assert samples.matrix is not None
    usual = best_powers(scenario, _usual(samples, count), rng)[0]
    scored = samples.scored(scenario, np.tile(usual, (len(samples.matrix) // count, 1)))
    assert scored.slack is not None
    worst_first = (scored.slack / scored.scales).min(axis=1).reshape(-1, count).argsort(axis=0)
    first, edge = round(_RISK * len(worst_first)), math.ceil(_EDGE_SHARE * kept)
    others = np.linspace(first + edge, len(worst_first) - 1, kept - edge).astype(int)
    rows = (worst_first[np.r_[others, first : first + edge]] * count + np.arange(count)).ravel()
    return samples.rows(rows)


def best_on_average(
    scenario: Scenario, samples: Channels, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The same for `count` placements, whose sampled channels take turns in `samples`."""
    merits = functools.partial(_mean, scenario, samples)
    return best_powers(scenario, _usual(samples, count), rng, merits=merits)


def _usual(samples: Channels, count: int) -> Channels:
    mean_snr = samples.snr.reshape(len(samples.snr), -1, count).mean(axis=1)
    return samples.rows(slice(count))._replace(snr=mean_snr)


def _mean(scenario: Scenario, channels: Channels, powers: Array) -> Array:
    count = channels.snr.shape[1] // len(powers)
    merits = channels.merits(scenario, np.tile(powers, (count, 1, 1)))
    return merits.reshape(count, *powers.shape[:2]).mean(axis=0)


def _channels(channel: Channel, positions: Array, fixed_array: bool) -> tuple[Scenario, Channels]:
    """The scenario as its access scheme sees it, and the channels."""
    if fixed_array:
        return as_fixed_array(channel.scenario), Channels(
            *channel.array_matrix(positions), channel.listeners
        )
    return channel.scenario, channels_at(channel, positions)


@dataclasses.dataclass(frozen=True)
class ThenPowers:
    """A method's `place`, for the scenario that `told` gives it, followed by the best powers."""

    place: Callable[[Sequence[Problem]], list[Placement]]
    told: Callable[[Scenario], Scenario]

    def __call__(self, problems: Sequence[Problem]) -> list[Placement]:
        told = self.told(problems[0].scenario)
        found = self.place([dataclasses.replace(problem, scenario=told) for problem in problems])
        powers = powers_for(problems, np.array([placement.positions for placement in found]))
        return [old._replace(powers=new) for old, new in zip(found, powers, strict=True)]
