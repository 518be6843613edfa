"""A user's own scheme: a function from the channel (B, W, M + E) to rates (B, M).

A rule that gives other rates for the same channel is refused, since no result would repeat.
"""

import dataclasses
from typing import Any

import numpy as np

from pinch_env._support.checks import Array, real_array
from pinch_env._support.repeatability import RepeatCheck, global_seeds_kept, probe, shared_check
from pinch_env.model.access.receivers import refuse_equal_shares
from pinch_env.model.access.rule import Rule, Service, always
from pinch_env.model.fields.own_code import describe, name_of

_LEAST_SNR_DB, _GREATEST_SNR_DB, _DEVICE_SPREAD_DB = -40, 70, 10  # of the probe channels
_MAX_PROBE_ELEMENTS = 2**18
_FIRST_PROBES = 64


def check(service: Service) -> None:
    refuse_equal_shares(service)
    _repeat_check(service)


def serve(service: Service, channel: Array, snr: Array) -> tuple[Array, Array]:
    rates = rates_of(service.access, service.num_devices, channel)
    if not np.isfinite(rates).all():
        raise ValueError(f"{_subject(service.access)} must be finite, but hold NaN or infinity")
    _repeat_check(service).count_call(rates, channel)
    return np.ascontiguousarray(rates.T), np.ones_like(snr)


def rates_of(rule: Any, devices: int, channel: Array) -> Array:
    """Calls the rule on a copy of the channel, and checks the shape of its rates."""
    rates, shape = real_array(_subject(rule), rule(channel.copy())), (len(channel), devices)
    if rates.shape != shape:
        raise ValueError(f"{_subject(rule)} must have shape (B, M) = {shape}, got {rates.shape}")
    return rates


def probe_channels(waveguides: int, devices: int, count: int) -> Array:
    """Up to `count` channels (B, W, M), from weak to strong.

    Run folders hold checksums of a rule's rates on these channels, so they must never change.
    """
    count = max(1, min(count, _MAX_PROBE_ELEMENTS // (waveguides * devices)))
    rng = np.random.RandomState(0)  # RandomState's stream is frozen across NumPy releases
    snr_db = np.linspace(_LEAST_SNR_DB, _GREATEST_SNR_DB, count)[:, None, None]
    snr_db = snr_db + rng.uniform(-_DEVICE_SPREAD_DB, _DEVICE_SPREAD_DB, (count, 1, devices))
    real, imaginary = rng.standard_normal((2, count, waveguides, devices))
    return 10 ** (snr_db / 20) * (real + 1j * imaginary) / np.sqrt(2 * waveguides)


def _subject(rule: object) -> str:
    return f"the rates of access {describe(rule)!r}"


@dataclasses.dataclass(unsafe_hash=True)
class _RuleCheck(RepeatCheck):
    def outputs(self, *inputs: Array) -> Array:
        return rates_of(self.code, self.key[3], *inputs)

    def refusal(self) -> str:
        return (
            f"the access scheme {name_of(self.code)!r} gave other rates for the same channel, so "
            "no result would repeat: a rule must neither draw random numbers nor keep a "
            "state, nor let one row of its batch depend on the others. A random channel "
            "belongs in the scenario's `fading`"
        )

    def first_check(self) -> None:
        channel = probe_channels(self.key[1], self.key[2], _FIRST_PROBES)
        with global_seeds_kept():
            self.repeat(probe(self.outputs, channel), channel)


def _repeat_check(service: Service) -> RepeatCheck:
    nodes = service.num_devices + service.num_listeners
    key = id(service.access), service.num_waveguides, nodes, service.num_devices
    return shared_check(_RuleCheck(key, service.access))


RULE = Rule(serve, check, always, own=True)
