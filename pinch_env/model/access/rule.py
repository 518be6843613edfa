"""What an access rule tells the rest of the project."""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.aim import Aim
from pinch_env.model.access.receivers import bits


class LinkSettings(Protocol):
    """What a rule may read of a `Scenario`, which imports the rules and so cannot be named here."""

    @property
    def num_devices(self) -> int: ...
    @property
    def num_waveguides(self) -> int: ...
    @property
    def direction(self) -> str: ...
    @property
    def access(self) -> str | Callable[[Array], Array]: ...
    @property
    def _shares_for(self) -> str:
        """Which of "min-rate" and "sum-rate" is nearer to what the shares maximise."""

    @property
    def _aim(self) -> Aim:
        """Exactly what the shares and the split of power maximise."""

    @property
    def _divides_for_aim(self) -> bool:
        """Whether `serve_for` gives the rates, since neither plain rate has the same shares."""

    @property
    def _equal_shares(self) -> bool:
        """Whether a rule that can share equally must, by `allocation` or by the objective."""

    @property
    def allocation(self) -> str: ...
    @property
    def _peak_snr(self) -> float: ...


def always(scenario: LinkSettings) -> bool:
    return True


def _never(scenario: LinkSettings) -> bool:
    return False


def _accept(scenario: LinkSettings) -> None:
    pass


def _own_power(scenario: LinkSettings, snr: Array) -> Array:
    return bits(snr)


@dataclasses.dataclass(frozen=True, eq=False)
class Rule:
    """How devices share the receivers. Solvers and the bound key their tables by these objects.

    Attributes:
        serve: `serve(scenario, channel, snr) -> (rates, shares)`. The channel H is (B, W, M) and
            the SNR γ is (M, B); rates, in bit/s/Hz, and shares are (M, B). Solvers pass None for H
            unless the rule couples.
        check: Raises ValueError for a scenario that the rule does not serve.
        couples: `couples(scenario)`, such as `always`: whether devices interfere, so that the rule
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

    serve: Callable[[LinkSettings, Any, Array], tuple[Array, Array]]
    check: Callable[[LinkSettings], object] = _accept
    couples: Callable[[LinkSettings], bool] = _never
    apart: Callable[[LinkSettings, Array], Array] = _own_power
    serve_for: Callable[[Aim, Array | None, Array], tuple[Array, Array]] | None = None
    can_share_equally: bool = False
    takes_turns: bool = False
    cancels: bool = False
    splits_power: bool = False
    own: bool = False

    def rates_and_shares(
        self, scenario: LinkSettings, channel: Array | None, snr: Array, watts: Array | None = None
    ) -> tuple[Array, Array]:
        """Each (M, B). Without H, a rule that couples leaves out the interference.

        `watts` (M, B) are the powers of devices that take turns, for their energy efficiency.
        """
        couples = self.couples(scenario)
        if couples and channel is None:
            return self.apart(scenario, snr), np.ones_like(snr)
        if self.serve_for is None or not scenario._divides_for_aim:
            return self.serve(scenario, channel, snr)
        return self.serve_for(
            scenario._aim._replace(watts=watts), channel if couples else None, snr
        )

    def phase_free_rates(self, scenario: LinkSettings, snr: Array) -> Array:
        return self.rates_and_shares(scenario, None, snr)[0]
