"""Refuses a user's rule that gives other rates when it gets the same channel again."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.access.probes import global_seeds_kept, probe_channels, rates_if_any

_PROBES = 64
_CALLS_PER_REPEAT = 128
_ROUNDING = 1e-5  # of a drop's greatest rate: threads may reorder sums in single precision
_REMEMBERED_RULES = 16


class Watch:
    """Tries a rule on the probes, and then repeats one of its real calls now and then."""

    def __init__(self, rule: Callable[[Array], Array], waveguides: int, devices: int) -> None:
        self._rule, self._calls = rule, 0
        channel = probe_channels(waveguides, devices, _PROBES)
        with global_seeds_kept():
            if (rates := rates_if_any(rule, channel)) is not None:
                self._repeat(channel, rates)

    def saw(self, channel: Array, rates: Array) -> None:
        if self._calls % _CALLS_PER_REPEAT == 0:
            with global_seeds_kept():
                self._repeat(channel, rates)
        self._calls += 1  # not after a refusal, so that the next call is refused too

    def _repeat(self, channel: Array, rates: Array) -> None:
        # Other rows in another order, so that draws from a fixed seed show too.
        channel, rates = channel[::-2].copy(), rates[::-2]
        if (again := rates_if_any(self._rule, channel)) is None:
            return
        rates, again = (np.where(np.isfinite(r), r, 0.0) for r in (rates, again))
        if (abs(again - rates) > _ROUNDING * abs(rates).max(axis=1, keepdims=True)).any():
            name = getattr(self._rule, "__name__", type(self._rule).__name__)
            raise ValueError(
                f"the access rule {name!r} gave other rates for the same channel, so no result "
                "would repeat: a rule must neither draw random numbers nor keep a state, nor "
                "let one row of its batch depend on the others. A random channel "
                "belongs in the scenario's `fading`"
            )


@dataclasses.dataclass(frozen=True)
class _ByIdentity:
    """A user's rule need not be hashable."""

    identity: int
    rule: Callable[[Array], Array] = dataclasses.field(compare=False)


def watch_of(rule: Callable[[Array], Array], waveguides: int, devices: int) -> Watch:
    """Shared by a rule's scenarios, since a sweep may build one for each drop."""
    return _watch(_ByIdentity(id(rule), rule), waveguides, devices)


@functools.lru_cache(_REMEMBERED_RULES)
def _watch(key: _ByIdentity, waveguides: int, devices: int) -> Watch:
    return Watch(key.rule, waveguides, devices)
