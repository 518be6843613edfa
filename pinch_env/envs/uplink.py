"""`PinchingUplink-v0`: one placement for one drop."""

from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv

from pinch_env._support.checks import Array, field_names, known_arguments
from pinch_env._support.jit import kernel
from pinch_env.envs.own_drops import Drops
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.task import Info, Task, View
from pinch_env.envs.vector import NativeVectorEnv, checked_num_envs
from pinch_env.model.drops import decode_devices, encode_devices
from pinch_env.model.physics import Physics
from pinch_env.model.placement import project_rows
from pinch_env.model.scenario import Scenario, limits_of, resolve_scenario


def place_actions(scenario: Scenario, actions: Array) -> None:
    """Turn contiguous clipped actions (B, W·N) into feasible positions, in place."""
    rows = actions if scenario.num_waveguides == 1 else actions.reshape(-1, scenario.num_antennas)
    _place_actions(tuple(scenario._physics), rows)  # numba takes a plain tuple much faster


@kernel
def _place_actions(fields: tuple, actions: Array) -> None:
    physics = Physics(*fields)
    flat = actions.reshape(-1)
    for i in range(len(flat)):
        flat[i] = (flat[i] + 1) / 2 * physics.length
    project_rows(physics, actions)


class UplinkTask(Task):
    ends_by_truncation = False

    def __init__(self, scenario: Scenario, count: int = 1, drops: Drops = None) -> None:
        super().__init__(scenario, count, 2 * scenario.num_devices, drops)
        self._ends = np.ones(count, bool)

    def rebuilt(self, scenario: Scenario, motion: None) -> Task:
        return UplinkTask(scenario, self.count, self.drops)

    def reset(self, rng: np.random.Generator, devices: Array | None, rows: Array | None) -> None:
        self._drop(rng, devices, rows)
        self._observations = encode_devices(self.scenario, self.reported)

    def step(self, rng: np.random.Generator, actions: Array) -> tuple[Array, Array, Info]:
        place_actions(self.scenario, actions)
        self.rewards, info = self._serve(actions)
        return self.rewards, self._ends.copy(), info

    def observe(self) -> Array:
        return self._observations.copy()

    def view(self, observations: Array) -> View:
        return whole_waveguide(self.scenario, decode_devices(self.scenario, observations))

    def actions_for(self, observations: Array, positions: Array) -> Array:
        return 2 * positions / self.scenario.area_length - 1


def whole_waveguide(scenario: Scenario, devices: Array) -> View:
    """The view of drops (B, M, 2) in which every antenna can go anywhere that it may."""
    lower, upper = limits_of(scenario)[:, None].repeat(len(devices), axis=1)
    return View(devices, lower, upper)


def _resolve(scenario: Scenario | None, fields: dict[str, Any]) -> Scenario:
    known_arguments(fields, field_names(Scenario))
    return resolve_scenario(scenario, fields)


class UplinkEnv(SingleEnv, Env):  # skrl looks for Gymnasium among the direct bases
    """Place N antennas on a waveguide so that the slowest of M devices is as fast as can be.

    ## Action space
    | Index | Meaning                                 | Min | Max |
    |-------|-----------------------------------------|-----|-----|
    | n     | antenna n at (a + 1)/2 · `area_length`  | −1  | 1   |

    There are W·N antennas, waveguide by waveguide.
    Finite values beyond the bounds are clipped. An infeasible placement is moved to the nearest
    feasible one.

    ## Observation space
    | Index  | Meaning                                     | Min | Max |
    |--------|---------------------------------------------|-----|-----|
    | 2m     | reported x of device m: 2x/`area_length` − 1 | −1  | 1   |
    | 2m + 1 | reported y of device m: 2y/`area_width`      | −1  | 1   |

    ## Reward
    The objective (by default the minimum rate) in bit/s/Hz, at the devices' true positions.

    ## Start
    A uniform drop, one of `drops`, or `options={"devices": xy}`
    with (M, 2) true positions in metres.

    ## End
    After one step, with `terminated=True`.

    ## Info
    `devices` (true positions); after a step also `positions`, `min_rate`,
    `rates`, `shares` and `snr`.

    ## Arguments
    `scenario`, any of its fields, `drops` (an array (B, M, 2) to pick from, or
    `sampler(rng, count)`), and `render_mode` ("rgb_array" or "human").
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        render_mode: str | None = None,
        drops: Drops = None,
        **fields: Any,
    ) -> None:
        super().__init__(UplinkTask(_resolve(scenario, fields), 1, drops), render_mode)


class UplinkVectorEnv(NativeVectorEnv, VectorEnv):
    """`UplinkEnv` for `num_envs` rooms at once."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
        render_mode: str | None = None,
        drops: Drops = None,
        **fields: Any,
    ) -> None:
        scenario = _resolve(scenario, fields)
        task = UplinkTask(scenario, checked_num_envs(scenario, num_envs), drops)
        super().__init__(task, autoreset_mode, render_mode)
