"""`Objective` and `Constraint`, the hooks for users' functions, and the checks of their output."""

import dataclasses
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, one_of, real_array
from pinch_env._support.repeatability import RepeatCheck, global_seeds_kept, probe, shared_check
from pinch_env.model.fields.own_code import Absent
from pinch_env.model.objectives.link import Link, Rows, Sizes, probe_inputs, probe_rows

RATE_OBJECTIVES = ("min-rate", "sum-rate")
RATE_UNIT = "bit/s/Hz"

_MAX_CHARACTERS = 100
_FIRST_PROBES = 64
_LEAST_RATIO = 0.05  # over made-up links, a relative slack is usually far from zero
_MAX_PROBE_ELEMENTS = 2**20


@dataclasses.dataclass(frozen=True)
class Objective:
    """Your own aim, as a scenario's `objective`. Rewards and methods then maximise it.

    Args:
        function: `function(rates, watts) -> (B,)` finite values, of which more is better. The rates
            are (B, M) in bit/s/Hz. The transmit powers are (B, M) in W, or (B, 1) in the downlink.
            It must give the same value for the same row, whatever the batch.
        name: What tables and axes call it.
        unit: Its unit, which they show too.
        shares_for: What the access scheme picks its shares for: "sum-rate", "min-rate", or "equal"
            for equal ones. A rule that has no equal shares then takes those of "min-rate".
        of: "rates" for the function above; or "link" for `function(link) -> (B,)`, which gets a
            `Link` with the shares, the SNRs and the channel too.

    Example:
        >>> def spread(rates, watts):
        ...     return rates.mean(axis=1) - rates.std(axis=1)
        >>> scenario = Scenario(2, objective=Objective(spread, "mean less spread", "bit/s/Hz"))
        >>> scenario.objective.name
        'mean less spread'
    """

    function: Callable[..., ArrayLike] = dataclasses.field(hash=False)
    name: str
    unit: str
    shares_for: str = "sum-rate"
    of: str = "rates"

    def __post_init__(self) -> None:
        _check_function_and_name(self)
        _check_text("unit", self.unit)
        one_of("shares_for", self.shares_for, (*RATE_OBJECTIVES, "equal"))
        one_of("of", self.of, ("rates", "link"))

    def __call__(self, rates: ArrayLike, watts: ArrayLike) -> Array:
        """The function's values (B,), for copies of the arguments, checked to be finite."""
        if self.of == "link":
            raise ValueError(f"the objective {self.name!r} reads a link: call its function on one")
        inputs = real_array("rates", rates), real_array("watts", watts)
        return _finite(self, raw_output(self, *inputs), inputs[0])

    @property
    def __name__(self) -> str:
        return self.name


@dataclasses.dataclass(frozen=True)
class Constraint:
    """Your own condition, as one of a scenario's `constraints`.

    Args:
        function: `function(link) -> slack`, for a `Link` of B rows. The slack is finite, and has
            shape (B,), or (B, K) for K conditions. It is zero or more where a condition is met, and
            −0.01 where it is 1% short. It must be the same for the same row, whatever the batch.
        name: What tables and messages call it.

    Example:
        >>> def audible(link):  # every SNR is at least 100
        ...     return link.snr / 100 - 1
        >>> scenario = Scenario(1, constraints=[Constraint(audible, "SNR of 20 dB")])
        >>> bool(pinch_env.evaluate(scenario, devices=[[5, 0]], positions=[5]).met)
        True
    """

    function: Callable[[Link], ArrayLike] = dataclasses.field(hash=False)
    name: str

    def __post_init__(self) -> None:
        _check_function_and_name(self)

    def __call__(self, link: Link) -> ArrayLike:
        return self.function(link)

    @property
    def __name__(self) -> str:
        return self.name


Hook = Objective | Constraint


def _check_function_and_name(hook: Hook) -> None:
    if not callable(hook.function):
        raise ValueError(f"function must be a Python function, got {hook.function!r:.40}")
    _check_text("name", hook.name)
    if not hook.name.strip():
        raise ValueError("name must not be empty: tables show it")


def _check_text(field: str, text: Any) -> None:
    if not isinstance(text, str):
        raise ValueError(f"{field} must be text, got {text!r:.40}")
    if len(text) > _MAX_CHARACTERS or any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError(
            f"{field} must be one line of up to {_MAX_CHARACTERS} characters, got {text!r:.40}"
        )


def reads_link(hook: Hook) -> bool:
    return isinstance(hook, Constraint) or hook.of == "link"


def title(hook: Hook) -> str:
    kind = "constraint" if isinstance(hook, Constraint) else "objective"
    return f"the {kind} {hook.name!r}"


def _call(hook: Hook, *inputs: Array) -> Any:
    """The inputs are rates and watts; or, for a hook that reads a link, the fields of `Rows`."""
    if reads_link(hook):
        return hook.function(Rows(*inputs).link(with_value=isinstance(hook, Constraint)))
    function: Callable[..., ArrayLike] = hook.function
    return function(*(np.array(part, np.float64, order="C") for part in inputs))


def raw_output(hook: Hook, *inputs: Array) -> Array:
    """Values (B,) or slacks (B, K), which may not be finite."""
    return _shaped(hook, _call(hook, *inputs), len(inputs[0]))


def _shaped(hook: Hook, output: ArrayLike, batch: int) -> Array:
    if isinstance(hook, Objective):
        values = real_array(subject := f"the values of {title(hook)}", output)
        if values.shape != (batch,):
            raise ValueError(
                f"{subject} must have shape (B,) = {(batch,)}, one for each row, got {values.shape}"
            )
        return values
    slack = real_array(subject := f"the slack of {title(hook)}", output)
    if slack.shape[:1] != (batch,) or slack.ndim > 2 or 0 in slack.shape[1:]:
        raise ValueError(
            f"{subject} must have shape (B,) or (B, K), with a row for each of the link's "
            f"B = {batch}, got {slack.shape}"
        )
    return slack if slack.ndim == 2 else slack[:, None]


def _finite(hook: Hook, output: Array, rates: Array) -> Array:
    if not (finite := np.isfinite(output)).all():
        row = np.argwhere(~finite)[0, 0]
        raise ValueError(
            f"{title(hook)} must be finite, but gave {output[row]} for the rates {rates[row]}. A "
            "rate, a share or an SNR can be zero, so guard a logarithm or a division"
        )
    return output


def checked_output(hook: Hook, sizes: Sizes, *inputs: Array) -> Array:
    """The finite output, of which some is computed twice, to see that it repeats."""
    output = _finite(hook, raw_output(hook, *inputs), inputs[0])
    repeat_check(hook, sizes).count_call(output, *inputs)
    return output


def probes_for(hook: Hook, sizes: Sizes, count: int) -> tuple[Array, ...]:
    if not reads_link(hook):
        return probe_inputs(sizes, count)
    return probe_rows(
        sizes, max(2, min(count, _MAX_PROBE_ELEMENTS // (np.prod(sizes[:2]) * max(sizes.tones, 1))))
    )


def slack_scale(constraint: Constraint, sizes: Sizes) -> float:
    """1; or a lesser size of a slack that is in a small unit, such as watts, and no ratio."""
    with global_seeds_kept():
        slack = probe(raw_output, constraint, *probes_for(constraint, sizes, _FIRST_PROBES))
    columns = () if slack is None else (c[np.isfinite(c) & (c != 0)] for c in slack.T)
    usual = min((np.quantile(abs(c), 0.1) for c in columns if len(np.unique(c)) > 1), default=1.0)
    return 1.0 if usual > _LEAST_RATIO else float(usual)


@dataclasses.dataclass(unsafe_hash=True)
class _HookCheck(RepeatCheck):
    def outputs(self, *inputs: Array) -> Array:
        return raw_output(self.code, *inputs)

    def compared(self, outputs: Array) -> Array:
        # Each row is held to its own size; one near zero, where rounding shows, to a usual size.
        usual = 1.0 if isinstance(self.code, Constraint) else np.median(abs(outputs))
        return np.column_stack([outputs, np.full(len(outputs), usual)])

    def refusal(self) -> str:
        return (
            f"{title(self.code)} gave other values for the same input, so no result would repeat: "
            "it must neither draw random numbers nor keep a state, nor let one row of its batch "
            "depend on the others"
        )

    def first_check(self) -> None:
        """A function that fails on every plausible input is refused before anything is run."""
        if isinstance(self.code.function, Absent):
            return
        inputs = probes_for(self.code, Sizes(*self.key[1:]), _FIRST_PROBES)
        with global_seeds_kept():
            returned = probe(lambda: [_call(self.code, *inputs)])
            if returned is not None:
                output = _shaped(self.code, returned[0], len(inputs[0]))
                if not np.isfinite(output).any(axis=0).all():
                    _finite(self.code, output, inputs[0])
                if isinstance(self.code, Constraint) and np.unique(output).tolist() == [0, 1]:
                    raise ValueError(
                        f"the slack of {title(self.code)} must be negative where it is missed, but "
                        "is 0 or 1: return one such as value / limit - 1"
                    )
                self.repeat(output, *inputs)


def repeat_check(hook: Hook, sizes: Sizes) -> RepeatCheck:
    return shared_check(_HookCheck((id(hook), *sizes), hook))
