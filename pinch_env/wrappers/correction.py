"""Corrects the model's paths by what was measured at the best placement so far."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env.model.placement import by_waveguide
from pinch_env.model.scenario import Scenario

_TINY = 1e-200
_COHERENCE = 0.5  # wavelengths, over which scattering changes wholly


class Correction:
    """Each sum is turned to its measured phase. What is left over fades as the antennas move.

    Args:
        paths: (B, A, M) the model's, at `positions`.
        measured: (B, W, M); a room with all zeros stays as the model has it.
    """

    def __init__(self, scenario: Scenario, positions: Array, paths: Array, measured: Array) -> None:
        self._scenario, self._positions = scenario, positions
        expected = self.summed(paths)
        measured = np.where(measured.any(axis=(1, 2), keepdims=True), measured, expected)
        turn = np.exp(1j * np.angle(measured * expected.conj()))
        left_over = (measured - turn * expected) / scenario.num_antennas
        self._turn = turn.repeat(scenario.num_antennas, axis=1)
        self._left_over = left_over.repeat(scenario.num_antennas, axis=1) / (paths + _TINY)

    def applied(self, positions: Array, paths: Array) -> Array:
        moved = abs(positions - self._positions) / (_COHERENCE * self._scenario.wavelength)
        return paths * (self._turn + np.maximum(1 - moved, 0)[..., None] * self._left_over)

    def summed(self, paths: Array) -> Array:
        by_guide = by_waveguide(self._scenario, paths.swapaxes(1, 2))
        return np.ascontiguousarray(by_guide.sum(axis=3).swapaxes(1, 2))
