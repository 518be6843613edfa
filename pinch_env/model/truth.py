"""All that methods and observations must not see. Every reported rate is scored through it."""

import dataclasses

from pinch_env._support.checks import Array
from pinch_env.model.link import Service, score
from pinch_env.model.scenario import Scenario
from pinch_env.model.single_guide import COHERENT


@dataclasses.dataclass(slots=True)
class Truth:
    """A batch of rooms as they are. `link.score` tells what the model expects of them."""

    devices: Array  # (B, M, 2) true positions

    def score(self, scenario: Scenario, positions: Array, combining: int = COHERENT) -> Service:
        return score(scenario, self.devices, positions, combining)
