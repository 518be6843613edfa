"""The task of one placement for one drop."""

import numpy as np

from pinch_env._support.checks import Array
from pinch_env._support.kernels.jit import kernel
from pinch_env.envs.tasks.base import Info, Task
from pinch_env.envs.tasks.own_drops import Drops
from pinch_env.envs.tasks.view import View, whole_waveguide
from pinch_env.model.geometry.drops import decode_devices, encode_devices
from pinch_env.model.geometry.placement import doubtful_rows, project_rows
from pinch_env.model.physics import Physics, node_count, plain_tuples
from pinch_env.model.scenario import Scenario


def place_actions(scenario: Scenario, actions: Array) -> None:
    """Turn contiguous clipped actions (B, W·N) into feasible positions, in place."""
    rows = actions if scenario.num_waveguides == 1 else actions.reshape(-1, scenario.num_antennas)
    fields = plain_tuples(scenario)[0]
    first, stop = _to_metres(fields, rows)
    if stop:  # rare, so a first step need not compile the projection
        _project(fields, rows[first:stop])


@kernel
def _project(fields: tuple, rows: Array) -> None:
    project_rows(Physics(*fields), rows)


@kernel
def _to_metres(fields: tuple, actions: Array) -> tuple[int, int]:
    """Scales in place, and returns a range of rows outside which all are feasible."""
    physics = Physics(*fields)
    flat = actions.reshape(-1)
    for i in range(len(flat)):
        flat[i] = (flat[i] + 1) / 2 * physics.length
    rows = doubtful_rows(physics, actions)
    return (rows[0], rows[-1] + 1) if len(rows) else (0, 0)


class UplinkTask(Task):
    ends_by_truncation = False

    def __init__(self, scenario: Scenario, count: int = 1, drops: Drops = None) -> None:
        super().__init__(scenario, count, 2 * node_count(scenario), drops)
        self._ends = np.ones(count, bool)

    def rebuilt(self, scenario: Scenario, motion: None) -> Task:
        return UplinkTask(scenario, self.count, self.drops)

    def reset(self, rng: np.random.Generator, devices: Array | None, rows: Array | None) -> None:
        self._drop(rng, devices, rows)
        self._observations = encode_devices(self.scenario, self.reported)

    def step(self, rng: np.random.Generator, actions: Array) -> tuple[Array, Array, Info]:
        if self.scenario.power_control:
            actions = self._take_powers(actions)
        place_actions(self.scenario, actions)
        scored = self.truth.score(self.as_built, actions, powers=self.powers)
        self.rewards, info = self._record(actions, scored)
        return self.rewards, self._ends.copy(), info

    def observe(self) -> Array:
        return self._observations.copy()

    def view(self, observations: Array) -> View:
        return whole_waveguide(self.scenario, decode_devices(self.scenario, observations))

    def _moves_for(self, observations: Array, positions: Array) -> Array:
        return 2 * positions / self.scenario.area_length - 1
