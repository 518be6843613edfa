"""The four objectives that come with the package, and what each asks of the shares."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from pinch_env._support.checks import Array, real_array, real_number, true_or_false
from pinch_env.model.access.aim import Goal
from pinch_env.model.fields.named import BuiltIn, from_text
from pinch_env.model.fields.power import dbm
from pinch_env.model.objectives import constraints
from pinch_env.model.objectives.hook import RATE_UNIT, Constraint, Hook, Objective
from pinch_env.model.objectives.link import Sizes
from pinch_env.model.objectives.listeners import HarvestedPower, harvested_power

# The value of `least_power`, of which more is better. Summaries show the power with its plain sign.
NEGATIVE_POWER, POWER = "negative total power", "total power"
_REMEMBERED_TEXTS = 64


class Standard(BuiltIn):
    """A function of rates (B, M) and watts (B, P)."""

    goal: ClassVar[Goal] = Goal.SUM

    def __call__(self, rates: Array, watts: Array) -> Array:
        raise NotImplementedError

    @property
    def shares_for(self) -> str:
        return "sum-rate" if self.goal == Goal.SUM else "min-rate"


@dataclasses.dataclass(frozen=True)
class EnergyEfficiency(Standard):
    name = "energy-efficiency"
    circuit_watts: float
    fair: bool

    def __call__(self, rates: Array, watts: Array) -> Array:
        total = rates.shape[1] * rates.min(axis=1) if self.fair else rates.sum(axis=1)
        return total / (watts.sum(axis=1) + self.circuit_watts)

    @property
    def goal(self) -> Goal:  # type: ignore[override]
        return Goal.LEAST if self.fair else Goal.SUM


@dataclasses.dataclass(frozen=True)
class LeastPower(Standard):
    name, goal = "least-power", Goal.MARGIN
    rate: float | tuple[float, ...]

    def __call__(self, rates: Array, watts: Array) -> Array:
        return -dbm(watts.sum(axis=1))


@dataclasses.dataclass(frozen=True)
class _ProportionalFair(Standard):
    name, goal = "proportional-fair", Goal.PRODUCT

    def __call__(self, rates: Array, watts: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.exp(np.log(np.maximum(rates, 0)).mean(axis=1))


@dataclasses.dataclass(frozen=True)
class WeightedSum(Standard):
    name = "weighted-sum"
    weights: tuple[float, ...]

    def __call__(self, rates: Array, watts: Array) -> Array:
        self._check_count(rates.shape[1])
        return (rates * self.weights).sum(axis=1)

    def check(self, sizes: Sizes) -> None:
        self._check_count(sizes.devices)

    def _check_count(self, num_devices: int) -> None:
        if len(self.weights) != num_devices:
            raise ValueError(
                f"objective weighted-sum has {len(self.weights)} weights for {num_devices} devices"
            )


def _objective(function: Standard, name: str, unit: str) -> Objective:
    return Objective(function, name, unit, function.shares_for)


def energy_efficiency(circuit_watts: float, fair: bool = False) -> Objective:
    """Σ R_m / (Σ P_m + P_c), in bit/J/Hz. Its optimum often serves one device alone.

    Under the uplink's `tdma` a device sends only in its share q_m, and so costs q_m P_m.

    Args:
        circuit_watts: P_c, the power that the system draws besides the transmit powers, W.
        fair: Count M · min R in place of the sum.

    Example:
        >>> energy_efficiency(circuit_watts=0.5)([[1.0, 2.0]], [[0.25, 0.25]]).tolist()
        [3.0]
    """
    fair = true_or_false("fair", fair)
    function = EnergyEfficiency(real_number("circuit_watts", circuit_watts, 0, 1e9), fair)
    name = "fair energy efficiency" if fair else "energy efficiency"
    return _objective(function, name, "bit/J/Hz")


def least_power(rate: float | Sequence[float]) -> Objective:
    """The least total power Σ P_m, under the constraint `min_rate(rate)`, which it brings along.

    More is better for every objective, so its value is the power in dBm with a minus sign: −10
    means 10 mW. Summaries and figures show the power with its plain sign.

    Args:
        rate: What every device must get, bit/s/Hz: one number, or one for each device.

    Example:
        >>> least_power(rate=1)([[1.5, 2.0]], [[0.005, 0.005]]).tolist()
        [-10.0]
    """
    floors = constraints.checked_floors(rate)
    if not np.any(floors):
        raise ValueError("rate must be above zero for some device, or no power is the least")
    return _objective(LeastPower(floors), NEGATIVE_POWER, "dBm")


def proportional_fair() -> Objective:
    """The geometric mean of the rates, which ranks as Σ ln R_m does.

    Example:
        >>> proportional_fair()([[1.0, 4.0]], [[0.01, 0.01]]).tolist()
        [2.0]
    """
    return _objective(_ProportionalFair(), "geometric mean rate", RATE_UNIT)


def weighted_sum(weights: Sequence[float]) -> Objective:
    """Σ w_m R_m, in bit/s/Hz.

    Args:
        weights: (M,) w_m, in the order of the devices; none is negative.

    Example:
        >>> weighted_sum([2, 1])([[1.0, 4.0]], [[0.01, 0.01]]).tolist()
        [6.0]
    """
    array = real_array("weights", weights)
    if array.ndim != 1 or not (np.isfinite(array).all() and (array >= 0).all() and array.any()):
        raise ValueError(
            f"weights must list a number for each device, none negative and not all zero, got "
            f"{weights!r:.40}"
        )
    return _objective(WeightedSum(tuple(array.tolist())), "weighted sum rate", RATE_UNIT)


_BUILDERS: dict[str, Callable[..., str | Objective]] = {
    "min-rate": lambda: "min-rate",
    "sum-rate": lambda: "sum-rate",
    EnergyEfficiency.name: energy_efficiency,
    LeastPower.name: least_power,
    _ProportionalFair.name: proportional_fair,
    WeightedSum.name: weighted_sum,
    HarvestedPower.name: harvested_power,
}
NAMES = tuple(_BUILDERS)


def resolve_objective(given: Any) -> str | Objective:
    """The name of a rate as it is; and an `Objective` for NAME[:option=value...]."""
    if isinstance(given, Objective):
        return given
    if callable(given):
        raise ValueError(
            "objective needs a name and a unit: pass pinch_env.Objective(function, name, unit)"
        )
    return from_text("objective", given, _BUILDERS)


def text_of(hook: Hook) -> str | None:
    """The text that names a built-in hook; None for a user's, or one that was altered."""
    if not isinstance(function := hook.function, BuiltIn) or function.own_functions:
        return None
    return function.text if _named(function.text, type(hook)) == hook else None


@functools.lru_cache(_REMEMBERED_TEXTS)
def _named(text: str, kind: type) -> Hook:
    builders = constraints.BUILDERS if kind is Constraint else _BUILDERS
    return from_text(kind.__name__.lower(), text, builders)  # type: ignore[arg-type]
