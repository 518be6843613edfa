"""A drop that the user gave, and the limits on the files that hold them."""

import dataclasses

from pinch_env import Scenario
from pinch_env._support.checks import Array

MAX_FILE_BYTES = 64 * 2**20
MAX_NUMBERS = MAX_FILE_BYTES // 8


@dataclasses.dataclass(frozen=True)
class GivenDrop:
    label: int | str
    devices: Array  # (M, 2) metres
    tx_power_dbm: tuple[float, ...] | None = None
    origins: tuple[str, ...] = ()  # where in the file each device stands, for errors
    walk: Array | None = None  # (slots, M, 2) a recorded episode, which starts at `devices`

    def scenario(self, base: Scenario) -> Scenario:
        """`base`, with this drop's number of devices and powers."""
        if (devices := len(self.devices) - base.num_listeners) < 1:
            raise ValueError(
                f"drop {self.label} has {len(self.devices)} rows, and needs a device before its "
                f"num_listeners={base.num_listeners}"
            )
        if self.tx_power_dbm is None and devices == base.num_devices:
            return base
        power = self.tx_power_dbm or base.tx_power_dbm
        return base.replace(num_devices=devices, tx_power_dbm=power)
