"""The one way to tell whether a computation gave the same result twice, and its tolerances.

Resumed result folders, workers, resumed training runs and the checks of a user's functions all
compare by `gap`. They differ only in how much rounding can honestly do.
"""

import abc
import contextlib
import dataclasses
import functools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array

ROUNDING = 1e-9  # the same computation again, on the same kind of processor
SINGLE_PRECISION = 1e-5  # a user's function, which may sum in float32 and in any order
OTHER_PROCESSOR = 1e-3  # a conic solver or a network, where rounding can change a choice

CALLS_PER_REPEAT, _REMEMBERED_CHECKS = 128, 32

# Groups of numbers of one unit each, such as a drop's rates and its positions. None is no result.
Numbers = Sequence[Any]


def gap(first: Numbers, second: Numbers) -> float:
    """The greatest difference, as a ratio of the greatest number in its group.

    A group that is an array of several axes counts as one group for each row.
    """
    if len(first) != len(second):
        return math.inf
    return max(map(_gap_in_group, first, second), default=0.0)


def _gap_in_group(first: ArrayLike | None, second: ArrayLike | None) -> float:
    if np.shape(first) != np.shape(second):  # type: ignore[arg-type]
        return math.inf
    pair = np.array([first, second], complex).reshape(2, *(np.shape(first) or [1]))  # type: ignore[arg-type]
    finite = np.isfinite(pair)
    if (finite[0] != finite[1]).any():
        return math.inf
    pair[~finite] = 0
    scale = abs(pair).max(axis=(0, -1), initial=np.finfo(float).tiny)
    return float((abs(pair[0] - pair[1]).max(axis=-1, initial=0) / scale).max(initial=0))


def probe(function: Callable[..., Any], *arguments: Any) -> Any:
    """The output of a user's function on a fixed input, or None if it fails there.

    A failure is no fault: the user's own scenarios may never give such an input.
    """
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except Exception:
        return None


def behaves_alike(first: Numbers, second: Numbers) -> bool:
    """Whether two lists of a user's function's outputs agree, but for rounding."""
    return gap(first, second) <= SINGLE_PRECISION


@contextlib.contextmanager
def global_seeds_kept() -> Iterator[None]:
    """Restores the global generators of NumPy and Python, which the block may seed or draw from."""
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)


@dataclasses.dataclass(unsafe_hash=True)
class RepeatCheck(abc.ABC):
    """Calls a user's function again on rows that it has had: first probes, then some real ones."""

    key: tuple[Any, ...]  # the code's id, since it need not be hashable; and the sizes
    code: Any = dataclasses.field(compare=False)
    calls: int = dataclasses.field(default=0, compare=False)

    @abc.abstractmethod
    def outputs(self, *inputs: Array) -> Array: ...

    @abc.abstractmethod
    def refusal(self) -> str: ...

    @abc.abstractmethod
    def first_check(self) -> None: ...

    def compared(self, outputs: Array) -> Array:
        return outputs

    def count_call(self, outputs: Array, *inputs: Array) -> None:
        if self.calls % CALLS_PER_REPEAT == 0:
            with global_seeds_kept():
                self.repeat(outputs, *inputs)
        self.calls += 1  # not reached after a refusal, so the next call is refused too

    def repeat(self, outputs: Array | None, *inputs: Array) -> None:
        if outputs is None or not len(outputs):
            return
        # Fewer rows in another order reveal a function that draws from a fixed seed, too.
        again = probe(self.outputs, *(part[::-2] for part in inputs))
        if again is not None and not behaves_alike(
            [self.compared(outputs[::-2])], [self.compared(again)]
        ):
            raise ValueError(self.refusal())


@functools.lru_cache(_REMEMBERED_CHECKS)
def shared_check(check: RepeatCheck) -> RepeatCheck:
    """A sweep may build a scenario for each drop. They share one check, which is probed once."""
    check.first_check()
    return check
