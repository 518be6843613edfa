"""What an access rule tells the rest of the project."""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol

from pinch_env._support.checks import Array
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
        """What the shares and the split of power maximise: "min-rate" or "sum-rate"."""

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
        cancels: The receiver subtracts the devices that it has decoded.
        splits_power: The power in H is a total, which the rule divides among the devices.
        own: The rule is a user's code, of which nothing else is known.
    """

    serve: Callable[[LinkSettings, Any, Array], tuple[Array, Array]]
    check: Callable[[LinkSettings], object] = _accept
    couples: Callable[[LinkSettings], bool] = _never
    apart: Callable[[LinkSettings, Array], Array] = _own_power
    cancels: bool = False
    splits_power: bool = False
    own: bool = False

    def phase_free_rates(self, scenario: LinkSettings, snr: Array) -> Array:
        """Rates (M, B) from γ alone. For a rule that couples, they leave out the interference."""
        if self.couples(scenario):
            return self.apart(scenario, snr)
        return self.serve(scenario, None, snr)[0]
