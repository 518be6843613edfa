"""`Objective`, a function of rates and powers, with the checks of what it returns."""

import dataclasses
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, one_of, real_array
from pinch_env._support.repeatability import RepeatCheck, global_seeds_kept, probe, shared_check
from pinch_env.model.own_code import Absent

RATE_OBJECTIVES = ("min-rate", "sum-rate")
RATE_UNIT = "bit/s/Hz"

_MAX_CHARACTERS = 100
_FIRST_PROBES = 64
_PROBE_RATES, _PROBE_WATTS = (0.05, 12.0), (1e-5, 1.0)


@dataclasses.dataclass(frozen=True)
class Objective:
    """Your own aim, as a scenario's `objective`. Rewards and methods then maximise it.

    Args:
        function: `function(rates, watts) -> (B,)` finite values, of which more is better. The rates
            are (B, M) in bit/s/Hz. The transmit powers are (B, M) in W, or (B, 1) in the downlink.
            It must give the same value for the same row, whatever the batch.
        name: What tables and axes call it.
        unit: Its unit, which they show too.
        shares_for: What the access rule picks its shares for: "sum-rate", "min-rate", or "equal"
            for equal ones. A rule that has no equal shares then takes those of "min-rate".

    Example:
        >>> def spread(rates, watts):
        ...     return rates.mean(axis=1) - rates.std(axis=1)
        >>> scenario = Scenario(2, objective=Objective(spread, "mean less spread", "bit/s/Hz"))
        >>> scenario.objective.name
        'mean less spread'
    """

    function: Callable[[Array, Array], ArrayLike] = dataclasses.field(hash=False)
    name: str
    unit: str
    shares_for: str = "sum-rate"

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(
                f"function must be a Python function of rates and watts, got {self.function!r:.40}"
            )
        _check_text("name", self.name)
        _check_text("unit", self.unit)
        if not self.name.strip():
            raise ValueError("name must not be empty: tables show it")
        one_of("shares_for", self.shares_for, (*RATE_OBJECTIVES, "equal"))

    def __call__(self, rates: ArrayLike, watts: ArrayLike) -> Array:
        """The function's values (B,), for copies of the arguments, checked to be finite."""
        return self._finite_values(real_array("rates", rates), real_array("watts", watts))

    def _finite_values(self, rates: Array, watts: Array) -> Array:
        values = _values(self, rates, watts)
        if not (finite := np.isfinite(values)).all():
            row = finite.argmin()
            raise ValueError(
                f"the objective {self.name!r} must be finite, but gave {values[row]} for the rates "
                f"{rates[row]} and the watts {watts[row]}. A rate can be zero; and to rule a "
                "placement out, give it a finite price"
            )
        return values

    @property
    def __name__(self) -> str:
        return self.name


def _check_text(field: str, text: Any) -> None:
    if not isinstance(text, str):
        raise ValueError(f"{field} must be text, got {text!r:.40}")
    if len(text) > _MAX_CHARACTERS or any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError(
            f"{field} must be one line of up to {_MAX_CHARACTERS} characters, got {text!r:.40}"
        )


def _values(objective: Objective, rates: Array, watts: Array) -> Array:
    order: Any = getattr(objective.function, "_memory_order", "C")
    copies = (array.astype(np.float64, order=order) for array in (rates, watts))
    return _checked_shape(objective, objective.function(*copies), len(rates))


def _checked_shape(objective: Objective, output: ArrayLike, batch: int) -> Array:
    subject = f"the values of the objective {objective.name!r}"
    values = real_array(subject, output)
    if values.shape != (batch,):
        raise ValueError(
            f"{subject} must have shape (B,) = {(batch,)}, one for each row, got {values.shape}"
        )
    return values


def values_of(objective: Objective, rates: Array, watts: Array) -> Array:
    """The objective's values, of which some are computed twice, to see that they repeat."""
    values = objective._finite_values(rates, watts)
    repeat_check(objective, rates.shape[1], watts.shape[1]).count_call(values, rates, watts)
    return values


def probe_inputs(devices: int, transmitters: int, count: int) -> tuple[Array, Array]:
    """Rates and watts. Run folders hold checksums of the values on these, so they must stay."""
    rng = np.random.RandomState(0)  # RandomState's stream is frozen across NumPy releases

    def log_uniform(low: float, high: float, size: int) -> Array:
        return low * (high / low) ** rng.random_sample((count, size))

    return log_uniform(*_PROBE_RATES, devices), log_uniform(*_PROBE_WATTS, transmitters)


@dataclasses.dataclass(unsafe_hash=True)
class _ObjectiveCheck(RepeatCheck):
    def outputs(self, *inputs: Array) -> Array:
        return _values(self.code, *inputs)

    def compared(self, outputs: Array) -> Array:
        # Each value is held to its own size; one near zero, where rounding shows, to the median.
        return np.column_stack([outputs, np.full(len(outputs), np.median(abs(outputs)))])

    def refusal(self) -> str:
        return (
            f"the objective {self.code.name!r} gave other values for the same rates and watts, so "
            "no result would repeat: it must neither draw random numbers nor keep a state, nor "
            "let one row of its batch depend on the others"
        )

    def first_check(self) -> None:
        """An objective that fails on every plausible input is refused before anything is run."""
        if isinstance(self.code.function, Absent):
            return
        _, devices, transmitters = self.key
        inputs = probe_inputs(devices, transmitters, _FIRST_PROBES)
        with global_seeds_kept():
            output = probe(self.code.function, *(part.copy() for part in inputs))
            if output is not None:
                values = _checked_shape(self.code, output, _FIRST_PROBES)
                if not np.isfinite(values).any():
                    with np.errstate(all="ignore"):
                        self.code(*inputs)
                self.repeat(values, *inputs)


def repeat_check(objective: Objective, devices: int, transmitters: int) -> RepeatCheck:
    return shared_check(_ObjectiveCheck((id(objective), devices, transmitters), objective))
