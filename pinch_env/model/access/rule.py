"""What an access scheme tells the rest of the project."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.aim import Aim, Goal
from pinch_env.model.access.receivers import bits


def always(service: Service) -> bool:
    return True


def _never(service: Service) -> bool:
    return False


def _accept(service: Service) -> None:
    pass


def _own_power(service: Service, snr: Array) -> Array:
    return bits(snr)


@dataclasses.dataclass(frozen=True, eq=False)
class Rule:
    """How devices share the receivers. Solvers and the bound key their tables by these objects.

    Attributes:
        serve: `serve(service, channel, snr) -> (rates, shares)`. The channel H is (B, W, M) and
            the SNR γ is (M, B); rates, in bit/s/Hz, and shares are (M, B). Solvers pass None for H
            unless the rule couples.
        check: Raises ValueError for a scenario that the rule does not serve.
        couples: `couples(service)`, such as `always`: whether devices interfere, so that the rule
            reads more of H than each device's γ.
        apart: For a rule that couples: γ -> the rates if no device interfered with another.
        serve_for: `serve_for(aim, channel, snr)`, as `serve` but for any `Aim`. None if the rule
            has nothing to choose.
        can_share_equally: It takes `allocation="equal"`.
        takes_turns: A device transmits only during its share.
        cancels: The receiver subtracts the devices that it has decoded.
        splits_power: The power in H is a total, which the rule divides among the devices.
        own: The rule is a user's code, of which nothing else is known.
    """

    serve: Callable[[Service, Any, Array], tuple[Array, Array]]
    check: Callable[[Service], object] = _accept
    couples: Callable[[Service], bool] = _never
    apart: Callable[[Service, Array], Array] = _own_power
    serve_for: Callable[[Aim, Array | None, Array], tuple[Array, Array]] | None = None
    can_share_equally: bool = False
    takes_turns: bool = False
    cancels: bool = False
    splits_power: bool = False
    own: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Service:
    """A scenario's access scheme, with the settings that it may read.

    Attributes:
        access: The scheme's name, or a user's function.
        aim: Exactly what the shares and the split of power maximise.
        asks_equal_shares: By `allocation`, or by the objective.
        peak_snr: Of the strongest device right under a waveguide, with all antennas in phase.
        harvests: The objective is the power that the listeners receive.
        limits_listeners: A constraint limits that power, from either side.
        own_constraints: A constraint is a user's function.
    """

    rule: Rule
    access: Any
    direction: str
    allocation: str
    num_devices: int
    num_waveguides: int
    aim: Aim
    asks_equal_shares: bool
    peak_snr: float
    num_listeners: int
    harvests: bool
    limits_listeners: bool
    own_constraints: bool

    @functools.cached_property
    def couples(self) -> bool:
        """Whether devices interfere, so that the rates depend on more of H than each γ."""
        return self.rule.couples(self)

    @functools.cached_property
    def shares_for(self) -> str:
        """Which of "min-rate" and "sum-rate" is nearer to the aim."""
        serves_all = self.aim.goal != Goal.SUM or self.aim.floors.any()
        return "min-rate" if serves_all else "sum-rate"

    @functools.cached_property
    def equal_shares(self) -> bool:
        return self.asks_equal_shares and self.rule.can_share_equally

    @functools.cached_property
    def divides_for_aim(self) -> bool:
        """Whether `serve_for` gives the rates, since neither plain rate has the same shares."""
        has_choice = self.rule.serve_for is not None and not self.equal_shares
        return has_choice and self.aim.plain_rate is None

    def rates_and_shares(
        self, channel: Array | None, snr: Array, watts: Array | None = None
    ) -> tuple[Array, Array]:
        """Each (M, B). Without H, the interference is left out.

        `watts` (M, B) are the powers of devices that take turns, for their energy efficiency.
        """
        rule = self.rule
        if self.couples and channel is None:
            return rule.apart(self, snr), np.ones_like(snr)
        if rule.serve_for is None or not self.divides_for_aim:
            return rule.serve(self, channel, snr)
        aim = self.aim._replace(watts=watts)
        return rule.serve_for(aim, channel if self.couples else None, snr)

    def phase_free_rates(self, snr: Array) -> Array:
        return self.rates_and_shares(None, snr)[0]
