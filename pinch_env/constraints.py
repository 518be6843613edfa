"""Common constraints, each a `Constraint` for a scenario's field `constraints`."""

from pinch_env.model.objectives.constraints import min_rate

__all__ = ["min_rate"]
