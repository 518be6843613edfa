"""The four objectives that come with the package, and the text that names each."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pinch_env._support.checks import (
    Array,
    known_keys,
    one_of,
    parse_option,
    real_array,
    real_number,
    true_or_false,
)
from pinch_env.model.objectives.hook import RATE_OBJECTIVES, RATE_UNIT, Objective

# Near the least power, 1% more rate costs under 1 dB at any SNR below 100 dB. So at this price no
# shortfall pays.
_SHORTFALL_DB = 200.0  # for a device that gets none of its rate
# A step just below the rate, and a kink just above, make a search end where the rate is met.
_ANY_SHORTFALL_DB, _ROUNDING = 0.1, 1e-10
_REMEMBERED_TEXTS = 64


class Standard:
    """The function of a standard objective. Its fields are its options, so that text names it."""

    _memory_order = "F"  # of its arguments: NumPy sums slowly along a short axis that is contiguous

    @property
    def text(self) -> str:
        name = next(name for name, (_, kind) in _BY_NAME.items() if type(self) is kind)
        options = (
            f"{key}={value!r}".replace(" ", "").translate(str.maketrans("()", "[]"))
            for key, value in vars(self).items()
            if value is not False
        )
        return ":".join([name, *options])

    def check(self, num_devices: int) -> None:
        pass


@dataclasses.dataclass(frozen=True)
class _EnergyEfficiency(Standard):
    circuit_watts: float
    fair: bool

    def __call__(self, rates: Array, watts: Array) -> Array:
        total = rates.shape[1] * rates.min(axis=1) if self.fair else rates.sum(axis=1)
        return total / (watts.sum(axis=1) + self.circuit_watts)


@dataclasses.dataclass(frozen=True)
class _LeastPower(Standard):
    rate: float

    def __call__(self, rates: Array, watts: Array) -> Array:
        shortfall = np.maximum(1 + _ROUNDING - rates / self.rate, 0).sum(axis=1)
        missed = rates.min(axis=1) < self.rate * (1 - _ROUNDING)
        price = _SHORTFALL_DB * shortfall + _ANY_SHORTFALL_DB * missed
        return -10 * np.log10(1e3 * watts.sum(axis=1)) - price


@dataclasses.dataclass(frozen=True)
class _ProportionalFair(Standard):
    def __call__(self, rates: Array, watts: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.exp(np.log(np.maximum(rates, 0)).mean(axis=1))


@dataclasses.dataclass(frozen=True)
class _WeightedSum(Standard):
    weights: tuple[float, ...]

    def __call__(self, rates: Array, watts: Array) -> Array:
        self.check(rates.shape[1])
        return (rates * self.weights).sum(axis=1)

    def check(self, num_devices: int) -> None:
        if len(self.weights) != num_devices:
            raise ValueError(
                f"objective weighted-sum has {len(self.weights)} weights for {num_devices} devices"
            )


def energy_efficiency(circuit_watts: float, fair: bool = False) -> Objective:
    """Σ R_m / (Σ P_m + P_c), in bit/J/Hz. Its optimum often serves one device alone.

    Args:
        circuit_watts: P_c, the power that the system draws besides the transmit powers, W.
        fair: Count M · min R in place of the sum, with shares for the min rate.

    Example:
        >>> energy_efficiency(circuit_watts=0.5)([[1.0, 2.0]], [[0.25, 0.25]]).tolist()
        [3.0]
    """
    fair = true_or_false("fair", fair)
    function = _EnergyEfficiency(real_number("circuit_watts", circuit_watts, 0, 1e9), fair)
    name = "fair " * fair + "energy efficiency"
    return Objective(function, name, "bit/J/Hz", "min-rate" if fair else "sum-rate")


def least_power(rate: float) -> Objective:
    """−Σ P_m in dBm, less a price for any shortfall from the rate. Shares are for the min rate.

    Where the rate is met, a value of −10 means 10 mW in all. The price is 0.1 dB, and 2 dB more for
    each 1% by which each device falls short.

    Args:
        rate: What every device must get, bit/s/Hz.

    Example:
        >>> least_power(rate=1)([[1.5, 2.0]], [[0.005, 0.005]]).tolist()
        [-10.0]
    """
    function = _LeastPower(real_number("rate", rate, 1e-9, 1e3))
    return Objective(function, "negative total power", "dBm", "min-rate")


def proportional_fair() -> Objective:
    """The geometric mean of the rates, which ranks as Σ ln R_m does. Its shares are equal.

    Example:
        >>> proportional_fair()([[1.0, 4.0]], [[0.01, 0.01]]).tolist()
        [2.0]
    """
    return Objective(_ProportionalFair(), "geometric mean rate", RATE_UNIT, "equal")


def weighted_sum(weights: Sequence[float]) -> Objective:
    """Σ w_m R_m, in bit/s/Hz. The shares are those of the plain sum rate, whatever the weights.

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
    return Objective(_WeightedSum(tuple(array.tolist())), "weighted sum rate", RATE_UNIT)


_BY_NAME: dict[str, tuple[Callable[..., Objective], type]] = {
    "energy-efficiency": (energy_efficiency, _EnergyEfficiency),
    "least-power": (least_power, _LeastPower),
    "proportional-fair": (proportional_fair, _ProportionalFair),
    "weighted-sum": (weighted_sum, _WeightedSum),
}
NAMES = (*RATE_OBJECTIVES, *_BY_NAME)


def resolve_objective(given: Any) -> str | Objective:
    """The name of a rate as it is; and an `Objective` for NAME[:option=value...]."""
    if isinstance(given, Objective):
        return given
    if callable(given):
        raise ValueError(
            "objective needs a name and a unit: pass pinch_env.Objective(function, name, unit)"
        )
    name, *settings = given.split(":") if isinstance(given, str) else [given]
    one_of("objective", name, NAMES)
    options = dict(parse_option(s, "objective", "least-power:rate=1") for s in settings)
    if name in RATE_OBJECTIVES:
        known_keys(f"option of objective {name}", options, [])
        return name
    build = _BY_NAME[name][0]
    parameters = inspect.signature(build).parameters
    known_keys(f"option of objective {name}", options, parameters)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in options:
            raise ValueError(f"objective {name} needs its {key}, as in {name}:{key}=…")
    return build(**options)


def text_of(objective: Objective) -> str | None:
    """The text that names a standard objective; None for a user's, or one that was altered."""
    if not isinstance(function := objective.function, Standard):
        return None
    return function.text if _named(function.text) == objective else None


@functools.lru_cache(_REMEMBERED_TEXTS)
def _named(text: str) -> str | Objective:
    return resolve_objective(text)
