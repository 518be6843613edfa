"""`PinchingUplink-v0`: one placement for one drop."""

from typing import Any

from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv

from pinch_env._support.checks import field_names, known_arguments
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.tasks.own_drops import Drops
from pinch_env.envs.tasks.placement import UplinkTask
from pinch_env.envs.vector import NativeVectorEnv, checked_num_envs
from pinch_env.model.scenario import Scenario, resolve_scenario


def _resolve(scenario: Scenario | None, fields: dict[str, Any]) -> Scenario:
    known_arguments(fields, field_names(Scenario))
    return resolve_scenario(scenario, fields)


class UplinkEnv(SingleEnv, Env):  # skrl looks for Gymnasium among the direct bases
    """Place N antennas on a waveguide so that the slowest of M devices is as fast as can be.

    ## Action space
    | Index | Meaning                                 | Min | Max |
    |-------|-----------------------------------------|-----|-----|
    | n     | antenna n at (a + 1)/2 · `area_length`  | −1  | 1   |

    There are W·N antennas, waveguide by waveguide. With `power_control`, an entry follows for each
    device (one in the downlink), which gives `tx_power_dbm` + (a − 1)/2 · `power_range_db`.
    Finite values beyond the bounds are clipped. An infeasible placement is moved to the nearest
    feasible one.

    ## Observation space
    | Index  | Meaning                                     | Min | Max |
    |--------|---------------------------------------------|-----|-----|
    | 2m     | reported x of device m: 2x/`area_length` − 1 | −1  | 1   |
    | 2m + 1 | reported y of device m: 2y/`area_width`      | −1  | 1   |

    Any listeners follow the devices, in the observation and in every drop.

    ## Reward
    The objective (by default the minimum rate in bit/s/Hz), at the devices' true positions.
    Where a constraint is missed the reward is less, and falls as the `cost` grows.

    ## Start
    A uniform drop, one of `drops`, or `options={"devices": xy}`
    with (M, 2) true positions in metres.

    ## End
    After one step, with `terminated=True`.

    ## Info
    `devices` as reported, and `true_devices`; after a step also `positions`, `min_rate`,
    `rates`, `shares` and `snr`. Under constraints it has the objective's `value`, whether they are
    `met`, and their summed shortfall as `cost`.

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
    """`num_envs` copies of `UplinkEnv`, stepped as one batch."""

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
