"""Common objectives, each an `Objective` for a scenario's field `objective`."""

from pinch_env.model.objectives.listeners import harvested_power
from pinch_env.model.objectives.standard import (
    energy_efficiency,
    least_power,
    proportional_fair,
    weighted_sum,
)

__all__ = [
    "energy_efficiency",
    "harvested_power",
    "least_power",
    "proportional_fair",
    "weighted_sum",
]
