"""The same problem in the form that a method needs it."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import Constraint, Link, Scenario
from pinch_env._support.checks import Array, real_array
from pinch_env.constraints import min_rate
from pinch_env.model.objectives.link import Rows
from pinch_env.model.powers import at_full_power
from pinch_env.model.scenario import per_scenario
from pinch_env.model.traits import criteria_of

# Observations are float32, which moves a rate by up to about a tenth of this.
_ACTION_MARGIN = 1e-3


@per_scenario
def for_placing_alone(scenario: Scenario) -> Scenario:
    """At full power. There the least power cannot tell placements apart, but the min rate can."""
    if not criteria_of(scenario).is_least_power:
        return at_full_power(scenario)
    constraints = criteria_of(scenario).constraints
    return scenario.replace(objective="min-rate", constraints=constraints, power_control=False)


@per_scenario
def for_actions(scenario: Scenario) -> Scenario:
    """With a margin, for a method that reads observations and so knows the devices less exactly."""
    return with_margin(scenario, _ACTION_MARGIN)


def with_margin(scenario: Scenario, margin: float) -> Scenario:
    """The scenario in which the constraints must hold even if the link is off by this part."""
    criteria = criteria_of(scenario)
    if not criteria.constraints:
        return scenario
    tighter = [
        Constraint(functools.partial(_at_worst, hook, margin), hook.name)
        for hook in criteria.own_hooks
        if isinstance(hook, Constraint)
    ]
    for limit in criteria.received_limits:
        level = 10 * math.log10(1 + margin if limit.is_floor else 1 - margin)
        moved = (
            functools.partial(_raised, limit.dbm, level)
            if callable(limit.dbm)
            else limit.dbm + level
        )
        tighter.append(Constraint(dataclasses.replace(limit, dbm=moved), limit.name))
    if criteria.aim.floors.any():
        tighter.append(min_rate((criteria.aim.floors * (1 + margin)).tolist()))
    return scenario.replace(constraints=tighter)


def _raised(dbm: Callable[[Array], ArrayLike], level: float, places: Array) -> Array:
    return real_array("dbm", dbm(places)) + level


def _at_worst(constraint: Callable[[Link], ArrayLike], margin: float, link: Link) -> Array:
    """A user's slack can be in any unit, so the link is moved, and not the slack."""

    def slack_at(factor: float) -> Array:
        level, both = 10 * math.log10(factor), [link.channel, link.listener_channel]
        rows = Rows(
            rates=link.rates * factor,
            shares=link.shares,
            snr=link.snr * factor,
            powers_dbm=link.powers_dbm + level,
            channel=np.concatenate(both, axis=2) * math.sqrt(factor),
            value=link.value * factor,
            listeners=link.listeners,
            received_dbm=link.received_dbm + level,
        )
        return real_array("slack", constraint(rows.link(with_value=True)))

    return np.minimum(slack_at(1 - margin), slack_at(1 + margin))
