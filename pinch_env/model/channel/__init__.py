"""The line-of-sight channel, from one path to the matrix H."""

from pinch_env.model.physics import Layout, Physics

__all__ = ["Layout", "Physics"]  # a scenario that release 0.2.0 pickled looks for them here
