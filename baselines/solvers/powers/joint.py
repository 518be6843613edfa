"""Positions and powers together: a search of positions takes turns with the choice of powers."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.interface import Placement, Problem
from baselines.solvers.elementwise.scans import scans_each_device
from baselines.solvers.powers.best import Channels, best_powers, channels_at, polished
from baselines.solvers.powers.surrogate import sensitivities, surrogate_at
from pinch_env import Scenario
from pinch_env._support.checks import Array
from pinch_env.model.rates import UNMET
from pinch_env.model.traits import interferes, service_of

# A problem at fixed powers, and a placement to start from -> a better placement
Step = Callable[[Problem, Array], Array]

_LEAST_GAIN = 2e-4  # of the weights' sum: a turn that gains less ends the turns
_FIRST_CUT_DB, _LEAST_CUT_DB, _CUT_SHRINK = 0.4, 0.02, 3
_WHOLE_CUT = 0.99  # of a cut: a placement may meet its constraint with nothing to spare
_SQUEEZES_IN_A_TURN = 4
_FOR_SNRS_ALONE = {"objective": "min-rate", "power_control": False, "constraints": ()} | {
    "access": "tdma",
    "allocation": "optimal",
}


class Point(NamedTuple):
    positions: Array
    powers: Array
    merit: float
    channel: Channels


def rate_scenario(scenario: Scenario, powers: Array | None = None) -> Scenario:
    """The scenario at fixed powers, with the rate nearest its aim as objective, and no more."""
    fields = {
        "objective": service_of(scenario).shares_for,
        "power_control": False,
        "constraints": (),
    }
    if service_of(scenario).equal_shares:
        fields["allocation"] = "equal"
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
        channels = channels_at(self._problem.channel.repeated(len(placements)), placements, aligned)
        powers, merits = best_powers(self._scenario, channels, self._rng, self._effort)
        channels = channels._replace(matrix=None) if aligned else channels
        return [
            Point(x, powers[q], merits[q], channels.rows([q])) for q, x in enumerate(placements)
        ]

    def ascended(self, start: Point, step: Step, turns: int) -> Point:
        """The best point of up to so many turns. A start without phases is never returned."""
        if self._scenario.num_listeners:  # the surrogate knows only devices
            return self.squeezed(
                self.with_held_powers(start, step), step, _SQUEEZES_IN_A_TURN * turns
            )
        best = point = start
        if start.channel.matrix is None:
            best = start._replace(merit=-math.inf)
        weights = None
        for turn in range(turns):
            fresh = sensitivities(self._scenario, point.channel, point.powers)
            fresh = fresh / (scale := abs(fresh).sum() or 1.0)
            # After a turn that lost, the weights had overshot a kink, and the mean lies nearer.
            weights = fresh if point is best or weights is None else (weights + fresh) / 2
            found = step(self._at_fixed_powers(point, weights, turn), best.positions)
            [point] = self.points(found[None])
            gain = point.merit - best.merit
            best = point if gain > 0 else best
            if turn and abs(gain) <= _LEAST_GAIN * scale:
                break
        return best

    def with_held_powers(self, point: Point, step: Step) -> Point:
        """One turn on the objective itself, which counts the devices that the surrogate slights."""
        fixed = at_fixed_powers(self._scenario, point.powers)
        found = step(dataclasses.replace(self._problem, scenario=fixed), point.positions)
        [moved] = self.points(found[None])
        return moved if moved.merit > point.merit else point

    def squeezed(self, point: Point, step: Step, turns: int) -> Point:
        """Holds the powers too low for a binding constraint, and seeks a placement that meets it.

        That moves along a kink at which several constraints bind, where weights would stall.
        """
        cut_db = _FIRST_CUT_DB
        for _ in range(turns):
            short = point.channel.merits(self._scenario, point.powers[None, None] - _LEAST_CUT_DB)
            if point.merit <= UNMET or short > UNMET or cut_db < _LEAST_CUT_DB:
                break
            moved = self.with_held_powers(point._replace(powers=point.powers - cut_db), step)
            saved_db = (point.powers - moved.powers).mean() if moved.merit > point.merit else 0.0
            point = moved if moved.merit > point.merit else point
            cut_db = 2 * saved_db if saved_db >= _WHOLE_CUT * cut_db else cut_db / _CUT_SHRINK
        return point

    def finished(self, point: Point) -> Placement:
        """The point's placement, with its powers refined further."""
        powers = polished(
            self._scenario, point.channel, point.powers[None], self._rng, self._effort
        )
        return Placement(point.positions, powers=powers[0])

    def _at_fixed_powers(self, point: Point, weights: Array, turn: int) -> Problem:
        scenario = self._scenario
        if not interferes(scenario):  # the surrogate reads γ alone, whatever the rule
            fixed = scenario.replace(**_FOR_SNRS_ALONE)
        elif service_of(scenario).divides_for_aim:
            fixed = at_fixed_powers(scenario, point.powers)
        else:
            fixed = rate_scenario(scenario, point.powers)
        surrogate = None
        if scans_each_device(fixed) and not service_of(fixed).divides_for_aim:
            surrogate = surrogate_at(scenario, point.channel, point.powers, weights)
        seed = (self._problem.seed + turn + 1) % 2**63  # each turn tries other restarts
        return dataclasses.replace(self._problem, scenario=fixed, seed=seed, surrogate=surrogate)
