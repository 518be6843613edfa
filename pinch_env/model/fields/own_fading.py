"""A user's own term of the channel: `fading(devices, antennas, rng) -> factors`."""

from typing import Any, NamedTuple

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.repeatability import behaves_alike, global_seeds_kept, probe
from pinch_env.model.fields.own_code import Absent, describe

_PROBES = 4


class OwnFading(NamedTuple):
    """The user's function, with the geometry of its scenario."""

    function: Any
    num_devices: int
    floor: tuple[float, float]  # length and width, m
    height: float
    antenna_y: Array  # (W·N,)

    def factors(self, seed: int, devices: Array, x: Array, y: Array) -> Array:
        """(K, M), for antennas at x and y (K,). Calls with one seed get the same generator."""
        antennas = np.column_stack([x, y, np.full(len(x), self.height)])
        given = np.asarray(self.function(devices.copy(), antennas, np.random.default_rng(seed)))
        shape = len(antennas), len(devices)
        if given.shape != shape or given.dtype.kind not in "biufc" or not np.isfinite(given).all():
            raise ValueError(
                f"fading {describe(self.function)!r} must give finite numbers of shape (K, M) = "
                f"{shape}, got {given.dtype} of shape {given.shape}: {given.ravel()[:3]}"
            )
        return given

    def probed(self) -> list[Array | None]:
        """Its factors for fixed inputs. Run folders hold their checksums, so the inputs stay."""
        rng, outputs = np.random.RandomState(0), []
        for seed in range(_PROBES):
            devices = (rng.random_sample((self.num_devices, 2)) - (0, 0.5)) * self.floor
            x = rng.random_sample(len(self.antenna_y)) * self.floor[0]
            outputs.append(probe(self.factors, seed, devices, x, self.antenna_y))
        return outputs

    def check(self) -> None:
        if isinstance(self.function, Absent):
            return
        if not callable(self.function):
            raise ValueError(
                f"fading must be a Python function of devices, antennas and rng, got "
                f"{self.function!r:.40}; rician_k_db gives Rician fading"
            )
        with global_seeds_kept():
            repeats = behaves_alike(self.probed(), self.probed())
        if not repeats:
            raise ValueError(
                f"fading {describe(self.function)!r} gave other factors for the same arguments, "
                "so no result would repeat: draw from the rng that it is given, and keep no state"
            )
