"""`Criteria`: what follows from a scenario's objective and constraints together."""

import dataclasses
import functools

import numpy as np

from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.fields.named import BuiltIn
from pinch_env.model.objectives.constraints import MinRate, min_rate
from pinch_env.model.objectives.hook import (
    Constraint,
    Hook,
    Objective,
    reads_link,
    repeat_check,
    slack_scale,
)
from pinch_env.model.objectives.link import Sizes
from pinch_env.model.objectives.listeners import HarvestedPower, ReceivedLimit
from pinch_env.model.objectives.standard import EnergyEfficiency, LeastPower, Standard, WeightedSum

_ROUNDING = 2e-8  # the shares aim this far above a floor, so that no rate rounds to below it


@dataclasses.dataclass(frozen=True, eq=False)
class Criteria:
    """The objective and the constraints of one scenario.

    Attributes:
        given: The scenario's field `constraints`.
        takes_turns: Each device has its own power, and transmits only during its share.
    """

    objective: str | Objective
    given: tuple[Constraint, ...]
    sizes: Sizes
    takes_turns: bool

    def check(self) -> None:
        hooks = [hook for hook in (self.objective, *self.constraints) if not isinstance(hook, str)]
        for hook in hooks:
            if isinstance(hook.function, BuiltIn):
                hook.function.check(self.sizes)
            else:
                repeat_check(hook, self.sizes)

    @functools.cached_property
    def standard(self) -> Standard | None:
        """The objective's function, if it is one of the four that come with the package."""
        function = getattr(self.objective, "function", None)
        return function if isinstance(function, Standard) else None

    @functools.cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """The given ones, after the floor that the least power brings along."""
        if isinstance(self.standard, LeastPower):
            return min_rate(self.standard.rate), *self.given
        return self.given

    @functools.cached_property
    def own_hooks(self) -> list[Hook]:
        hooks = (hook for hook in (self.objective, *self.given) if not isinstance(hook, str))
        return [hook for hook in hooks if not isinstance(hook.function, BuiltIn)]

    @functools.cached_property
    def received_limits(self) -> list[ReceivedLimit]:
        return [c.function for c in self.given if isinstance(c.function, ReceivedLimit)]

    @property
    def has_ceiling(self) -> bool:
        return any(not limit.is_floor for limit in self.received_limits)

    @property
    def harvests(self) -> bool:
        return isinstance(getattr(self.objective, "function", None), HarvestedPower)

    @functools.cached_property
    def slack_scales(self) -> list[float]:
        """For each constraint, the size of slack that its tolerance is a part of."""
        return [
            1.0 if isinstance(constraint.function, BuiltIn) else slack_scale(constraint, self.sizes)
            for constraint in self.constraints
        ]

    @functools.cached_property
    def reads_link(self) -> bool:
        return any(map(reads_link, self.own_hooks))

    @property
    def is_least_power(self) -> bool:
        return isinstance(self.standard, LeastPower)

    @property
    def counts_power(self) -> bool:
        """Whether a built-in objective gains from spending less."""
        return isinstance(self.standard, LeastPower | EnergyEfficiency)

    @functools.cached_property
    def charges_time(self) -> bool:
        """Whether the objective takes each power times the device's share."""
        return self.takes_turns and isinstance(self.standard, EnergyEfficiency)

    @functools.cached_property
    def aim(self) -> Aim:
        floors, weights = np.zeros(self.sizes.devices), np.ones(self.sizes.devices)
        for constraint in self.constraints:
            if isinstance(constraint.function, MinRate):
                floors = np.maximum(floors, constraint.function.rate)
        floors = floors * (1 + _ROUNDING)
        asked, standard = getattr(self.objective, "shares_for", self.objective), self.standard
        if standard is None or asked != standard.shares_for:  # the user has chosen the shares
            return Aim(Goal.SUM if asked == "sum-rate" else Goal.LEAST, weights, floors)
        if isinstance(standard, WeightedSum):
            weights = np.array(standard.weights) / max(standard.weights)
        if self.charges_time and isinstance(standard, EnergyEfficiency) and not standard.fair:
            return Aim(standard.goal, weights, floors, standard.circuit_watts)
        return Aim(standard.goal, weights, floors)
