"""Positions and powers together: a search of positions takes turns with the choice of powers."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.elementwise.scans import scans_each_device
from baselines.solvers.powers.best import Channels, best_powers, improved
from baselines.solvers.powers.surrogate import sensitivities, surrogate_at
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.access import rule_of
from pinch_env.model.channel.matrix import channel_matrix
from pinch_env.model.scenario import layout_of, physics_of

# A problem at fixed powers, and a placement to start from -> a better placement
Step = Callable[[Problem, Array], Array]

_LEAST_GAIN = 2e-4  # of the weights' sum: a turn that gains less ends the turns
_LAST_SPREAD_DB, _LAST_EFFORT = 0.2, 1.5


class Point(NamedTuple):
    positions: Array
    powers: Array
    value: float
    channel: Channels


def rate_scenario(scenario: Scenario, powers: Array | None = None) -> Scenario:
    """The scenario at fixed powers, with the rate that its shares are for as the objective."""
    fields = {"objective": scenario._shares_for, "power_control": False}
    if scenario._equal_shares:
        with contextlib.suppress(ValueError):  # the rule has no equal shares
            scenario = scenario.replace(allocation="equal")
    return at_fixed_powers(scenario.replace(**fields), powers)


def at_fixed_powers(scenario: Scenario, powers: Array | None) -> Scenario:
    if powers is None:
        return scenario
    power = powers if scenario.direction == "uplink" else powers.item()
    return scenario.replace(power_control=False, tx_power_dbm=np.maximum(power, -200).tolist())


class Alternation:
    """Chooses powers for placements, and lets a `Step` improve them."""

    def __init__(self, problem: Problem, effort: float = 1.0) -> None:
        self._problem, self._scenario = problem, problem.scenario
        self._rng, self._effort = problem.method_rng(), max(effort, 0.1) ** 0.25

    def points(self, placements: Array, aligned: bool = False) -> list[Point]:
        """The placements (Q, A), each with its best powers. `aligned` leaves the phases out."""
        matrix, snr = self._channels(placements, aligned)
        powers, values = best_powers(self._scenario, Channels(matrix, snr), self._rng, self._effort)
        return [
            Point(x, powers[q], values[q], Channels(None if aligned else matrix[[q]], snr[:, [q]]))
            for q, x in enumerate(placements)
        ]

    def ascended(self, start: Point, step: Step, turns: int) -> Point:
        """The best point of up to so many turns. A start without phases is never returned."""
        best = point = start
        if start.channel.matrix is None:
            best = start._replace(value=-math.inf)
        weights = None
        for turn in range(turns):
            fresh = sensitivities(
                self._scenario, point.channel, point.powers, self._rng, self._effort
            )
            # After a turn that lost, the weights had overshot a kink, and the mean lies nearer.
            weights = fresh if point is best or weights is None else (weights + fresh) / 2
            found = step(self._at_fixed_powers(point, weights, turn), best.positions)
            [point] = self.points(found[None])
            gain = point.value - best.value
            best = point if gain > 0 else best
            if turn and abs(gain) <= _LEAST_GAIN * abs(weights).sum():
                break
        return best

    def with_held_powers(self, point: Point, step: Step) -> Point:
        """One turn on the objective itself, which counts the devices that the surrogate slights."""
        fixed = at_fixed_powers(self._scenario, point.powers)
        found = step(dataclasses.replace(self._problem, scenario=fixed), point.positions)
        [moved] = self.points(found[None])
        return moved if moved.value > point.value else point

    def finished(self, point: Point) -> Placement:
        """The point's placement, with its powers refined further."""
        values = functools.partial(point.channel.values, self._scenario)
        powers, effort = point.powers[None], _LAST_EFFORT * self._effort
        powers = improved(self._scenario, values, powers, _LAST_SPREAD_DB, self._rng, effort)[0]
        return Placement(point.positions, powers=powers[0])

    def _at_fixed_powers(self, point: Point, weights: Array, turn: int) -> Problem:
        scenario, rule = self._scenario, rule_of(self._scenario)
        surrogate = surrogate_at(scenario, point.channel, point.powers, weights)
        if not rule.couples(scenario):  # the surrogate reads γ alone, whatever the rule
            fixed = scenario.replace(
                objective="min-rate", power_control=False, access="tdma", allocation="optimal"
            )
        else:
            fixed = rate_scenario(scenario, point.powers)
        usable = scans_each_device(fixed)
        seed = (self._problem.seed + turn + 1) % 2**63  # each turn tries other restarts
        return dataclasses.replace(
            self._problem, scenario=fixed, seed=seed, surrogate=surrogate if usable else None
        )

    def _channels(self, placements: Array, aligned: bool) -> tuple[Array, Array]:
        problem, scenario = self._problem, self._scenario
        if problem.truth is not None and not aligned:
            return problem.truth.repeated(len(placements)).channel(scenario, placements)
        drops = problem.devices[None].repeat(len(placements), axis=0)
        return channel_matrix(physics_of(scenario), layout_of(scenario), drops, placements, aligned)
