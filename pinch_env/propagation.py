"""Common channels through the air, each a function for a scenario's field `propagation`."""

from pinch_env.model.fields.rays import boxes, downward_beam, free_space

__all__ = ["boxes", "downward_beam", "free_space"]
