"""A batch of placements on their way through the passes. It never computes a rate."""

import numpy as np
from numpy.typing import ArrayLike

from pinch_env._support.checks import Array, finite_array
from pinch_env.envs.tasks.view import View
from pinch_env.model.geometry.placement import (
    above_devices,
    by_waveguide,
    clusters_above,
    project,
    within,
)
from pinch_env.model.physics import antenna_count, layout_of, node_count, physics_of
from pinch_env.model.scenario import Scenario
from pinch_env.passes.basic_features import PAIR_FEATURES, antenna_features, fill_pair_features
from pinch_env.passes.beams import beams
from pinch_env.passes.settings import Passes


def as_moves(
    actions: ArrayLike, shape: tuple[int, ...], choices: int | None, setting: str
) -> Array:
    """Checked actions as moves in [−1, 1]. `setting` names where a wrapper takes its choices."""
    moves = finite_array("action", actions, shape[1:])
    if moves.shape != shape:
        raise ValueError(f"action must have shape {shape}, got {moves.shape}")
    if choices:
        if ((moves < 0) | (moves >= choices) | (moves != np.rint(moves))).any():
            raise ValueError(f"action must hold whole numbers from 0 to {choices - 1}")
        moves = 2 * moves / (choices - 1) - 1
    elif np.asarray(actions).dtype.kind in "iu" and abs(moves).max() > 1:
        raise ValueError(
            "action holds integer choices, but this wrapper takes moves in [−1, 1]: "
            f"wrap with the agent's own {setting}"
        )
    return np.clip(moves, -1, 1)


class PassState:
    def __init__(
        self, scenario: Scenario, passes: Passes, view: View, start: Array | None = None
    ) -> None:
        self.scenario, self._physics = scenario, physics_of(scenario)
        self.passes, self.view = passes, view
        self.passes_done = 0
        self.move_to(self._start() if start is None else start)
        # Devices are sorted, so that no policy depends on the order in which they were listed.
        power = self._physics.snr_scale[None].repeat(len(view.devices), axis=0)
        keys = [power, view.devices[..., 1], view.devices[..., 0]]
        if scenario.num_listeners:  # they stay behind the devices, in their own order
            behind = np.maximum(np.arange(power.shape[1]) + 1 - scenario.num_devices, 0)
            keys.append(np.broadcast_to(behind, power.shape))
        self.order = np.lexsort(keys)

    @property
    def finished(self) -> bool:
        return self.passes_done == self.passes.count

    @property
    def ignores_phase(self) -> bool:
        """Whether no wavelength-scale pass has been made yet."""
        return self.passes_done <= len(self.passes.coarse)

    def observe(self) -> Array:
        scenario, view, batch = self.scenario, self.view, len(self.positions)
        shape = (batch, scenario.num_antennas, node_count(scenario), PAIR_FEATURES)
        parts = []
        for guide in range(scenario.num_waveguides):
            pairs = np.empty(shape, np.float32)
            own = by_waveguide(scenario, self.positions)[:, guide].copy()
            fill_pair_features(
                self._physics, layout_of(scenario), guide, view.devices, self.order, own, pairs
            )
            parts.append(pairs.reshape(batch, -1))
        rows = (
            x.reshape(-1, scenario.num_antennas) for x in (self.positions, view.lower, view.upper)
        )
        turn = np.zeros((batch, self.passes.count), np.float32)
        turn[:, self.passes_done : self.passes_done + 1] = 1
        parts += [antenna_features(self._physics, *rows).reshape(batch, -1), turn]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def move(self, actions: ArrayLike) -> None:
        """Make the next pass with actions (B, W·N)."""
        shape, choices = self.positions.shape, self.passes.choices
        self._make_pass(as_moves(actions, shape, choices, "Passes(choices=...)"))
        self.passes_done += 1

    def _make_pass(self, moves: Array) -> None:
        if self.passes.start != "devices" and self.passes_done < len(self.passes.coarse):
            means = by_waveguide(self.scenario, moves).mean(axis=2)
            moves = means.repeat(self.scenario.num_antennas, axis=1)
        fine = (self.scenario.wavelength * reach for reach in self.passes.reach_wavelengths)
        self.move_to(self.positions + moves * [*self.passes.coarse, *fine][self.passes_done])

    def _start(self) -> Array:
        if self.passes.start == "devices":
            return above_devices(self.scenario, self.view.devices)
        if self.passes.start == "beams":
            return beams(self.scenario, self.view.devices)
        if self.passes.start == "clusters":
            return clusters_above(self.scenario, self.view.devices)
        x = self.view.devices[:, : self.scenario.num_devices, 0]
        middle = (x.min(axis=1, keepdims=True) + x.max(axis=1, keepdims=True)) / 2
        return project(self.scenario, np.repeat(middle, antenna_count(self.scenario), axis=1))

    def move_to(self, target: Array) -> None:
        self.positions = within(self.scenario, target, self.view.lower, self.view.upper)
