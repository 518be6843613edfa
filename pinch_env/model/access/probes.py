"""Fixed channels on which a user's rule shows how it behaves."""

import contextlib
import random
from collections.abc import Callable, Iterator

import numpy as np

from pinch_env._support.checks import Array, real_array

_LEAST_SNR_DB, _GREATEST_SNR_DB = -40, 70
_DEVICE_SPREAD_DB = 10
_MAX_ELEMENTS = 2**18


def probe_channels(waveguides: int, devices: int, count: int) -> Array:
    """Up to `count` channels (B, W, M), from weak to strong.

    Run folders hold rates on them, so they must never change.
    """
    count = max(1, min(count, _MAX_ELEMENTS // (waveguides * devices)))
    rng = np.random.RandomState(0)  # unlike a Generator's, its stream is frozen
    snr_db = np.linspace(_LEAST_SNR_DB, _GREATEST_SNR_DB, count)[:, None, None]
    snr_db = snr_db + rng.uniform(-_DEVICE_SPREAD_DB, _DEVICE_SPREAD_DB, (count, 1, devices))
    real, imaginary = rng.standard_normal((2, count, waveguides, devices))
    return 10 ** (snr_db / 20) * (real + 1j * imaginary) / np.sqrt(2 * waveguides)


def rates_if_any(rule: Callable[[Array], Array], channel: Array) -> Array | None:
    """None if the rule fails, as it may on channels that its user's rooms never give."""
    try:
        with np.errstate(all="ignore"):
            rates = real_array("rates", rule(channel.copy()))
    except Exception:
        return None
    return rates if rates.shape == (len(channel), channel.shape[2]) else None


@contextlib.contextmanager
def global_seeds_kept() -> Iterator[None]:
    """Undoes what a probed function does to the global generators, such as seeding them."""
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)
