"""The channel as a receiver measures it, and as an observation holds it.

Y[w, m] = H[w, m] · exp(j ψ_m) + CN(0, 1), with a new uniform ψ_m in each slot.
An observation holds Y / (s_m + |Y|), which float32 keeps far more finely than the noise.
"""

import math

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.physics import physics_of
from pinch_env.model.scenario import Scenario

_MAX_SCALE = 1e5  # beyond this amplitude, float32 rounding would exceed a hundredth of the noise


def pilot_size(scenario: Scenario) -> int:
    return 2 * scenario.num_waveguides * scenario.num_devices


def scales(scenario: Scenario) -> Array:
    """s (M,): one more than the greatest |H| that the direct paths can give."""
    return 1 + scenario.num_antennas * np.sqrt(physics_of(scenario).snr_scale) / scenario.height


def check(scenario: Scenario) -> None:
    if (greatest := scales(scenario).max()) > _MAX_SCALE:
        raise ValueError(
            f"pilots take a peak SNR of up to {20 * math.log10(_MAX_SCALE):.0f} dB, got "
            f"{20 * math.log10(greatest):.0f} dB: an observation could not resolve the noise"
        )


class Receiver:
    """Measures channels, with noise from its own stream, so pilots change no walk or report."""

    _env_rng: np.random.Generator | None = None

    def start_episode(self, env_rng: np.random.Generator) -> None:
        """Takes a new stream only when the env has been seeded anew, since two would overlap."""
        if env_rng is not self._env_rng:
            self._env_rng = env_rng
            self._rng = np.random.Generator(env_rng.bit_generator.jumped())  # type: ignore[attr-defined]

    def measure(self, channel: Array) -> Array:
        """The measurements Y for channels H (B, W, M)."""
        drift = np.exp(2j * np.pi * self._rng.random((len(channel), 1, channel.shape[2])))
        noise = self._rng.standard_normal((*channel.shape, 2)).view(complex)[..., 0] / math.sqrt(2)
        return channel * drift + noise


def encode(scenario: Scenario, measured: Array) -> Array:
    """The observation's entries (B, 2 W M), in which real and imaginary parts alternate."""
    return (measured / (scales(scenario) + abs(measured))).reshape(len(measured), -1).view(float)


def decode(scenario: Scenario, entries: Array) -> Array:
    shrunk = entries.astype(float).view(complex).reshape(len(entries), -1, scenario.num_devices)
    return scales(scenario) * shrunk / np.maximum(1 - abs(shrunk), 1e-7)
