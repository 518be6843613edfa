"""`PinchingUplinkTracking-v0`: antennas of limited speed follow walking devices."""

from typing import Any

from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike

from pinch_env._support.checks import field_names, known_arguments
from pinch_env.envs.single import SingleEnv
from pinch_env.envs.tasks.own_drops import Drops
from pinch_env.envs.tasks.replay import tracking_task
from pinch_env.envs.vector import NativeVectorEnv, checked_num_envs
from pinch_env.model.geometry.motion import Motion, resolve_motion
from pinch_env.model.scenario import Scenario, resolve_scenario


def _resolve(
    scenario: Scenario | None, motion: Motion | None, fields: dict[str, Any]
) -> tuple[Scenario, Motion]:
    known_arguments(fields, field_names(Scenario) + field_names(Motion))
    moving = {name: fields.pop(name) for name in field_names(Motion) if name in fields}
    return resolve_scenario(scenario, fields), resolve_motion(motion, moving)


class TrackingEnv(SingleEnv, Env):  # skrl looks for Gymnasium among the direct bases
    """Keep the minimum rate high while the devices walk by random waypoint.

    In a slot the antennas move, the observed devices are served, and then the devices walk.

    ## Action space
    | Index | Meaning                                                   | Min | Max |
    |-------|-----------------------------------------------------------|-----|-----|
    | n     | antenna n moves by a · `antenna_speed` · `slot_seconds`   | −1  | 1   |

    Antennas keep their order and spacing: those that would collide stop side by side.

    ## Observation space
    | Entries | Meaning                                              | Min | Max |
    |---------|------------------------------------------------------|-----|-----|
    | 2M      | reported devices, scaled as in `PinchingUplink-v0`   | −1  | 1   |
    | W·N     | antennas: 2x/`area_length` − 1                       | −1  | 1   |
    | 2M      | reported waypoints, scaled like the devices          | −1  | 1   |
    | M       | walking speeds: 2v/`max_device_speed` − 1            | −1  | 1   |
    | 2W·M    | with `pilots`: the channel measured a slot before    | −1  | 1   |

    Where the room hides nothing, this is the whole state.

    ## Reward
    That of `PinchingUplink-v0` for the slot, less `move_cost` times the metres that antennas moved.

    ## Start
    As in `PinchingUplink-v0`, with the antennas above the devices.

    ## End
    After `episode_slots` steps, with `truncated=True`.

    ## Info
    `devices`, `true_devices` and `positions`; after a step these are of the slot just served,
    with its rates and any `cost`, as in `PinchingUplink-v0`.

    ## Arguments
    `scenario`, `motion`, any field of either, `drops`, and `render_mode` ("rgb_array" or "human").
    `walks` (E, slots, M, 2) replays recorded positions in place of the random waypoints.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        motion: Motion | None = None,
        render_mode: str | None = None,
        drops: Drops = None,
        walks: ArrayLike | None = None,
        **fields: Any,
    ) -> None:
        scenario, motion = _resolve(scenario, motion, fields)
        super().__init__(tracking_task(scenario, motion, 1, drops, walks), render_mode)


class TrackingVectorEnv(NativeVectorEnv, VectorEnv):
    """`num_envs` copies of `TrackingEnv`, stepped as one batch."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | None = None,
        motion: Motion | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
        render_mode: str | None = None,
        drops: Drops = None,
        walks: ArrayLike | None = None,
        **fields: Any,
    ) -> None:
        scenario, motion = _resolve(scenario, motion, fields)
        task = tracking_task(scenario, motion, checked_num_envs(scenario, num_envs), drops, walks)
        super().__init__(task, autoreset_mode, render_mode)
