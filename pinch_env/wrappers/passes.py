"""Placement in a few passes, each a bounded move after a fresh look at the phases."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from pinch_env._support.checks import (
    Array,
    field_names,
    finite_array,
    known_keys,
    one_of,
    real_number,
    whole_number,
)
from pinch_env.envs.task import View
from pinch_env.model.placement import above_devices, project, settle_rows
from pinch_env.model.scenario import Scenario, physics_of
from pinch_env.wrappers.features import (
    ANTENNA_FEATURES,
    PAIR_FEATURES,
    antenna_features,
    fill_pair_features,
)

MAX_PASSES = 8
_MAX_PAIRS = 4096


@dataclasses.dataclass(frozen=True)
class Passes:
    """The passes in which a policy places the antennas.

    Attributes:
        coarse_m: The largest move of a first pass that ignores phase, m; 0 leaves it out.
        reach_wavelengths: The largest move of each further pass, in wavelengths.
        choices: Evenly spaced moves that an antenna picks from; None for continuous actions.
        start: "devices" starts above the devices. "cluster" starts side by side above their
            middle, and the coarse pass moves the antennas together.
    """

    coarse_m: float = 3.0
    reach_wavelengths: Sequence[float] = (1.5, 1.5, 1.5, 1.5, 1.0, 0.5, 0.25)
    choices: int | None = None
    start: str = "devices"

    def __post_init__(self) -> None:
        object.__setattr__(self, "coarse_m", real_number("coarse_m", self.coarse_m, 0, 1e4))
        reach = np.atleast_1d(self.reach_wavelengths).tolist()
        reach = tuple(real_number("reach_wavelengths", value, 1e-6, 1e6) for value in reach)
        object.__setattr__(self, "reach_wavelengths", reach)
        whole_number("the number of passes", self.count, 1, MAX_PASSES)
        if self.choices is not None:
            whole_number("choices", self.choices, 2, 1024)
        one_of("start", self.start, ("devices", "cluster"))

    @property
    def count(self) -> int:
        return bool(self.coarse_m) + len(self.reach_wavelengths)


def resolve_passes(passes: Passes | None) -> Passes:
    if isinstance(passes, dict):  # as an EnvSpec comes back from JSON
        known_keys("field of Passes", passes, field_names(Passes))
        return Passes(**passes)
    if passes is not None and not isinstance(passes, Passes):
        raise ValueError(f"passes must be a pinch_env.wrappers.Passes, got {type(passes).__name__}")
    return passes or Passes()


def pass_spaces(scenario: Scenario, passes: Passes) -> tuple[spaces.Box, spaces.Space]:
    """The observation and action space of one room."""
    antennas = scenario.num_antennas
    pairs = antennas * scenario.num_devices
    if pairs > _MAX_PAIRS:
        raise ValueError(f"phase-aware observations take up to {_MAX_PAIRS} pairs, got M·N={pairs}")
    size = pairs * PAIR_FEATURES + antennas * ANTENNA_FEATURES + passes.count
    observations = spaces.Box(-1.0, 1.0, (size,), np.float32)
    if passes.choices is None:
        return observations, spaces.Box(-1.0, 1.0, (antennas,), np.float32)
    return observations, spaces.MultiDiscrete([passes.choices] * antennas)


class Draft:
    """A batch of placements on their way through the passes. It never computes a rate."""

    def __init__(self, scenario: Scenario, passes: Passes, view: View) -> None:
        self._physics = physics_of(scenario)
        self._passes = passes
        self._view = view
        self._reach = [passes.coarse_m] if passes.coarse_m else []
        self._reach += [scenario.wavelength * reach for reach in passes.reach_wavelengths]
        self.passes_done = 0
        if passes.start == "devices":
            start = above_devices(scenario, view.devices)
        else:
            x = view.devices[..., 0]
            middle = (x.min(axis=1, keepdims=True) + x.max(axis=1, keepdims=True)) / 2
            start = project(scenario, np.repeat(middle, scenario.num_antennas, axis=1))
        self._move_to(start)
        # In a fixed order of devices, no policy can depend on how the user listed them.
        power = np.broadcast_to(self._physics.snr_scale, view.devices.shape[:2])
        self._order = np.lexsort((power, view.devices[..., 1], view.devices[..., 0]))

    @property
    def finished(self) -> bool:
        return self.passes_done == self._passes.count

    @property
    def ignores_phase(self) -> bool:
        """Whether no wavelength-scale pass has been made yet."""
        return self.passes_done <= bool(self._passes.coarse_m)

    def observe(self) -> Array:
        devices, lower, upper = self._view
        batch, antennas = self.positions.shape
        pairs = np.empty((batch, antennas, devices.shape[1], PAIR_FEATURES), np.float32)
        fill_pair_features(self._physics, devices, self._order, self.positions, pairs)
        turn = np.zeros((batch, self._passes.count), np.float32)
        turn[:, self.passes_done : self.passes_done + 1] = 1
        way = antenna_features(self._physics, self.positions, lower, upper)
        parts = [pairs.reshape(batch, -1), way.reshape(batch, -1), turn]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def move(self, actions: ArrayLike) -> None:
        """Make the next pass with actions (B, N)."""
        moves = finite_array("action", actions, self.positions.shape[1:])
        if moves.shape != self.positions.shape:
            raise ValueError(f"action must have shape {self.positions.shape}, got {moves.shape}")
        if choices := self._passes.choices:
            if ((moves < 0) | (moves >= choices) | (moves % 1 != 0)).any():
                raise ValueError(f"action must hold whole numbers from 0 to {choices - 1}")
            moves = 2 * moves / (choices - 1) - 1
        elif np.asarray(actions).dtype.kind in "iu" and abs(moves).max() > 1:
            raise ValueError(
                "action holds integer choices, but these passes take moves in [−1, 1]: "
                "wrap with the agent's own Passes(choices=...)"
            )
        moves = np.clip(moves, -1, 1)
        if self._passes.start == "cluster" and self._passes.coarse_m and not self.passes_done:
            moves = moves.mean(axis=1, keepdims=True)
        reach = self._reach[self.passes_done]
        self.passes_done += 1
        self._move_to(self.positions + moves * reach)

    def _move_to(self, target: Array) -> None:
        self.positions = np.clip(np.sort(target), self._view.lower, self._view.upper)
        settle_rows(self._physics, self.positions)
