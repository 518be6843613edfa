"""Common constraints, each a `Constraint` for a scenario's field `constraints`."""

from pinch_env.model.objectives.constraints import min_rate
from pinch_env.model.objectives.listeners import max_received, min_received

__all__ = ["max_received", "min_rate", "min_received"]
